// Two-phase aggregation: splits each aggregate into partials that every task computes, and their merge after the exchange.

import { createHash } from 'node:crypto';
import { JobError } from '../../common/errors.ts';
import type { InputSchema } from '../expressions/binding.ts';
import type { Printable } from '../expressions/expression.ts';
import { fromTemplate, parseExpressions } from '../expressions/parser.ts';
import {
  argumentsOf,
  columnNamesIn,
  columnReference,
  rewrite,
  type Syntax,
  walk,
  withFunctionName,
} from '../expressions/syntax.ts';
import { typesOf } from '../expressions/typing.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { cast, id, raw, type Sql, sql } from '../kernel/sql.ts';
import type { AggregateItem, LogicalOf, LogicalPlan, PartialAggregate } from '../logical/logical-plan.ts';
import { transformDown } from '../logical/logical-plan.ts';

type MergeSql = (partial: Sql) => Sql;

const mergeCounts: MergeSql = (partial) => sql`coalesce(sum(${partial}), 0)`;
const SELF_MERGING = ['sum', 'min', 'max', 'bool_or', 'bool_and', 'bit_or', 'bit_and', 'bit_xor'];

/** The aggregates that run in two phases, and `avg`, which is made of two of them. Any other shuffles whole rows. */
const MERGES = new Map<string, MergeSql>([
  ['count', mergeCounts],
  ['count_star', mergeCounts],
  ...SELF_MERGING.map((name) => [name, (partial: Sql) => sql`${raw(name)}(${partial})`] as const),
]);

function isPlainCall(call: Syntax): boolean {
  return call.class === 'FUNCTION' && !call.order_bys?.orders.length && argumentsOf(call).length <= 1;
}

/** Only an average of numbers is their sum over their count. */
async function withoutAverages(schema: InputSchema, trees: Syntax[]): Promise<Syntax[]> {
  const calls = walk(trees).filter((call) => isPlainCall(call) && ['avg', 'mean'].includes(call.function_name ?? ''));
  if (calls.length === 0) return trees;
  const types = await typesOf(
    schema,
    calls.map((tree) => ({ tree })),
    [],
  );
  const [quotient] = await parseExpressions(schema.kernel, ['"sum"::DOUBLE / "count"']);
  return rewrite(trees, (call) =>
    types[calls.indexOf(call)] === 'DOUBLE'
      ? rewrite(quotient, ({ column_names: [name] = [] }) => (name ? withFunctionName(call, name) : undefined))
      : undefined,
  );
}

async function distinctOf(schema: InputSchema, call: Syntax): Promise<PartialAggregate['distinct']> {
  if (!call.distinct) return undefined;
  const argument = argumentsOf(call)[0] as Syntax;
  const tree = call.filter
    ? await fromTemplate(schema.kernel, 'CASE WHEN $1 THEN $2 END', call.filter, argument)
    : argument;
  const [type] = await typesOf(schema, [{ tree }]);
  return { value: { tree }, type: type as string, functionName: call.function_name as string };
}

/** Whether no aggregate is left in the results. Only DuckDB knows which functions and macros are aggregates. */
function areRowwise(schema: InputSchema, results: readonly Printable[]): Promise<boolean> {
  return typesOf(schema, results).then(
    () => true,
    (error: unknown) => (error instanceof JobError ? false : Promise.reject(error)),
  );
}

/** Its items with their two phases, or as they are if any of them needs all of a group's rows in one place. */
export async function withPhases(kernel: Kernel, node: LogicalOf<'aggregate'>): Promise<readonly AggregateItem[]> {
  const schema = { kernel, columns: node.child.columns };
  const calls = new Map<string, { tree: Syntax; merge: MergeSql }>();
  const trees = await withoutAverages(
    schema,
    node.items.map(({ tree }) => tree),
  );
  const results = trees.map((whole) => ({
    tree: rewrite(whole, (tree) => {
      const merge = isPlainCall(tree) && MERGES.get(tree.function_name ?? '');
      if (!merge) return undefined;
      const name = `__${createHash('sha256').update(JSON.stringify(tree)).digest('hex').slice(0, 12)}`;
      calls.set(name, { tree, merge });
      return columnReference(name);
    }),
  }));
  const types = await typesOf(schema, [...calls.values()], []);
  const partials: PartialAggregate[] = [];
  for (const [index, [name, { tree, merge }]] of [...calls].entries()) {
    const type = types[index] as string;
    partials.push({ name, type, tree, merge: cast(merge(id(name)), type), distinct: await distinctOf(schema, tree) });
  }
  const merged = { kernel, columns: [...node.columns.slice(0, node.keys.length), ...partials] };
  if (!(await areRowwise(merged, results))) return node.items;
  return results.map((result, index) => {
    const uses = columnNamesIn(result.tree);
    return {
      ...(node.items[index] as AggregateItem),
      phases: { partials: partials.filter(({ name }) => uses.includes(name)), result },
    };
  });
}

export function splitAggregates(roots: readonly LogicalPlan[], kernel: Kernel): Promise<LogicalPlan[]> {
  return transformDown(roots, async (node, visit) =>
    node.kind === 'aggregate'
      ? { ...node, child: await visit(node.child), items: await withPhases(kernel, node) }
      : undefined,
  );
}
