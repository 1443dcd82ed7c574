// Splits aggregates into a part that each task computes and a merge of those parts.
import { createHash } from 'node:crypto';
import { JobError } from '../../common/errors.ts';
import { type InputSchema, type Parsed, typesOf } from '../expressions/binding.ts';
import {
  argumentsOf,
  columnReference,
  parseExpressions,
  printExpressions,
  rewrite,
  type Syntax,
  walk,
  withFunctionName,
} from '../expressions/syntax.ts';
import { type Column, cast, id, raw, type Sql, sql } from '../kernel/sql.ts';
import type { AggregateItem, PartialAggregate } from '../logical/logical-plan.ts';

type Merge = (partial: Sql) => Sql;

const mergeCounts: Merge = (partial) => sql`coalesce(sum(${partial}), 0)`;
const SELF_MERGING = ['sum', 'min', 'max', 'bool_or', 'bool_and', 'bit_or', 'bit_and', 'bit_xor'];

/** The aggregates that run in two phases, and `avg`, which is made of two of them. Any other shuffles whole rows. */
const MERGES = new Map<string, Merge>([
  ['count', mergeCounts],
  ['count_star', mergeCounts],
  ...SELF_MERGING.map((name) => [name, (partial: Sql) => sql`${raw(name)}(${partial})`] as const),
]);

function isPlainCall(call: Syntax): boolean {
  return call.class === 'FUNCTION' && !call.order_bys?.orders.length && argumentsOf(call).length <= 1;
}

/** Only an average of numbers is their sum over their count. */
async function withoutAverages(scope: InputSchema, trees: Syntax[], print: Print): Promise<Syntax[]> {
  const calls = walk(trees).filter((call) => isPlainCall(call) && ['avg', 'mean'].includes(call.function_name ?? ''));
  if (calls.length === 0) return trees;
  const types = await typesOf(scope, await print(calls));
  const [quotient] = await parseExpressions(scope.kernel, ['"sum"::DOUBLE / "count"']);
  return rewrite(trees, (call) =>
    types[calls.indexOf(call)] === 'DOUBLE'
      ? rewrite(quotient, ({ column_names: [name] = [] }) => (name ? withFunctionName(call, name) : undefined))
      : undefined,
  );
}

type Print = (trees: readonly Syntax[]) => Promise<Sql[]>;

async function distinctOf(scope: InputSchema, call: Syntax, print: Print): Promise<PartialAggregate['distinct']> {
  if (!call.distinct) return undefined;
  const [argument, filter] = (await print([...argumentsOf(call), ...(call.filter ? [call.filter] : [])])) as [
    Sql,
    Sql?,
  ];
  const value = filter ? sql`CASE WHEN ${filter} THEN ${argument} END` : argument;
  const [type] = await typesOf(scope, [value]);
  return { value, type: type as string, functionName: call.function_name as string };
}

/** The two phases of each item, or nothing if any of them needs all of a group's rows in one place. */
export async function splitAggregates(
  scope: InputSchema,
  keys: readonly Column[],
  items: readonly Parsed[],
): Promise<AggregateItem['phases'][] | undefined> {
  const values = Object.assign({}, ...items.map((item) => item.sql.values));
  const print: Print = async (trees) => (await printExpressions(scope.kernel, trees)).map((text) => ({ text, values }));
  const calls = new Map<string, { call: Syntax; merge: Merge }>();
  const splits = (
    await withoutAverages(
      scope,
      items.map(({ tree }) => tree),
      print,
    )
  ).map((tree) => {
    const names = new Set<string>();
    const result = rewrite(tree, (call) => {
      const merge = isPlainCall(call) && MERGES.get(call.function_name ?? '');
      if (!merge) return undefined;
      const name = `__${createHash('sha256').update(JSON.stringify(call)).digest('hex').slice(0, 12)}`;
      calls.set(name, { call, merge });
      names.add(name);
      return columnReference(name);
    });
    return { names, result };
  });

  const printed = await print([...splits.map(({ result }) => result), ...[...calls.values()].map(({ call }) => call)]);
  const results = printed.slice(0, items.length);
  const callSql = printed.slice(items.length);
  const types = await typesOf(scope, callSql);
  const partials: PartialAggregate[] = [];
  for (const [index, [name, { call, merge }]] of [...calls].entries()) {
    const type = types[index] as string;
    const distinct = await distinctOf(scope, call, print);
    partials.push({ name, type, sql: callSql[index] as Sql, merge: cast(merge(id(name)), type), distinct });
  }

  if (!(await areRowwise({ kernel: scope.kernel, columns: [...keys, ...partials] }, results))) return undefined;
  return splits.map(({ names }, index) => ({
    partials: partials.filter(({ name }) => names.has(name)),
    result: results[index] as Sql,
  }));
}

/** Whether no aggregate is left in the results. DuckDB knows which functions are aggregates, and refuses them in WHERE. */
async function areRowwise(scope: InputSchema, results: readonly Sql[]): Promise<boolean> {
  const tail = results.reduce((where, result) => sql`${where} AND (${result}) IS NULL`, sql`WHERE true`);
  try {
    await typesOf(scope, results, tail);
    return true;
  } catch (error) {
    if (error instanceof JobError) return false;
    throw error;
  }
}
