// Orders the inner joins of a FROM clause by greedy operator ordering: it always joins the two plans that a key connects
// and whose result looks smallest. Both sides of a join have its keys under one name, so operands join on the names they share.

import type { Statistics } from '../catalog/statistics.ts';
import { columnsOf, copyOf } from '../expressions/binding.ts';
import type { BoundExpression } from '../expressions/expression.ts';
import { findColumn, namesOf } from '../kernel/sql.ts';
import type { LogicalOf, LogicalPlan } from '../logical/logical-plan.ts';
import { transformDown } from '../logical/logical-plan.ts';
import { conjunctsOf, withFilter } from './predicates.ts';
import { estimate, upperEstimate } from './statistics.ts';

/** Joins, taken apart. */
interface JoinGraph {
  readonly operands: readonly LogicalPlan[];
  readonly conditions: readonly BoundExpression[];
}

/** Some of the operands, joined. */
interface Subplan {
  readonly plan: LogicalPlan;
  readonly rows: number;
  /** Of its largest table, before any filter. */
  readonly tableRows: number;
}

const hasAll = ({ columns }: LogicalPlan, names: readonly string[]): boolean =>
  names.every((name) => findColumn(columns, name));

/** The keys that were computed for the next join move to the operands that they read. Nothing, if one reads several. */
function withKeys({ operands, conditions }: JoinGraph, node: LogicalOf<'project'>): JoinGraph | undefined {
  const added = node.items.slice(node.child.columns.length);
  const owners = added.map(({ uses }) => operands.findIndex((operand) => hasAll(operand, uses)));
  const keepsAll = node.child.columns.every(
    ({ name }, index) => node.items[index]?.name === name && node.items[index].copies === name,
  );
  if (!keepsAll || owners.includes(-1)) return undefined;
  const keyed = operands.map((child, index): LogicalPlan => {
    const own = added.filter((_, item) => owners[item] === index);
    const items = [...child.columns.map(copyOf), ...own];
    return own.length > 0 ? { kind: 'project', child, items, columns: columnsOf(items) } : child;
  });
  return { operands: keyed, conditions };
}

/** Nothing, unless the node is the join of a FROM clause's first `count` tables, with any filters and keys above it. */
function graphOf(node: LogicalPlan, count: number): JoinGraph | undefined {
  if (node.kind === 'filter' || node.kind === 'project') {
    const graph = graphOf(node.child, count);
    if (node.kind === 'project') return graph && withKeys(graph, node);
    return graph && { ...graph, conditions: [...graph.conditions, ...conjunctsOf(node)] };
  }
  if (node.kind !== 'join' || node.operands !== count || node.nullsMatch) return undefined;
  const { operands = [node.left], conditions = [] } = (count > 2 && graphOf(node.left, count - 1)) || {};
  return { operands: [...operands, node.right], conditions };
}

const atLeastOneRow = ({ rows }: Statistics): number => Math.max(1, rows);
const keysOf = (a: Subplan, b: Subplan): string[] =>
  namesOf(a.plan.columns.filter(({ name }) => findColumn(b.plan.columns, name)));

function innerJoin(a: Subplan, b: Subplan): LogicalPlan {
  const keys = keysOf(a, b);
  const left = a.rows >= b.rows ? a.plan : b.plan;
  const right = left === a.plan ? b.plan : a.plan;
  const columns = [...left.columns, ...right.columns.filter(({ name }) => !keys.includes(name))];
  const type = keys.length > 0 ? 'inner' : 'cross';
  return { kind: 'join', left, right, type, nullsMatch: false, keys, condition: undefined, columns };
}

function inBestOrder({ operands, conditions }: JoinGraph): LogicalPlan {
  const tables = operands.map((plan) => ({
    plan,
    rows: atLeastOneRow(estimate(plan)),
    tableRows: atLeastOneRow(upperEstimate(plan)),
  }));
  // A key has no more distinct values than its smallest table has rows.
  const distinctValues = (key: string): number =>
    Math.min(...tables.filter(({ plan }) => hasAll(plan, [key])).map(({ tableRows }) => tableRows));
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
    const join = innerJoin(a, b);
    const ready = waiting.filter(({ uses }) => uses.length > 0 && hasAll(join, uses));
    waiting = waiting.filter((condition) => !ready.includes(condition));
    const joined = { plan: withFilter(join, ready), rows, tableRows: Math.max(a.tableRows, b.tableRows) };
    subplans = [joined, ...subplans.filter((other) => other !== a && other !== b)];
  }
}

/** A Dataset's joins keep the order that its author gave them, since a step between two may guard what follows. */
export function reorderJoins(roots: readonly LogicalPlan[]): Promise<LogicalPlan[]> {
  return transformDown(roots, async (node, visit) => {
    const join = node.kind === 'filter' ? node.child : node;
    const graph = join.kind === 'join' && join.operands !== undefined && graphOf(node, join.operands);
    if (!graph) return undefined;
    const operands = await Promise.all(graph.operands.map(visit));
    return { ...inBestOrder({ ...graph, operands }), columns: node.columns };
  });
}
