// Predicate pushdown: copies each filter's conjuncts down the plan and hands them to the scans, so that fewer rows are
// shuffled and fewer partitions are read.
import type { BoundExpression } from '../expressions/expression.ts';
import { namesOf } from '../kernel/sql.ts';
import { childrenOf, type LogicalOf, type LogicalPlan, parentsFirst, withChildren } from '../logical/logical-plan.ts';
import { conjunctsOf, neverFails, withFilter } from './predicates.ts';

interface Pushed extends BoundExpression {
  readonly isSafe: boolean;
  /** Whether it has passed a step that may shuffle, so that repeating it down here gains something. */
  readonly hasCrossed?: boolean;
}

function within(names: readonly string[]): (part: BoundExpression) => boolean {
  return ({ uses }) => uses.every((name) => names.includes(name));
}

/** A side's own columns may be filtered first only if the join never fills them with NULLs. */
function passesJoin(node: LogicalOf<'join'>, index: number): (part: BoundExpression) => boolean {
  const sides = index === 0 ? ['inner', 'cross', 'left', 'semi', 'anti'] : ['inner', 'cross', 'right'];
  return within(sides.includes(node.type) ? namesOf((index === 0 ? node.left : node.right).columns) : node.keys);
}

/** Which conditions on a node's rows hold for those of its child too. */
function passes(node: LogicalPlan, index: number): (part: BoundExpression) => boolean {
  switch (node.kind) {
    case 'project':
      return within(
        namesOf(node.items.filter(({ name, copies }) => copies === name && (node.windowKeys?.includes(name) ?? true))),
      );
    case 'explode':
      return within(namesOf(node.columns).filter((name) => name !== node.element.name));
    case 'aggregate':
      return within(node.keys);
    case 'topN':
      return within(node.per);
    case 'join':
      return passesJoin(node, index);
    default:
      return () => ['filter', 'union', 'sort', 'repartition', 'cluster', 'coalesce'].includes(node.kind);
  }
}

function mayShuffle(node: LogicalPlan): boolean {
  return node.kind === 'project' ? node.windowKeys !== undefined : !['filter', 'union'].includes(node.kind);
}

function pushedFrom(filter: LogicalOf<'filter'>): Pushed[] {
  const parts = conjunctsOf(filter).filter(({ uses }) => uses.length > 0);
  return parts.map((part) => ({ ...part, isSafe: neverFails(filter.columns, part) }));
}

function filtered(child: LogicalPlan, stopped: readonly Pushed[]): LogicalPlan {
  return withFilter(
    child,
    stopped.filter(({ hasCrossed, isSafe }) => hasCrossed && isSafe),
  );
}

/** Nothing is pushed into a node that has several consumers, since it would then run for each. */
export async function pushFilters(roots: readonly LogicalPlan[]): Promise<LogicalPlan[]> {
  const seen = new Set<LogicalPlan>();
  const shared = new Map<LogicalPlan, Promise<LogicalPlan> | undefined>();
  for (const node of [...roots, ...parentsFirst(roots).flatMap(childrenOf)]) {
    if (seen.has(node)) shared.set(node, undefined);
    seen.add(node);
  }

  const rebuild = async (node: LogicalPlan, above: readonly Pushed[]): Promise<LogicalPlan> => {
    const parts = node.kind === 'filter' ? [...pushedFrom(node), ...above] : above;
    const passed = childrenOf(node).map((_, index) => (parts.length > 0 ? parts.filter(passes(node, index)) : []));
    const children: LogicalPlan[] = [];
    for (const [index, child] of childrenOf(node).entries()) {
      const own: Pushed[] = passed[index] ?? [];
      children.push(await visit(child, mayShuffle(node) ? own.map((part) => ({ ...part, hasCrossed: true })) : own));
    }
    return filtered(
      withChildren(node, children),
      above.filter((part) => !passed.flat().includes(part)),
    );
  };

  const visit = async (node: LogicalPlan, above: readonly Pushed[]): Promise<LogicalPlan> => {
    if (node.kind === 'scan') {
      const source = await node.source.withFilters(above);
      return filtered(source === node.source ? node : { ...node, source }, above);
    }
    if (!shared.has(node)) return rebuild(node, above);
    const once = shared.get(node) ?? rebuild(node, []);
    shared.set(node, once);
    return filtered(await once, above);
  };

  return Promise.all(roots.map((root) => visit(root, [])));
}
