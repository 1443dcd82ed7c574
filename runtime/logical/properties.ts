// Logical properties: what is known of a node's rows before any is computed.
import { childrenOf, type LogicalPlan } from './logical-plan.ts';

/** Whether its rows have an order, from task to task and within each, that every attempt repeats. */
export function hasOrder(node: LogicalPlan): boolean {
  switch (node.kind) {
    case 'scan':
      return !node.source.isLive;
    case 'range':
    case 'values':
    case 'sort':
    case 'limit':
      return true;
    case 'topN':
      return node.per.length === 0;
    case 'planned':
    case 'singleTask':
      return node.isOrdered === true;
    case 'cache':
      return hasOrder(node.of);
    case 'project':
      return !node.windowKeys && hasOrder(node.child);
    case 'call':
      return node.step.method !== 'mapGroups' && hasOrder(node.child);
    case 'filter':
    case 'explode':
    case 'random':
    case 'coalesce':
      return hasOrder(node.child);
    default:
      return false;
  }
}

/** Nobody expects an order to outlast a step that regroups the rows. */
export function followsSort(node: LogicalPlan): boolean {
  if (node.kind === 'sort') return true;
  if (['aggregate', 'fold', 'repartition', 'cluster'].includes(node.kind)) return false;
  const before = node.kind === 'cache' ? node.of : node.kind === 'join' ? node.left : 'child' in node && node.child;
  return before && followsSort(before);
}

export function memoized<T>(compute: (node: LogicalPlan) => T): (node: LogicalPlan) => T {
  const known = new WeakMap<LogicalPlan, T>();
  return (node) => {
    if (!known.has(node)) known.set(node, compute(node));
    return known.get(node) as T;
  };
}

/** Infinite where that depends on an input. */
export const maxRows: (node: LogicalPlan) => number = memoized((node) => {
  const [first = 0, second = 0, ...more] = childrenOf(node).map(maxRows);
  switch (node.kind) {
    case 'range':
    case 'values':
      return node.count;
    case 'limit':
      return Math.min(node.count, first);
    case 'topN':
      return node.per.length > 0 ? first : Math.min(node.limit, first);
    case 'aggregate':
      return node.keys.length > 0 ? first : 1;
    case 'fold':
      return node.fold.keys.length > 0 ? first : 1;
    case 'join':
      return node.type === 'semi' || node.type === 'anti' ? first : (first + 1) * (second + 1);
    case 'union':
      return more.reduce((sum, rows) => sum + rows, first + second);
    case 'cache':
      return maxRows(node.of);
    case 'call':
      return ['map', 'scalars'].includes(node.step.method) ? first : Number.POSITIVE_INFINITY;
    case 'scan':
    case 'planned':
    case 'singleTask':
    case 'explode':
      return Number.POSITIVE_INFINITY;
    default:
      return first;
  }
});
