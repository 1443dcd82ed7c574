// Chooses the order of inner joins: always the two sets of rows that a key connects and whose result looks smallest.
import type { Syntax } from '../../expressions/syntax.ts';
import { childrenOf, type LogicalPlan } from '../../logical/logical-plan.ts';
import { maxRows, memoized } from '../../logical/properties.ts';
import { keyOf } from '../extraction.ts';
import { keyPair } from './joins.ts';

/** What a filter or a grouping is taken to leave. */
const KEPT_SHARE = 0.25;
const UNKNOWN_ROWS = 1000;

function guess(share: number): (node: LogicalPlan) => number {
  const rowsOf: (node: LogicalPlan) => number = memoized((node) => {
    if (node.kind === 'scan') return Math.max(1, node.source.statistics.rows);
    const below = (node.kind === 'held' ? [node.of] : childrenOf(node)).map(rowsOf);
    const isProbe = node.kind === 'join' && (node.type === 'semi' || node.type === 'anti');
    const rows = isProbe ? (below[0] ?? 0) : Math.max(0, ...below) || Math.min(maxRows(node), 2 ** 53);
    const left = isProbe || node.kind === 'filter' || node.kind === 'aggregate' ? rows * share : rows;
    return Math.max(1, Math.min(maxRows(node), left === 2 ** 53 ? UNKNOWN_ROWS : left));
  });
  return rowsOf;
}

const filteredRows = guess(KEPT_SHARE);
const allRows = guess(1);

export interface Operand {
  readonly node: LogicalPlan;
  readonly columns: ReadonlySet<string>;
}

/** An operand's number, or a join of two orders. */
export type JoinOrder = number | readonly [larger: JoinOrder, smaller: JoinOrder];

interface Group {
  readonly order: JoinOrder;
  readonly members: readonly number[];
  readonly rows: number;
  /** Of its largest table, before any filter. */
  readonly tableRows: number;
}

/** Expressions that the keys make equal share one. They have no more distinct values than their smallest table has rows. */
interface Domain {
  readonly expressions: Set<string>;
  values: number;
}

interface Edge {
  readonly ends: readonly [number, number];
  readonly expression: string;
}

function graphOf(
  operands: readonly Operand[],
  conditions: readonly Syntax[],
): { edges: Edge[]; domains: Map<string, Domain> } {
  const edges: Edge[] = [];
  const domains = new Map<string, Domain>();
  for (const [a, one] of operands.entries()) {
    for (const [b, other] of [...operands.entries()].slice(a + 1)) {
      const pairs = conditions.map((part) =>
        keyPair(
          part,
          (name) => one.columns.has(name),
          (name) => other.columns.has(name),
        ),
      );
      for (const keys of pairs.flatMap((pair) => (pair ? [pair.map(keyOf)] : []))) {
        const known = keys.flatMap((key) => domains.get(key) ?? []);
        const expressions = new Set([...keys, ...known.flatMap((domain) => [...domain.expressions])]);
        const values = Math.min(allRows(one.node), allRows(other.node), ...known.map((domain) => domain.values));
        const domain = { expressions, values };
        for (const key of expressions) domains.set(key, domain);
        edges.push({ ends: [a, b], expression: keys[0] as string });
      }
    }
  }
  return { edges, domains };
}

export function joinOrder(operands: readonly Operand[], conditions: readonly Syntax[]): JoinOrder {
  const { edges, domains } = graphOf(operands, conditions);
  const merged = (a: Group, b: Group): Group & { readonly hasKey: boolean } => {
    const between = edges.filter(({ ends }) =>
      [a, b].every(({ members }) => ends.some((end) => members.includes(end))),
    );
    const values = [...new Set(between.map(({ expression }) => domains.get(expression)))].map(
      (one) => one?.values ?? 1,
    );
    const distinct = Math.min(
      values.reduce((product, count) => product * count, 1),
      a.tableRows,
      b.tableRows,
    );
    return {
      order: a.rows >= b.rows ? [a.order, b.order] : [b.order, a.order],
      members: [...a.members, ...b.members],
      rows: Math.max(1, (a.rows * b.rows) / distinct),
      tableRows: Math.max(a.tableRows, b.tableRows),
      hasKey: between.length > 0,
    };
  };
  let groups = operands.map(
    ({ node }, order): Group => ({ order, members: [order], rows: filteredRows(node), tableRows: allRows(node) }),
  );
  for (;;) {
    const choices = groups.flatMap((a, index) => groups.slice(index + 1).map((b) => merged(a, b)));
    const [best] = choices.sort((a, b) => Number(b.hasKey) - Number(a.hasKey) || a.rows - b.rows);
    if (!best) return groups[0]?.order ?? 0;
    groups = [best, ...groups.filter(({ members }) => !members.some((member) => best.members.includes(member)))];
  }
}
