// The logical plan: what the analyzer gives and the optimizer rewrites. Every column has a type, and every expression is bound.

import type { TableSource } from '../catalog/table-source.ts';
import type { BoundExpression, Printable, Projection } from '../expressions/expression.ts';
import type { Column, Sql } from '../kernel/sql.ts';
import type { Fold, RowStep } from '../protocol/udf-call.ts';
import type { CacheRequest, JoinType, PlannedRows, ReshapingOperator, SingleTask } from './unresolved-plan.ts';

/** One aggregate call, computed in each task and merged after the exchange. */
export interface PartialAggregate extends Column, Printable {
  readonly merge: Sql;
  /** Set for an aggregate of distinct values, which can merge only parts that share no value. */
  readonly distinct?: { readonly value: Printable; readonly type: string; readonly functionName: string };
}

export interface AggregateItem extends Projection {
  /** The optimizer sets it if the item can run in two phases. `result` reads the merged partials. */
  readonly phases?: { readonly partials: readonly PartialAggregate[]; readonly result: Printable };
}

type LogicalOperator =
  | { readonly kind: 'scan'; readonly source: TableSource }
  | { readonly kind: 'values'; readonly value: string; readonly count: number }
  | { readonly kind: 'range'; readonly count: number }
  | PlannedRows
  | {
      readonly kind: 'project';
      readonly child: LogicalPlan;
      readonly items: readonly Projection[];
      /** Present if it holds window functions: the columns that all of them partition by. */
      readonly windowKeys?: readonly string[];
    }
  | {
      readonly kind: 'filter';
      readonly child: LogicalPlan;
      readonly condition: BoundExpression;
    }
  | { readonly kind: 'explode'; readonly child: LogicalPlan; readonly element: Projection }
  | {
      readonly kind: 'aggregate';
      readonly child: LogicalPlan;
      readonly keys: readonly string[];
      readonly items: readonly AggregateItem[];
    }
  | {
      readonly kind: 'join';
      readonly left: LogicalPlan;
      readonly right: LogicalPlan;
      readonly type: JoinType;
      /** Both sides have them under these names, and with the same types. */
      readonly keys: readonly string[];
      readonly nullsMatch: boolean;
      readonly condition: BoundExpression | undefined;
      /** As in the unresolved plan. */
      readonly operands?: number | undefined;
    }
  | (ReshapingOperator & { readonly child: LogicalPlan })
  /** `id` names it in every stage that computes it, so that what it adds to accumulators counts once. */
  | {
      readonly kind: 'call';
      readonly child: LogicalPlan;
      readonly id: number;
      readonly script: string;
      readonly step: RowStep;
    }
  | {
      readonly kind: 'fold';
      readonly child: LogicalPlan;
      readonly id: number;
      readonly script: string;
      readonly fold: Fold;
    }
  /** It is planned by itself, once for all its uses, so `of` is no child. */
  | { readonly kind: 'cache'; readonly of: LogicalPlan; readonly request: CacheRequest }
  | (SingleTask & { readonly children: readonly LogicalPlan[] })
  | { readonly kind: 'union'; readonly children: readonly LogicalPlan[] };

export type LogicalPlan = LogicalOperator & { readonly columns: readonly Column[] };

export type LogicalOf<K extends LogicalPlan['kind']> = Extract<LogicalPlan, { kind: K }>;

export function childrenOf(node: LogicalPlan): readonly LogicalPlan[] {
  if (node.kind === 'join') return [node.left, node.right];
  if ('children' in node) return node.children;
  return 'child' in node ? [node.child] : [];
}

/** The same, but a cached plan counts too. */
export const inputsOf = (node: LogicalPlan): readonly LogicalPlan[] =>
  node.kind === 'cache' ? [node.of] : childrenOf(node);

export function withChildren(node: LogicalPlan, children: readonly LogicalPlan[]): LogicalPlan {
  if (childrenOf(node).every((child, index) => child === children[index])) return node;
  const [first, second] = children as [LogicalPlan, LogicalPlan];
  if (node.kind === 'join') return { ...node, left: first, right: second };
  return 'children' in node ? { ...node, children } : ({ ...node, child: first } as LogicalPlan);
}

/** Every node under the roots, once, and each before its children. */
export function parentsFirst(roots: readonly LogicalPlan[]): LogicalPlan[] {
  const order = new Set<LogicalPlan>();
  const visit = (node: LogicalPlan): void => {
    if (order.has(node)) return;
    for (const child of childrenOf(node)) visit(child);
    order.add(node);
  };
  for (const root of roots) visit(root);
  return [...order].reverse();
}

/** The same, with all that lies behind persisted and checkpointed nodes, in no order. */
export function withCachedPlans(roots: readonly LogicalPlan[]): LogicalPlan[] {
  const nodes = new Set(roots);
  for (const node of nodes) for (const below of inputsOf(node)) nodes.add(below);
  return [...nodes];
}

export function expressionsOf(node: LogicalPlan): readonly Printable[] {
  switch (node.kind) {
    case 'project':
      return node.items;
    case 'explode':
      return [node.element];
    case 'filter':
    case 'join':
      return node.condition ? [node.condition] : [];
    case 'aggregate':
      return node.items.flatMap(({ phases, ...item }) => {
        const partials = phases?.partials.flatMap((one) => (one.distinct ? [one, one.distinct.value] : [one]));
        return phases && partials ? [item, phases.result, ...partials] : [item];
      });
    default:
      return [];
  }
}

type Visit = (node: LogicalPlan) => Promise<LogicalPlan>;

/**
 * Rewrites plans from the top. Where `replace` gives nothing, the node stays and its children are visited. Where it gives
 * a node, it has called `visit` for what lies below. A node with several parents is rewritten once, and stays shared.
 */
export function transformDown(
  roots: readonly LogicalPlan[],
  replace: (node: LogicalPlan, visit: Visit) => Promise<LogicalPlan | undefined>,
): Promise<LogicalPlan[]> {
  const rewritten = new Map<LogicalPlan, Promise<LogicalPlan>>();
  const each = async (nodes: readonly LogicalPlan[]): Promise<LogicalPlan[]> => {
    const results: LogicalPlan[] = [];
    for (const node of nodes) results.push(await visit(node));
    return results;
  };
  const rebuild: Visit = async (node) =>
    (await replace(node, visit)) ?? withChildren(node, await each(childrenOf(node)));
  const visit: Visit = (node) => {
    // Not at once, so that a long chain of steps does not overflow the stack.
    const result = rewritten.get(node) ?? Promise.resolve(node).then(rebuild);
    rewritten.set(node, result);
    return result;
  };
  return each(roots);
}
