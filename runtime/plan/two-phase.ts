// Splits aggregates into a part that each task computes and a merge of those parts.
import { createHash } from 'node:crypto';
import { JobError } from '../../api/errors.ts';
import { type Column, cast, id, type Sql, sql } from '../kernel/sql.ts';
import { columnReference, printExpressions, rewrite, type Syntax } from '../kernel/syntax.ts';
import { type Parsed, type Scope, typesOf } from './expressions.ts';
import type { AggregateItem, PartialAggregate } from './node.ts';

type Merge = (partial: Sql) => Sql;

const mergeCounts: Merge = (partial) => sql`coalesce(sum(${partial}), 0)`;

/** The aggregates that run in two phases. Any other makes its node shuffle whole rows. */
const MERGES = new Map<string, Merge>([
  ['count', mergeCounts],
  ['count_star', mergeCounts],
  ['sum', (partial) => sql`sum(${partial})`],
  ['min', (partial) => sql`min(${partial})`],
  ['max', (partial) => sql`max(${partial})`],
  ['bool_or', (partial) => sql`bool_or(${partial})`],
  ['bool_and', (partial) => sql`bool_and(${partial})`],
]);

function mergeOf(call: Syntax): Merge | undefined {
  const isPlain = !call.distinct && !call.order_bys?.orders.length && (call.arguments?.length ?? 0) <= 1;
  return call.class === 'FUNCTION' && isPlain ? MERGES.get(call.function_name ?? '') : undefined;
}

/** The two phases of each item, or nothing if any of them needs all of a group's rows in one place. */
export async function splitAggregates(
  scope: Scope,
  keys: readonly Column[],
  items: readonly Parsed[],
): Promise<AggregateItem['phases'][] | undefined> {
  const calls = new Map<string, { call: Syntax; merge: Merge }>();
  const splits = items.map(({ tree }) => {
    const names = new Set<string>();
    const result = rewrite(tree, (call) => {
      const merge = mergeOf(call);
      if (!merge) return undefined;
      const name = `__${createHash('sha256').update(JSON.stringify(call)).digest('hex').slice(0, 12)}`;
      calls.set(name, { call, merge });
      names.add(name);
      return columnReference(name);
    });
    return { names, result };
  });

  const values = Object.assign({}, ...items.map((item) => item.sql.values));
  const trees = [...splits.map(({ result }) => result), ...[...calls.values()].map(({ call }) => call)];
  const printed = (await printExpressions(scope.kernel, trees)).map((text): Sql => ({ text, values }));
  const [results, callSql] = [printed.slice(0, items.length), printed.slice(items.length)];
  const types = await typesOf(scope, callSql);
  const partials = [...calls].map(([name, { merge }], index): PartialAggregate => {
    const type = types[index] as string;
    return { name, type, sql: callSql[index] as Sql, merge: cast(merge(id(name)), type) };
  });

  if (!(await areRowwise({ kernel: scope.kernel, columns: [...keys, ...partials] }, results))) return undefined;
  return splits.map(({ names }, index) => ({
    partials: partials.filter(({ name }) => names.has(name)),
    result: results[index] as Sql,
  }));
}

/** Whether no aggregate is left in the results. DuckDB knows which functions are aggregates, and refuses them in WHERE. */
async function areRowwise(scope: Scope, results: readonly Sql[]): Promise<boolean> {
  const tail = results.reduce((where, result) => sql`${where} AND (${result}) IS NULL`, sql`WHERE true`);
  try {
    await typesOf(scope, results, tail);
    return true;
  } catch (error) {
    if (error instanceof JobError) return false;
    throw error;
  }
}
