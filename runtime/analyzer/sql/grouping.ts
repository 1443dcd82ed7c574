// Lowers GROUP BY and the aggregates, and rewrites the later clauses to read their columns.

import type { NamedExpression } from '../../expressions/expression.ts';
import { extract, keyOf } from '../../expressions/subexpressions.ts';
import { columnNamesIn, columnReference, literalOf, rewrite, type Syntax, walk } from '../../expressions/syntax.ts';
import { cast, id, raw } from '../../kernel/sql.ts';
import type { UnresolvedPlan } from '../../logical/unresolved-plan.ts';
import type { Binder, BoundSelect, SelectItem } from './binder.ts';
import { withSubqueries } from './decorrelation.ts';
import { unsupported } from './lowering.ts';
import { copies, type QueryBlock, selected } from './query-block.ts';
import { type Select, sameWord } from './query-tree.ts';
import { hasClass } from './scope.ts';

/** Each is an aggregate of its own. */
const MOST_SETS = 16;

export interface Groups {
  readonly keys: readonly Syntax[];
  /** Of the keys' numbers. */
  readonly sets: readonly (readonly number[])[];
}

/** The item that a bare number counts to. */
export function itemAt(items: readonly SelectItem[], tree: Syntax): SelectItem | undefined {
  const { kind, text } = literalOf(tree);
  return kind === 'INTEGER' ? items[Number(text) - 1] : undefined;
}

/** Nothing, if the query does not group. */
export async function groupsOf(
  reader: Binder,
  select: Select,
  { items, scope }: BoundSelect,
  later: unknown,
): Promise<Groups | undefined> {
  const aggregates = (tree: unknown): boolean => walk(tree).some(reader.block.lowering.isAggregate);
  const keys: Syntax[] = [];
  for (const tree of select.group_expressions ?? [])
    keys.push(itemAt(items, tree)?.value ?? (await reader.bind(tree, scope)));
  if (select.aggregate_handling === 'FORCE_AGGREGATES') {
    if (hasClass(items, 'WINDOW') || hasClass(items, 'SUBQUERY'))
      unsupported('GROUP BY ALL beside a window or a subquery');
    keys.push(
      ...items.map(({ value }) => value).filter((value) => !aggregates(value) && columnNamesIn(value).length > 0),
    );
  }
  const sets = select.group_sets?.length ? select.group_sets : [[...keys.keys()]];
  if (walk(keys).some(({ function_name: name }) => name === 'unnest')) unsupported('an unnest in GROUP BY');
  if (sets.length > MOST_SETS) unsupported(`more than ${MOST_SETS} grouping sets`);
  return keys.length > 0 || select.group_sets?.length || select.having || aggregates(later)
    ? { keys, sets }
    : undefined;
}

interface Grouping {
  /** The keys' columns, before and after. */
  readonly columns: readonly string[];
  readonly names: readonly string[];
  readonly items: readonly NamedExpression[];
  /** Each call of GROUPING, with the numbers of the keys that it asks about. */
  readonly marks: readonly (readonly [name: string, keys: readonly number[]])[];
}

async function unionOfSets(
  block: QueryBlock,
  rows: UnresolvedPlan,
  { sets }: Groups,
  { columns, names, items, marks }: Grouping,
): Promise<UnresolvedPlan> {
  const types = await block.typesOf(rows, columns.map(columnReference));
  const children = sets.map((set) => {
    const keys = [...new Set(set.map((key) => columns[key] as string))];
    const values = names.map((name, key) => ({
      name,
      sql: set.includes(key) ? id(columns[key] as string) : cast(raw('NULL'), types[key] as string),
    }));
    const bits = marks.map(([name, asked]) => ({
      name,
      sql: cast(raw(String(asked.reduce((sum, key) => 2 * sum + Number(!set.includes(key)), 0))), 'BIGINT'),
    }));
    return selected({ kind: 'aggregate', child: rows, keys, items }, [
      ...values,
      ...bits,
      ...copies(items.map(({ name }) => name)),
    ]);
  });
  return { kind: 'union', children };
}

/** `later` are the expressions that are computed from the groups. */
export async function grouped<T>(
  block: QueryBlock,
  given: UnresolvedPlan,
  groups: Groups & Pick<BoundSelect, 'scope'>,
  later: T,
): Promise<{ rows: UnresolvedPlan; trees: T }> {
  const known = groups.keys.map(keyOf);
  const numberOf = (tree: Syntax): number =>
    groups.keys.some(({ type }) => type === tree.type) ? known.indexOf(keyOf(tree)) : -1;
  const isMark = (node: Syntax): boolean => node.type === 'GROUPING_FUNCTION';
  const hasSets = groups.sets.length > 1 || walk(later).some(isMark);
  const first = await withSubqueries(block, given, groups.keys);
  const { rows: keyedRows, names: columns } = block.columnsFor(first.rows, first.trees);
  const names = hasSets ? columns.map(() => block.newName()) : columns;

  const isCall = (node: Syntax): boolean => block.lowering.isAggregate(node) || isMark(node);
  const overKeys = <U>(trees: U, isAliased: boolean): U =>
    rewrite(trees, (node) => {
      // Some functions need their constants as they are.
      const key = node.class === 'CONSTANT' && !hasSets ? undefined : names[numberOf(node)];
      if (key !== undefined) return columnReference(key);
      if (isCall(node)) return node;
      const alias =
        !isAliased &&
        groups.scope.aliases?.findLast(({ name }) => node.written && sameWord(name, String(node.written)));
      return alias ? overKeys(alias.value, true) : undefined;
    });
  const { trees, parts } = extract(overKeys(later, false), isCall, block.newName);
  const calls = await withSubqueries(
    block,
    keyedRows,
    parts.filter(([, call]) => !isMark(call)),
  );
  const items = block.items(calls.trees);
  if (items.length === 0 && groups.sets.some((set) => set.length === 0))
    items.push({ name: block.newName(), sql: raw('count(*)') });
  if (!hasSets) return { rows: { kind: 'aggregate', child: calls.rows, keys: [...new Set(columns)], items }, trees };
  const marks = parts.flatMap(([name, call]) =>
    isMark(call) ? [[name, (call.children ?? []).map(numberOf)] as const] : [],
  );
  return { rows: await unionOfSets(block, calls.rows, groups, { columns, names, items, marks }), trees };
}
