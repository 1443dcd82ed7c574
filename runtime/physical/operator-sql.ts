// The SQL of each operator, over the SQL of its input.

import type { Projection } from '../expressions/expression.ts';
import { sqlOf } from '../expressions/printer.ts';
import { sortable } from '../kernel/comparison.ts';
import type { SortKey } from '../kernel/sql.ts';
import {
  type Column,
  cast,
  id,
  list,
  literal,
  namesOf,
  orderSql,
  raw,
  type Sql,
  selectColumns,
  selectList,
  sql,
} from '../kernel/sql.ts';
import type { LogicalOf } from '../logical/logical-plan.ts';
import type { JoinType } from '../logical/unresolved-plan.ts';

export const named = (value: Sql, name: string): Sql => sql`${value} AS ${id(name)}`;

export function projectSql(input: Sql, items: readonly Projection[]): Sql {
  const values = items.map((item) => named(item.copies ? id(item.copies) : cast(sqlOf(item), item.type), item.name));
  return sql`SELECT ${selectList(values)} FROM (${input})`;
}

export function explodeSql(input: Sql, element: Projection, columns: readonly Column[]): Sql {
  const kept = namesOf(columns).filter((name) => name !== element.name);
  return sql`SELECT ${list([...kept.map(id), named(sql`unnest(${sqlOf(element)})`, element.name)])} FROM (${input})`;
}

/** What settles the order of rows that agree on `settled`, at less cost than their other columns would. */
export function tieBreakSql(columns: readonly Column[], settled: readonly string[]): Sql {
  const rest = namesOf(columns).filter((name) => !settled.includes(name));
  return rest.length > 0 ? sql`hash(${list(rest.map(id))})` : raw('0::UBIGINT');
}

export function sortSql(input: Sql, order: readonly SortKey[], columns: readonly Column[]): Sql {
  const ties = tieBreakSql(
    columns,
    order.map(({ column }) => column),
  );
  return sql`${selectColumns(input, columns)} ORDER BY ${list([...(order.length > 0 ? [orderSql(order)] : []), ties])}`;
}

export const POSITION = id('__position');

/** Each row gets its number in its task. Rows that arrive in any order are sorted first, so that a retry agrees. */
export function numberedSql(input: Sql, columns: readonly Column[], hasOrder: boolean): Sql {
  const rows = sql`${selectColumns(input, columns)} ${raw(hasOrder ? '' : 'ORDER BY ALL')}`;
  return sql`SELECT *, row_number() OVER () AS ${POSITION} FROM (${rows})`;
}

/** The arguments of `create_sort_key`, whose bytes compare as the rows do. */
export function sortKeyParts(order: readonly SortKey[], columns: readonly Column[]): Sql {
  return list(
    order.map(
      ({ column, descending }) =>
        sql`${sortable(columns, column)}, ${literal(`${descending ? 'DESC' : 'ASC'} NULLS LAST`)}`,
    ),
  );
}

const MOST_IN_HEAP = 10_000;

/** A heap for each group is several times quicker than sorting all rows, but cannot spill. */
function bestSql(
  input: Sql,
  { per, limit }: LogicalOf<'topN'>,
  columns: readonly Column[],
  order: readonly SortKey[],
): Sql {
  const row = sql`{${list(namesOf(columns).map((name) => sql`${id(name)}: ${id(name)}`))}}`;
  const best = sql`arg_min(${row}, create_sort_key(${sortKeyParts(order, columns)}), ${raw(String(limit))})`;
  return sql`SELECT unnest(__best) FROM (SELECT unnest(${best}) AS __best FROM (${input}) GROUP BY ${list(per.map(id))})`;
}

/** Ties go by the remaining columns, so that the winners do not depend on which task a row was in. */
export function topNSql(all: Sql, node: LogicalOf<'topN'>, columns: readonly Column[], rank?: string): Sql {
  const settled = new Set([...node.per, ...node.order.map(({ column }) => column)]);
  const ties = namesOf(columns).filter((name) => !settled.has(name));
  const keys = [...node.order, ...ties.map((column) => ({ column, descending: false }))];
  const usesHeap = node.fewGroups && node.per.length > 0 && node.limit > 0 && node.limit <= MOST_IN_HEAP;
  const input = usesHeap ? bestSql(all, node, columns, keys) : all;
  const order = orderSql(keys);
  const partition = node.per.length > 0 ? sql`PARTITION BY ${list(node.per.map(id))}` : raw('');
  const place = sql`row_number() OVER (${partition} ORDER BY ${order})`;
  const values = list([...namesOf(columns).map(id), ...(rank === undefined ? [] : [named(place, rank)])]);
  const limit = raw(String(node.limit));
  if (node.per.length > 0) return sql`SELECT ${values} FROM (${input}) QUALIFY ${place} <= ${limit}`;
  return sql`SELECT ${values} FROM (FROM (${input}) ORDER BY ${order} LIMIT ${limit}) ORDER BY ${rank === undefined ? order : id(rank)}`;
}

const JOIN_WORDS: Readonly<Record<JoinType, string>> = {
  inner: 'INNER',
  left: 'LEFT',
  right: 'RIGHT',
  full: 'FULL',
  semi: 'SEMI',
  anti: 'ANTI',
  cross: 'CROSS',
};

export function joinSql(left: Sql, right: Sql, node: LogicalOf<'join'>, columns: readonly Column[]): Sql {
  const { type, keys, nullsMatch, condition } = node;
  // The right side's keys take other names, so that a condition's names stand for one column each.
  const theirs = (key: string): Sql => id(`__key${keys.indexOf(key)}`);
  const renamings = keys.map((key) => sql`${id(key)} AS ${theirs(key)}`);
  const other = keys.length > 0 ? sql`SELECT * RENAME (${list(renamings)}) FROM (${right})` : right;
  const equal = raw(nullsMatch ? 'IS NOT DISTINCT FROM' : '=');
  const matches = [
    ...keys.map((key) => sql`l.${id(key)} ${equal} ${theirs(key)}`),
    ...(condition ? [sqlOf(condition)] : []),
  ];
  const on = type === 'cross' ? raw('') : sql`ON ${list(matches, ' AND ')}`;
  const value = (name: string): Sql =>
    keys.includes(name) && (type === 'right' || type === 'full')
      ? named(sql`coalesce(${id(name)}, ${theirs(name)})`, name)
      : id(name);
  return sql`SELECT ${selectList(namesOf(columns).map(value))} FROM (${left}) AS l ${raw(JOIN_WORDS[type])} JOIN (${other}) AS r ${on}`;
}
