// What a job may write for an expression or an order, and how a plan holds it.
import { scriptFailed } from '../../../common/errors.ts';

import type { NamedExpression } from '../../expressions/expression.ts';
import type { SortKey } from '../../kernel/sql.ts';
import { raw, type Sql } from '../../kernel/sql.ts';

/** A DuckDB expression: SQL text, or the `sql` tag's result where it holds values. */
export type Expression = string | Sql;

export type NamedExpressions = Readonly<Record<string, Expression>>;

/** A column's name, or `desc(name)`. NULLs sort last either way. */
export type Order = string | SortKey;

export function desc(column: string): SortKey {
  return { column, descending: true };
}

export function sortKeys(order: readonly Order[]): SortKey[] {
  return order.map((key) => (typeof key === 'string' ? { column: key, descending: false } : key));
}

export function toSql(expression: Expression): Sql {
  if (typeof expression === 'string') return raw(expression);
  if (typeof expression?.text === 'string') return expression;
  const advice =
    typeof expression === 'function' ? ' To run a function, export it as a scalar() and call it by name.' : '';
  scriptFailed(`An expression is SQL text, and this is of type ${typeof expression}.${advice}`);
}

export function namedSql(expressions: NamedExpressions): NamedExpression[] {
  return Object.entries(expressions).map(([name, expression]) => ({ name, sql: toSql(expression) }));
}
