// The SQL of each operation, over the SQL of its input.
import { type Column, cast, id, list, raw, type Sql, selectList, sql } from '../kernel/sql.ts';
import { type AggregateItem, type Item, type NodeOf, namesOf, type PartialAggregate } from './node.ts';
import type { JoinType, SortKey } from './plan.ts';

const named = (value: Sql, name: string): Sql => sql`${value} AS ${id(name)}`;

export function selectColumns(input: Sql, columns: readonly Column[]): Sql {
  return sql`SELECT ${selectList(namesOf(columns).map(id))} FROM (${input})`;
}

export function projectSql(input: Sql, items: readonly Item[]): Sql {
  const values = items.map((item) => named(item.copies ? item.sql : cast(item.sql, item.type), item.name));
  return sql`SELECT ${selectList(values)} FROM (${input})`;
}

export function explodeSql(input: Sql, element: Item, columns: readonly Column[]): Sql {
  const kept = namesOf(columns).filter((name) => name !== element.name);
  return sql`SELECT ${list([...kept.map(id), named(sql`unnest(${element.sql})`, element.name)])} FROM (${input})`;
}

function groupSql(input: Sql, keys: readonly string[], values: readonly Sql[]): Sql {
  return sql`SELECT ${selectList([...keys.map(id), ...values])} FROM (${input}) GROUP BY (${list(keys.map(id))})`;
}

export function aggregateSql(input: Sql, keys: readonly string[], items: readonly AggregateItem[]): Sql {
  return groupSql(
    input,
    keys,
    items.map((item) => named(cast(item.sql, item.type), item.name)),
  );
}

export function partialsOf(items: readonly AggregateItem[]): PartialAggregate[] {
  return [...new Set(items.flatMap((item) => item.phases?.partials ?? []))];
}

export function partialSql(input: Sql, keys: readonly string[], items: readonly AggregateItem[]): Sql {
  return groupSql(
    input,
    keys,
    partialsOf(items).map((partial) => named(partial.sql, partial.name)),
  );
}

export function mergeSql(input: Sql, keys: readonly string[], items: readonly AggregateItem[]): Sql {
  const merged = groupSql(
    input,
    keys,
    partialsOf(items).map((partial) => named(partial.merge, partial.name)),
  );
  const results = items.flatMap(({ phases, type, name }) => (phases ? [named(cast(phases.result, type), name)] : []));
  return sql`SELECT ${selectList([...keys.map(id), ...results])} FROM (${merged})`;
}

export function orderSql(order: readonly SortKey[]): Sql {
  return list(order.map(({ column, descending }) => sql`${id(column)} ${raw(descending ? 'DESC' : 'ASC')} NULLS LAST`));
}

/** Ties go by the remaining columns, so that the winners do not depend on which task a row was in. */
export function topNSql(input: Sql, node: NodeOf<'topN'>, columns: readonly Column[], rank?: string): Sql {
  const settled = new Set([...node.per, ...node.order.map(({ column }) => column)]);
  const ties = namesOf(columns).filter((name) => !settled.has(name));
  const order = orderSql([...node.order, ...ties.map((column) => ({ column, descending: false }))]);
  const partition = node.per.length > 0 ? sql`PARTITION BY ${list(node.per.map(id))}` : raw('');
  const place = sql`row_number() OVER (${partition} ORDER BY ${order})`;
  const values = list([...namesOf(columns).map(id), ...(rank === undefined ? [] : [named(place, rank)])]);
  const limit = raw(String(node.limit));
  if (node.per.length > 0) return sql`SELECT ${values} FROM (${input}) QUALIFY ${place} <= ${limit}`;
  return sql`SELECT ${values} FROM (FROM (${input}) ORDER BY ${order} LIMIT ${limit})`;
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

export function joinSql(left: Sql, right: Sql, node: NodeOf<'join'>, columns: readonly Column[]): Sql {
  const using = node.type === 'cross' ? raw('') : sql`USING (${list(node.keys.map(id))})`;
  const joined = sql`(${left}) AS l ${raw(JOIN_WORDS[node.type])} JOIN (${right}) AS r ${using}`;
  return sql`SELECT ${selectList(namesOf(columns).map(id))} FROM ${joined}`;
}
