// Orders the inner joins of a FROM clause by greedy operator ordering: it always joins the two plans that a key connects
// and whose result looks smallest. Both sides of a join have its keys under one name, so operands join on the names they share.

import type { Statistics } from '../catalog/statistics.ts';
import { columnsOf, copyOf } from '../expressions/binding.ts';
import type { BoundExpression, Projection } from '../expressions/expression.ts';
import { rewrite } from '../expressions/syntax.ts';
import { findColumn, namesOf } from '../kernel/sql.ts';
import type { LogicalOf, LogicalPlan } from '../logical/logical-plan.ts';
import { transformDown } from '../logical/logical-plan.ts';
import { conjunctsOf, withFilter } from './predicates.ts';
import { estimate, upperEstimate } from './statistics.ts';

/** A table of the FROM clause, or several that are joined. */
interface Operand {
  readonly plan: LogicalPlan;
  /** Each is computed only for the join that needs it, since it may fail on a row that an earlier join drops. */
  readonly computedKeys: readonly Projection[];
}

/** Joins, taken apart. */
interface JoinGraph {
  readonly operands: readonly Operand[];
  readonly conditions: readonly BoundExpression[];
}

interface Subplan extends Operand {
  readonly rows: number;
  /** Of its largest table, before any filter. */
  readonly tableRows: number;
}

const hasAll = ({ columns }: LogicalPlan, names: readonly string[]): boolean =>
  names.every((name) => findColumn(columns, name));
const namesIn = ({ plan, computedKeys }: Operand): string[] => namesOf([...plan.columns, ...computedKeys]);
const projectionOf = (child: LogicalPlan, items: readonly Projection[]): LogicalPlan => ({
  kind: 'project',
  child,
  items,
  columns: columnsOf(items),
});

/** Nothing, unless the projection keeps every column, and adds values that each depend on one row. */
function addedBy({ child, items, windowKeys }: LogicalOf<'project'>): readonly Projection[] | undefined {
  const keepsAll = child.columns.every(
    ({ name }, index) => items[index]?.name === name && items[index].copies === name,
  );
  return keepsAll && !windowKeys ? items.slice(child.columns.length) : undefined;
}

/** The keys of the next join go to the operands that they read. Nothing, if one reads several. */
function withLeftKeys(graph: JoinGraph, node: LogicalOf<'project'>): JoinGraph | undefined {
  const added = addedBy(node);
  const ownerOf = ({ uses }: Projection): Operand | undefined => graph.operands.find(({ plan }) => hasAll(plan, uses));
  if (!added?.every(ownerOf)) return undefined;
  const operands = graph.operands.map((operand) => ({
    plan: operand.plan,
    computedKeys: [...operand.computedKeys, ...added.filter((key) => ownerOf(key) === operand)],
  }));
  return { ...graph, operands };
}

/** The analyzer computes a right side's keys, and then gives them the names of the left side's. */
function rightOperand({ right, keys }: LogicalOf<'join'>): Operand {
  const whole = { plan: right, computedKeys: [] };
  if (right.kind !== 'project' || right.child.kind !== 'project') return whole;
  const newNames = new Map(right.items.map(({ copies, name }) => [copies, name]));
  const isRenaming = right.child.columns.every(({ name }, index) => right.items[index]?.copies === name);
  const added = isRenaming && right.items.length === right.child.columns.length ? addedBy(right.child) : undefined;
  if (!added?.length || !added.every(({ name }) => keys.includes(newNames.get(name) as string))) return whole;
  const { child } = right.child;
  const renamed = (name: string): string => newNames.get(findColumn(child.columns, name)?.name) ?? name;
  const computedKeys = added.map(({ name, type, tree, uses }) => ({
    name: newNames.get(name) as string,
    type,
    uses: uses.map(renamed),
    tree: rewrite(
      tree,
      (node) =>
        node.column_names && {
          ...node,
          column_names: node.column_names.with(0, renamed(node.column_names[0] as string)),
        },
    ),
  }));
  return { plan: projectionOf(child, right.items.slice(0, child.columns.length)), computedKeys };
}

/** Nothing, unless the node is the join of a FROM clause's first `count` tables, with any filters and keys above it. */
function graphOf(node: LogicalPlan, count: number): JoinGraph | undefined {
  if (node.kind === 'filter' || node.kind === 'project') {
    const graph = graphOf(node.child, count);
    if (node.kind === 'project') return graph && withLeftKeys(graph, node);
    return graph && { ...graph, conditions: [...graph.conditions, ...conjunctsOf(node)] };
  }
  if (node.kind !== 'join' || node.operands !== count || node.nullsMatch) return undefined;
  const { operands = [{ plan: node.left, computedKeys: [] }], conditions = [] } =
    (count > 2 && graphOf(node.left, count - 1)) || {};
  return { operands: [...operands, rightOperand(node)], conditions };
}

const atLeastOneRow = ({ rows }: Statistics): number => Math.max(1, rows);

function keysOf(a: Operand, b: Operand): string[] {
  const names = new Set(namesIn(b));
  return namesIn(a).filter((name) => names.has(name));
}

function innerJoin(a: Subplan, b: Subplan): Operand {
  const keys = keysOf(a, b);
  const keyed = ({ plan, computedKeys }: Operand): LogicalPlan => {
    const own = computedKeys.filter(({ name }) => keys.includes(name));
    return own.length > 0 ? projectionOf(plan, [...plan.columns.map(copyOf), ...own]) : plan;
  };
  const left = keyed(a.rows >= b.rows ? a : b);
  const right = keyed(a.rows >= b.rows ? b : a);
  const columns = [...left.columns, ...right.columns.filter(({ name }) => !keys.includes(name))];
  const type = keys.length > 0 ? 'inner' : 'cross';
  return {
    plan: { kind: 'join', left, right, type, nullsMatch: false, keys, condition: undefined, columns },
    computedKeys: [...a.computedKeys, ...b.computedKeys].filter(({ name }) => !keys.includes(name)),
  };
}

function inBestOrder({ operands, conditions }: JoinGraph): LogicalPlan {
  const tables = operands.map((operand) => ({
    ...operand,
    rows: atLeastOneRow(estimate(operand.plan)),
    tableRows: atLeastOneRow(upperEstimate(operand.plan)),
  }));
  // A key has no more distinct values than its smallest table has rows.
  const distinctValues = (key: string): number =>
    Math.min(...tables.filter((table) => namesIn(table).includes(key)).map(({ tableRows }) => tableRows));
  const candidate = (a: Subplan, b: Subplan) => {
    const keys = keysOf(a, b);
    const distinct = Math.min(
      keys.reduce((product, key) => product * distinctValues(key), 1),
      a.tableRows,
      b.tableRows,
    );
    return { a, b, hasKey: keys.length > 0, rows: Math.max(1, (a.rows * b.rows) / distinct) };
  };
  let subplans: readonly Subplan[] = tables;
  let waiting = conditions;
  for (;;) {
    const candidates = subplans.flatMap((a, index) => subplans.slice(index + 1).map((b) => candidate(a, b)));
    const [best] = candidates.sort((a, b) => Number(b.hasKey) - Number(a.hasKey) || a.rows - b.rows);
    if (!best) return withFilter((subplans[0] as Subplan).plan, waiting);
    const { a, b, rows } = best;
    const { plan: join, computedKeys } = innerJoin(a, b);
    const ready = waiting.filter(({ uses }) => uses.length > 0 && hasAll(join, uses));
    waiting = waiting.filter((condition) => !ready.includes(condition));
    const joined = { plan: withFilter(join, ready), computedKeys, rows, tableRows: Math.max(a.tableRows, b.tableRows) };
    subplans = [joined, ...subplans.filter((other) => other !== a && other !== b)];
  }
}

/** A Dataset's joins keep the order that its author gave them, since a step between two may guard what follows. */
export function reorderJoins(roots: readonly LogicalPlan[]): Promise<LogicalPlan[]> {
  return transformDown(roots, async (node, visit) => {
    const join = node.kind === 'filter' ? node.child : node;
    const graph = join.kind === 'join' && join.operands !== undefined && graphOf(node, join.operands);
    if (!graph) return undefined;
    const operands = await Promise.all(
      graph.operands.map(async (operand) => ({ ...operand, plan: await visit(operand.plan) })),
    );
    return { ...inBestOrder({ ...graph, operands }), columns: node.columns };
  });
}
