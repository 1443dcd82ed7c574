// What the planner offers to the modules that each plan one kind of node.
import type { LogicalPlan } from '../logical/logical-plan.ts';
import type { RequiredColumns } from '../optimizer/column-pruning.ts';
import type { ExchangeRequest, Exchanges } from './exchanges.ts';
import type { Fragment } from './fragment.ts';
import type { ShuffleResult, StageResult } from './stage-result.ts';

export interface PlanningContext {
  readonly required: RequiredColumns;
  readonly exchanges: Exchanges;
  fragment(node: LogicalPlan): Promise<Fragment>;
  /** The stage that holds a planned node's rows, if there is one. */
  materialized(node: LogicalPlan): StageResult | undefined;
  /** One exchange serves every consumer that wants a node's rows by the same keys. */
  shuffle(node: LogicalPlan, keys: readonly string[], purpose: string, partitions?: number): Promise<ShuffleResult>;
  /** The node's rows, with those that agree on `keys` in one task. */
  clustered(node: LogicalPlan, keys: readonly string[], purpose: string): Promise<Fragment>;
  /** The same for rows that are no node's. */
  regrouped(fragment: Fragment, keys: readonly string[], request: ExchangeRequest): Promise<Fragment>;
}
