// Leaves a part of a query to DuckDB as it stands. The tables and subqueries that it reads are still computed in parallel.

import { isRandom } from '../../expressions/binding.ts';
import { followsTheClock, withFixedNow } from '../../expressions/current-time.ts';
import { printQueries } from '../../expressions/printer.ts';
import { boundValuesIn, walk } from '../../expressions/syntax.ts';
import { KernelError } from '../../kernel/kernel-error.ts';
import { type Column, findColumn, id, list, noRows, type Sql, sql } from '../../kernel/sql.ts';
import { storedType } from '../../kernel/types.ts';
import type { UnresolvedPlan } from '../../logical/unresolved-plan.ts';
import { tablesIn } from './access-check.ts';
import {
  attempt,
  type LoweredRelation,
  type Lowering,
  type Relations,
  tableNamed,
  uniqueNames,
  unsupported,
} from './lowering.ts';
import { copies, selected } from './query-block.ts';
import { baseTable, type QueryNode, sameWord, type TableRef } from './query-tree.ts';
import { withShortOrs } from './simplify-conditions.ts';

/** In a tree as JSON: what uses a table's columns without their names. */
const USES_ALL = /"(STAR|POSITIONAL_REFERENCE|NATURAL|PIVOT)"|"column_name_alias":\["/;

/** DuckDB draws these by itself, with no seed of ours. */
function isVolatile(node: QueryNode): boolean {
  return JSON.stringify(node).includes('"sample":{') || walk(node).some((one) => isRandom(one) || followsTheClock(one));
}

/** The node with its CTEs and its subqueries in FROM as tables of their own where they can be. */
export async function withDistributedInputs(
  lowering: Lowering,
  node: QueryNode,
  outer: Relations,
): Promise<[QueryNode, Relations]> {
  const tables = new Map(lowering.withCtes(node, outer));
  const apart = async (ref: TableRef): Promise<TableRef> => {
    if (ref.type === 'JOIN') return { ...ref, left: await apart(ref.left), right: await apart(ref.right) };
    if (ref.type === 'PIVOT') return { ...ref, source: await apart(ref.source) };
    const table = ref.type === 'SUBQUERY' && (await attempt(lowering.lower(ref.subquery.node, tables)));
    if (!table) return ref;
    const name = `__subquery${tables.size}`;
    tables.set(name, async () => table);
    const { alias, column_name_alias, sample } = ref;
    return { ...baseTable(name), alias: alias || name, column_name_alias, sample };
  };
  const own = { ...node, cte_map: { map: [] } };
  return [own.type === 'SELECT_NODE' ? { ...own, from_table: await apart(own.from_table) } : own, tables];
}

/** Without the columns that the node cannot be using. */
function narrowed(node: QueryNode, name: string, { plan, names }: LoweredRelation): UnresolvedPlan {
  const text = JSON.stringify(node);
  const words = new Set((text.match(/"(?:[^"\\]|\\.)*"/g) ?? []).map((word) => String(JSON.parse(word)).toLowerCase()));
  const aliases = tablesIn(node).flatMap((ref) => (sameWord(ref.table_name, name) ? [ref.alias || name] : []));
  const isWholeRow = walk(node).some(
    ({ column_names: path }) => path?.length === 1 && aliases.some((alias) => sameWord(alias, path[0])),
  );
  if (USES_ALL.test(text) || isWholeRow) return plan;
  const used = names.filter((column) => words.has(column.toLowerCase()));
  return selected(plan, copies(used.length > 0 ? used : names.slice(0, 1)));
}

async function described(
  lowering: Lowering,
  query: Sql,
  inputs: readonly [string, readonly Column[]][],
): Promise<Column[]> {
  const tables = inputs.map(([name, columns]) => sql`${id(name)} AS (${noRows(columns)})`);
  try {
    return await lowering.kernel.describe(tables.length > 0 ? sql`WITH ${list(tables)} FROM (${query})` : query);
  } catch (error) {
    if (!(error instanceof KernelError) || error.toJobError()?.reason !== 'QueryFailed') throw error;
    return unsupported('a subquery that depends on the tables beside it');
  }
}

export async function toSingleTask(
  lowering: Lowering,
  node: QueryNode,
  tables: Relations,
  cause: string,
): Promise<LoweredRelation> {
  const { kernel, label } = lowering;
  const values = boundValuesIn(node);
  if (walk(node).some(lowering.isOfScript)) unsupported(cause);
  const children: UnresolvedPlan[] = [];
  const inputs: [string, readonly Column[]][] = [];
  for (const name of new Set(tablesIn(node).map((table) => table.table_name.toLowerCase()))) {
    const plan = narrowed(node, name, await tableNamed(tables, name));
    children.push(plan);
    inputs.push([name, (await lowering.resolve(plan)).columns]);
  }
  const isColumn = (name: string): boolean => inputs.some(([, columns]) => findColumn(columns, name));
  const [text = ''] = await printQueries(kernel, [withShortOrs((await withFixedNow(kernel, node, isColumn)) ?? node)]);
  const found = await described(lowering, { text, values }, inputs);
  const names = uniqueNames(found.map(({ name }) => name));
  const columns = found.map(({ type }, index) => ({
    name: names[index] as string,
    type: storedType(type),
  }));
  const isListed = node.type === 'SELECT_NODE' && ['EXPRESSION_LIST', 'TABLE_FUNCTION'].includes(node.from_table.type);
  const isOrdered = isListed || (node.modifiers ?? []).some(({ type }) => type === 'ORDER_MODIFIER');
  return {
    plan: {
      kind: 'singleTask',
      sql: { text, values },
      names: inputs.map(([name]) => name),
      children,
      columns,
      isOrdered,
      isVolatile: isVolatile(node),
      label,
      cause,
    },
    names,
    nulls: names.filter((_, index) => found[index]?.type === '"NULL"'),
  };
}
