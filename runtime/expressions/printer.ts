// Prints trees as SQL with DuckDB's own printer, many to a statement.

import type { Kernel } from '../kernel/kernel.ts';
import type { Sql } from '../kernel/sql.ts';
import { sql } from '../kernel/sql.ts';
import type { Printable } from './expression.ts';
import type { Syntax } from './syntax.ts';
import { boundValuesIn, EMPTY_SELECT } from './syntax.ts';

/** JavaScript writes 10.0 as 10, which DuckDB then refuses. Only a sample has such numbers. */
const WHOLE_DOUBLE = /("sample_rate"|"id":"DOUBLE"[^{}]*\},"is_null":false,"value"):-?\d+(?=[,}])/g;

const printed = new WeakMap<Syntax, Sql>();

/** `nodes` are the trees of whole queries, without their places in a text. */
export async function printQueries(kernel: Kernel, nodes: readonly object[]): Promise<string[]> {
  if (nodes.length === 0) return [];
  const queries = nodes.map((node) => JSON.stringify({ statements: [{ node }] }).replace(WHOLE_DOUBLE, '$&.0'));
  const rows = await kernel.query(sql`SELECT json_deserialize_sql(q) AS text FROM unnest(${queries}) AS t(q)`);
  return rows.map((row) => String(row.text));
}

export async function printExpressions(kernel: Kernel, trees: readonly Syntax[]): Promise<string[]> {
  const nodes = trees.map((tree) => ({ ...EMPTY_SELECT, select_list: [{ ...tree, alias: '' }] }));
  return (await printQueries(kernel, nodes)).map((text) => text.replace(/^SELECT /, ''));
}

/** The line break ends any comment. */
export const parenthesized = (expression: Sql): Sql => sql`(${expression}\n)`;

/** Afterwards `sqlOf` knows them. */
export async function print(kernel: Kernel, expressions: readonly Printable[]): Promise<void> {
  const trees = [...new Set(expressions.flatMap(({ sql, tree }) => (sql || printed.has(tree) ? [] : [tree])))];
  const texts = await printExpressions(kernel, trees);
  for (const [index, tree] of trees.entries())
    printed.set(tree, parenthesized({ text: texts[index] as string, values: boundValuesIn(tree) }));
}

export function sqlOf({ sql: written, tree }: Printable): Sql {
  const text = written ?? printed.get(tree);
  if (!text) throw new Error('An expression was used before it was printed');
  return text;
}
