// The library's `sql`: a tag for an expression with values, and a function for a whole query.
import { scriptFailed } from '../../../common/errors.ts';

import { raw, type Sql, sql as tag, type Value } from '../../kernel/sql.ts';
import { Dataset } from './dataset.ts';

/** An expression. A value in it is bound, and never becomes part of the text. */
export function sql(strings: TemplateStringsArray, ...parts: readonly (Sql | Value)[]): Sql;
/** A query over the job's inputs, with its params as `$name`. Each of `names` is one more table, or else a param. */
export function sql(query: string | Sql, names?: Readonly<Record<string, unknown>>): Dataset;
export function sql(first: TemplateStringsArray | string | Sql, ...rest: readonly unknown[]): Sql | Dataset {
  if (Array.isArray(first)) return tag(first as TemplateStringsArray, ...(rest as Value[]));
  const query = typeof first === 'string' ? raw(first) : (first as Sql | undefined);
  if (typeof query?.text !== 'string') scriptFailed("sql needs a query, as in sql('select 1').");
  const entries = Object.entries(rest[0] ?? {});
  const tables = entries.flatMap(([name, value]) => (value instanceof Dataset ? [[name, value.plan]] : []));
  const params = entries.filter(([, value]) => !(value instanceof Dataset));
  return new Dataset({
    kind: 'query',
    sql: query,
    label: 'the query',
    tables: Object.fromEntries(tables),
    params: Object.fromEntries(params),
  });
}
