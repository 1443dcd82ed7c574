// Lowers a query's select list and its modifiers: DISTINCT, ORDER BY, LIMIT and OFFSET.

import { print, sqlOf } from '../../expressions/printer.ts';
import { keyOf, type NamedTree } from '../../expressions/subexpressions.ts';
import type { Syntax } from '../../expressions/syntax.ts';
import { literalOf, operator } from '../../expressions/syntax.ts';
import type { SortKey } from '../../kernel/sql.ts';
import { id, raw, sql } from '../../kernel/sql.ts';
import { followsSort, hasOrder } from '../../logical/properties.ts';
import type { UnresolvedPlan } from '../../logical/unresolved-plan.ts';
import type { SelectItem } from './binder.ts';
import { itemAt } from './grouping.ts';
import { type LoweredRelation, uniqueNames, unsupported } from './lowering.ts';
import { copies, type QueryBlock, selected } from './query-block.ts';
import { type Modifier, sameWord } from './query-tree.ts';
import { hasClass } from './scope.ts';

/** A limit and an offset can be added without rounding. */
const MOST_ROWS = 2 ** 50;

/** Its expressions are the items' by their number, and then those that only it needs. */
export interface Modifiers {
  readonly values: readonly Syntax[];
  readonly names: readonly string[];
  readonly order: readonly { readonly value: number; readonly descending: boolean }[];
  readonly distinct: readonly number[] | undefined;
  readonly limit: Extract<Modifier, { type: 'LIMIT_MODIFIER' }> | undefined;
}

function modifierOf<K extends Modifier['type']>(
  modifiers: readonly Modifier[],
  type: K,
): Extract<Modifier, { type: K }> | undefined {
  return modifiers.find((modifier): modifier is Extract<Modifier, { type: K }> => modifier.type === type);
}

export async function bindModifiers(
  modifiers: readonly Modifier[],
  items: readonly SelectItem[],
  bind: (tree: Syntax) => Promise<Syntax>,
): Promise<Modifiers> {
  if (
    modifiers
      .map(({ type }) => type[0])
      .join('')
      .match(/^D?O?L?$/) === null
  )
    unsupported('an ORDER BY or a LIMIT upon another');
  const values = items.map(({ value }) => value);
  const numberFor = (value: Syntax): number => {
    const known = values.map(keyOf).indexOf(keyOf(value));
    return known >= 0 ? known : values.push(value) - 1;
  };
  // Here a bare name means an item before it means a column.
  const numbersOf = async (tree: Syntax): Promise<number[]> => {
    if (tree.class === 'STAR' && tree.columns && !tree.expr) return [...items.keys()];
    const [name, ...more] = tree.column_names ?? [];
    const named = more.length === 0 ? items.filter((item) => sameWord(item.name, name)) : [];
    const item = itemAt(items, tree) ?? named.findLast(({ value }) => value.alias) ?? named[0];
    if (tree.class === 'POSITIONAL_REFERENCE') return [Number(tree.index) - 1];
    return [item ? items.indexOf(item) : numberFor(await bind(tree))];
  };
  const order: Modifiers['order'][number][] = [];
  for (const { type, null_order: nulls, expression } of modifierOf(modifiers, 'ORDER_MODIFIER')?.orders ?? []) {
    for (const value of await numbersOf(expression)) {
      const isNull = operator('OPERATOR_IS_NULL', values[value] as Syntax);
      if (nulls === 'NULLS FIRST') order.push({ value: numberFor(isNull), descending: true });
      order.push({ value, descending: type === 'DESCENDING' });
    }
  }
  const targets = modifierOf(modifiers, 'DISTINCT_MODIFIER')?.distinct_on_targets;
  const distinct = targets && (targets.length > 0 ? [] : [...items.keys()]);
  for (const target of targets ?? []) distinct?.push(...(await numbersOf(target)));
  return {
    values,
    names: uniqueNames(items.map(({ name }) => name)),
    order,
    distinct,
    limit: modifierOf(modifiers, 'LIMIT_MODIFIER'),
  };
}

/** Nothing for NULL, which sets no limit. */
async function countOf(block: QueryBlock, tree: Syntax | null): Promise<number | undefined> {
  if (!tree) return undefined;
  const { kernel } = block.lowering;
  const { kind, text } = literalOf(tree);
  if (kind === 'INTEGER') return Math.min(Number(text), MOST_ROWS);
  const count = { tree: block.rebound(tree) };
  await print(kernel, [count]);
  const [row] = await kernel.query(sql`SELECT ${sqlOf(count)}::BIGINT AS n`);
  return (row?.n ?? null) === null ? undefined : Math.min(Number(row?.n), MOST_ROWS);
}

async function countsOf(
  block: QueryBlock,
  modifier: Modifiers['limit'],
): Promise<{ limit?: number | undefined; offset: number }> {
  if (!modifier) return { offset: 0 };
  if (modifier.limit_type !== 'ROW_COUNT' || hasClass(modifier, 'SUBQUERY'))
    unsupported('a LIMIT that is a share or a subquery');
  return { limit: await countOf(block, modifier.limit), offset: (await countOf(block, modifier.offset)) ?? 0 };
}

async function limited(
  block: QueryBlock,
  rows: UnresolvedPlan,
  order: readonly SortKey[],
  modifier: Modifiers['limit'],
): Promise<UnresolvedPlan> {
  const { limit, offset } = await countsOf(block, modifier);
  const sorted: UnresolvedPlan = order.length > 0 ? { kind: 'sort', child: rows, order } : rows;
  if (limit === undefined && offset === 0) return sorted;
  if (order.length === 0 && hasOrder(await block.lowering.resolve(rows))) {
    return offset === 0 ? { kind: 'limit', child: rows, count: limit ?? 0 } : unsupported('an OFFSET with no ORDER BY');
  }
  if (limit === undefined) unsupported('an OFFSET with no LIMIT');
  const by = order.length > 0 ? order : (await block.columnsOf(rows)).map((column) => ({ column, descending: false }));
  const rank = offset > 0 ? block.newName() : undefined;
  const top: UnresolvedPlan = { kind: 'topN', child: rows, limit: limit + offset, per: [], order: by, rank };
  return rank === undefined
    ? top
    : { kind: 'filter', child: top, condition: sql`${id(rank)} > ${raw(String(offset))}` };
}

export async function applyModifiers(
  block: QueryBlock,
  given: UnresolvedPlan,
  { values, names, order, distinct, limit }: Modifiers,
): Promise<LoweredRelation> {
  const columns = values.map((_, index) => names[index] ?? block.newName());
  let rows = selected(given, block.items(values.map((value, index): NamedTree => [columns[index] as string, value])));
  const picksRows = limit !== undefined || (distinct !== undefined && new Set(distinct).size < values.length);
  const node = picksRows && order.length === 0 && (await block.lowering.resolve(rows));
  if (node && followsSort(node) && (distinct || !hasOrder(node)))
    unsupported('a LIMIT or a DISTINCT ON that counts on the order of a subquery');
  const keys = order.map(({ value, descending }) => ({ column: columns[value] as string, descending }));
  if (distinct) {
    const per = [...new Set(distinct)].map((value) => columns[value] as string);
    rows =
      per.length === columns.length
        ? { kind: 'aggregate', child: rows, keys: 'all', items: [] }
        : {
            kind: 'topN',
            child: rows,
            limit: 1,
            per,
            order: keys.length > 0 ? keys : per.map((column) => ({ column, descending: false })),
            rank: undefined,
          };
  }
  rows = await limited(block, rows, keys, limit);
  const isExact = (await block.columnsOf(rows)).length === names.length;
  const nulls = names.filter((_, index) => literalOf(values[index] as Syntax).kind === 'NULL_LITERAL');
  return { plan: isExact ? rows : selected(rows, copies(names)), names, nulls };
}
