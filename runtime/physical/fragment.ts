// A fragment is the part of a stage that is planned so far: its operators, its tasks, and how rows are distributed over them.

import type { Statistics } from '../catalog/statistics.ts';
import type { Sql } from '../kernel/sql.ts';
import { sumOf } from '../optimizer/statistics.ts';
import type { StageInput, StageInputs } from '../protocol/stage.ts';
import type { UdfCall } from '../protocol/udf-call.ts';
import type { PartitionRanges } from './coalescing.ts';
import type { PhysicalOperator } from './operators.ts';
import { scanOf, sqlOperator } from './operators.ts';

export type Distribution =
  | { readonly kind: 'any' }
  | { readonly kind: 'single' }
  /** A row is in the task to which the layout gives the hash of its keys. */
  | { readonly kind: 'hash'; readonly keys: readonly string[]; readonly layout: PartitionRanges }
  /** Rows with equal keys are in one task. Which one follows from the input, and is the same wherever the `stage` is. */
  | { readonly kind: 'grouped'; readonly keys: readonly string[]; readonly stage: number };

export const ANY: Distribution = { kind: 'any' };
export const SINGLE: Distribution = { kind: 'single' };

/** A call of a user's function, with the operators that give it its rows. */
export interface PlannedCall extends Omit<UdfCall, 'query'> {
  readonly child: PhysicalOperator;
}

/** Tasks that run the same operators. */
export interface Branch {
  readonly root: PhysicalOperator;
  readonly calls: readonly PlannedCall[];
  readonly tasks: readonly StageInputs[];
}

export interface Fragment {
  /** With more than one, as in a union, the distribution is `any`. */
  readonly branches: readonly Branch[];
  readonly distribution: Distribution;
  /** An upper estimate, from the statistics of the sources and finished stages that it reads. */
  readonly statistics: Statistics;
  /** Whether computing it twice costs more than storing it once. */
  readonly isCostly: boolean;
  readonly steps: readonly string[];
}

let relations = 0;

/** Two sides of a join may read one stage in different ways, so no two readers share a name. */
export function newRelation(): string {
  return `__rows_${++relations}`;
}

/** A task for each read. */
export function scanFragment(
  reads: readonly StageInput[],
  step: string,
  statistics: Statistics,
  distribution = ANY,
): Fragment {
  const relation = newRelation();
  const branches = [{ root: scanOf(relation), calls: [], tasks: reads.map((read) => ({ [relation]: read })) }];
  return { branches, distribution, statistics, isCostly: false, steps: [step] };
}

export function taskCount({ branches }: Fragment): number {
  return branches.reduce((sum, { tasks }) => sum + tasks.length, 0);
}

/** The tasks of all, side by side. */
export function unionOf(fragments: readonly Fragment[], steps: readonly string[]): Fragment {
  return {
    branches: fragments.flatMap(({ branches }) => branches),
    distribution: ANY,
    statistics: sumOf(fragments.map(({ statistics }) => statistics)),
    isCostly: fragments.some(({ isCostly }) => isCostly),
    steps,
  };
}

/** Whether rows that agree on `keys` are sure to be in one task. */
export function isClusteredBy({ distribution }: Fragment, keys: readonly string[]): boolean {
  if ('keys' in distribution) return distribution.keys.every((key) => keys.includes(key));
  return distribution.kind === 'single';
}

/** The distribution after columns are renamed or dropped. */
export function renamed(distribution: Distribution, newName: (name: string) => string | undefined): Distribution {
  if (!('keys' in distribution)) return distribution;
  const keys = distribution.keys.flatMap((key) => newName(key) ?? []);
  return keys.length === distribution.keys.length ? { ...distribution, keys } : ANY;
}

/** Adds one more operator to every task. `step` describes it for people. */
export function fuseOperator(
  fragment: Fragment,
  step: string,
  wrap: (input: PhysicalOperator) => PhysicalOperator,
): Fragment {
  return {
    ...fragment,
    branches: fragment.branches.map((branch) => ({ ...branch, root: wrap(branch.root) })),
    steps: fragment.steps.at(-1) === step ? fragment.steps : [...fragment.steps, step],
  };
}

/** The same for an operator that is given as SQL. */
export function fuse(fragment: Fragment, step: string, print: (input: Sql) => Sql): Fragment {
  return fuseOperator(fragment, step, (input) => sqlOperator([input], print));
}

export function costly(fragment: Fragment): Fragment {
  return { ...fragment, isCostly: true };
}
