// The rule-based optimizer: it rewrites the logical plans of SQL and of Datasets before they are cut into stages.

import type { Kernel } from '../kernel/kernel.ts';
import type { LogicalPlan } from '../logical/logical-plan.ts';
import { pushFilters } from './filter-pushdown.ts';
import { reorderJoins } from './join-reorder.ts';
import { splitAggregates } from './two-phase-aggregates.ts';

/** It gives plans with the same rows and columns as `roots`, and keeps shared nodes shared. */
export type OptimizerRule = (roots: readonly LogicalPlan[], kernel: Kernel) => Promise<LogicalPlan[]>;

/** In their order. Filters are pushed through the joins that will run, and aggregates are split once they are final. */
const RULES: readonly OptimizerRule[] = [reorderJoins, pushFilters, splitAggregates];

export async function optimize(roots: readonly LogicalPlan[], kernel: Kernel): Promise<readonly LogicalPlan[]> {
  let plans = roots;
  for (const rule of RULES) plans = await rule(plans, kernel);
  return plans;
}
