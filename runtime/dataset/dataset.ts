// The Dataset API. Each method only adds to a plan; nothing runs until the job returns its results.
import { JobError } from '../../api/errors.ts';
import { id, raw, type Sql } from '../kernel/sql.ts';
import type { JoinType, NamedSql, Plan, SortKey } from '../plan/plan.ts';

/** A DuckDB expression: SQL text, or the `sql` tag's result where it holds values. */
export type Expression = string | Sql;

export type NamedExpressions = Readonly<Record<string, Expression>>;

/** A column's name, or `desc(name)`. Absent values sort last either way. */
export type Order = string | SortKey;

export interface TopOptions {
  readonly by: readonly Order[];
  /** Takes the top rows of each group of these columns. */
  readonly per?: readonly string[];
  /** Adds a column of this name with each row's place, from 1. */
  readonly rank?: string;
}

export function desc(column: string): SortKey {
  return { column, descending: true };
}

export function sortKeys(order: readonly Order[]): SortKey[] {
  return order.map((key) => (typeof key === 'string' ? { column: key, descending: false } : key));
}

function toSql(expression: Expression): Sql {
  return typeof expression === 'string' ? raw(expression) : expression;
}

function namedSql(expressions: NamedExpressions): NamedSql[] {
  return Object.entries(expressions).map(([name, expression]) => ({ name, sql: toSql(expression) }));
}

function requireCount(count: number, of: string): void {
  if (!Number.isSafeInteger(count) || count < 0)
    throw new JobError('QueryFailed', `${of} needs a count, not ${count}.`);
}

export class Dataset {
  readonly plan: Plan;

  constructor(plan: Plan) {
    this.plan = Object.freeze(plan);
  }

  /** Keeps the named columns and computes new ones, in the order given. Window functions may be used. */
  select(...columns: readonly (string | NamedExpressions)[]): Dataset {
    const items = columns.flatMap((one) => (typeof one === 'string' ? [{ name: one, sql: id(one) }] : namedSql(one)));
    return new Dataset({ kind: 'project', child: this.plan, items, keepsRest: false });
  }

  /** Adds columns, or replaces those of the same name. */
  withColumns(columns: NamedExpressions): Dataset {
    return new Dataset({ kind: 'project', child: this.plan, items: namedSql(columns), keepsRest: true });
  }

  filter(condition: Expression): Dataset {
    return new Dataset({ kind: 'filter', child: this.plan, condition: toSql(condition) });
  }

  /** One row for each element of a list. A row whose list is empty or absent gives none. */
  explode(list: Expression, as: string): Dataset {
    return new Dataset({ kind: 'explode', child: this.plan, element: { name: as, sql: toSql(list) } });
  }

  /** One row for each group of `keys`. With no keys there is exactly one row, even over no input. */
  aggregate(keys: readonly string[], aggregates: NamedExpressions = {}): Dataset {
    return new Dataset({ kind: 'aggregate', child: this.plan, keys, items: namedSql(aggregates) });
  }

  /** Matches rows on columns that both sides have under the same names. An absent key matches nothing. */
  join(other: Dataset, keys: readonly string[], type: Exclude<JoinType, 'cross'> = 'inner'): Dataset {
    if (keys.length === 0) throw new JobError('QueryFailed', 'A join needs a key. To pair all rows, use crossJoin.');
    return new Dataset({ kind: 'join', left: this.plan, right: other.plan, type, keys });
  }

  crossJoin(other: Dataset): Dataset {
    return new Dataset({ kind: 'join', left: this.plan, right: other.plan, type: 'cross', keys: [] });
  }

  top(limit: number, { by, per = [], rank }: TopOptions): Dataset {
    requireCount(limit, 'top');
    if (by.length === 0) throw new JobError('QueryFailed', 'top needs a column to order by.');
    return new Dataset({ kind: 'topN', child: this.plan, limit, per, order: sortKeys(by), rank });
  }

  /** All rows of each dataset, repeats too. Columns are matched by name. */
  union(...others: readonly Dataset[]): Dataset {
    return new Dataset({ kind: 'union', children: [this.plan, ...others.map((other) => other.plan)] });
  }
}

/** The numbers from 0 to `count` - 1, in a column `id`. */
export function range(count: number): Dataset {
  requireCount(count, 'range');
  return new Dataset({ kind: 'range', count });
}
