// Binds expressions to the columns of their input, and refuses those that cannot run in separate tasks.

import { JobError } from '../../common/errors.ts';
import { suggest } from '../../common/validate.ts';
import type { Kernel } from '../kernel/kernel.ts';
import type { SortKey } from '../kernel/sql.ts';
import { type Column, findColumn, id, namesOf } from '../kernel/sql.ts';
import { followsTheClock, withFixedNow } from './current-time.ts';
import type { BoundExpression, NamedExpression, Projection, UnboundExpression } from './expression.ts';
import { parseExpressions } from './parser.ts';
import { parenthesized, print, printExpressions, sqlOf } from './printer.ts';
import {
  argumentsOf,
  columnNamesIn,
  columnReference,
  isSyntax,
  receiverOf,
  rewrite,
  type Syntax,
  walk,
  withFunctionName,
  withValues,
} from './syntax.ts';

export interface InputSchema {
  readonly kernel: Kernel;
  readonly columns: readonly Column[];
}

export interface NamedBoundExpression extends BoundExpression {
  readonly name: string;
}

export function requireColumn(columns: readonly Column[], name: string): Column {
  const column = findColumn(columns, name);
  if (column) return column;
  throw new JobError('QueryFailed', `There is no column "${name}". ${suggest(name, namesOf(columns))}`);
}

export function copyOf(column: Column): Projection {
  return {
    ...column,
    sql: id(column.name),
    uses: [column.name],
    copies: column.name,
    tree: columnReference(column.name),
  };
}

/** The column that an expression merely names, if that is all it does. */
export function plainColumn(columns: readonly Column[], tree: Syntax): string | undefined {
  const [name, ...fields] = tree.column_names ?? [];
  return name !== undefined && fields.length === 0 ? findColumn(columns, name)?.name : undefined;
}

export function usesOf(columns: readonly Column[], tree: Syntax): string[] {
  return [...new Set(columnNamesIn(tree).flatMap((name) => findColumn(columns, name)?.name ?? []))];
}

export function columnsOf(items: readonly Column[]): Column[] {
  const twice = items.find((item) => findColumn(items, item.name) !== item);
  if (twice) throw new JobError('QueryFailed', `There would be two columns named "${twice.name}". Rename one first.`);
  return items.map(({ name, type }) => ({ name, type }));
}

const RANDOM = ['random', 'uuid', 'uuidv4', 'gen_random_uuid'];
const COLLATION_ADVICE = 'COLLATE works only in a comparison, so use lower() or icu_sort_key() here';

export const isRandom = (node: Syntax): boolean => RANDOM.includes(node.function_name ?? '');

// Each would see only one task's rows, or change their number behind the planner's back.
function refusal(node: Syntax): string | undefined {
  if (node.class === 'STAR') return 'name each column';
  if (node.class === 'SUBQUERY') return 'use a join in place of a subquery';
  if (node.class === 'LAMBDA' && walk(node).some(isRandom)) return 'explode the list, and draw a number for each row';
  // A collation is no part of a column's type, so a shuffle would lose it.
  const hasCollation = (part: unknown): boolean => (part as Syntax | undefined)?.class === 'COLLATE';
  const isComparison = node.type.startsWith('COMPARE_') || node.function_name?.includes('~~');
  if (!isComparison && [...Object.values(node).flat(), ...argumentsOf(node)].some(hasCollation))
    return COLLATION_ADVICE;
  if (followsTheClock(node)) return 'it would differ from task to task, so compute it from now() or uuid()';
  return ['unnest', 'unlist'].includes(node.function_name ?? '') ? 'use explode in place of unnest' : undefined;
}

async function treesOf(kernel: Kernel, expressions: readonly UnboundExpression[]): Promise<Syntax[]> {
  const texts = expressions.flatMap((one) => (isSyntax(one) ? [] : [one.text]));
  const parsed = await parseExpressions(kernel, texts);
  return expressions.map((one) => (isSyntax(one) ? one : withValues(parsed.shift() as Syntax, one.values)));
}

/** `text.upper()` and `#1` read a column with no reference to it in the tree. This gives them one. */
function withColumnReferences<T>(tree: T, columns: readonly Column[]): T {
  return rewrite(tree, (node) => {
    const positional = node.class === 'POSITIONAL_REFERENCE' && columns[Number(node.index) - 1];
    if (positional) return columnReference(positional.name);
    const path = receiverOf(node);
    if (!path) return undefined;
    const receiver = { name: '', expression: { ...columnReference(''), column_names: path } };
    const call = { ...node, schema: '', catalog: '', arguments: [receiver, ...(node.arguments ?? [])] };
    return withColumnReferences(withFunctionName(call, node.function_name as string), columns);
  });
}

/** The expression as an error quotes it. */
export async function textOf(kernel: Kernel, expression: UnboundExpression): Promise<string> {
  return isSyntax(expression) ? String(await printExpressions(kernel, [expression])) : expression.text;
}

export async function bind(
  { kernel, columns }: InputSchema,
  items: readonly NamedExpression[],
): Promise<NamedBoundExpression[]> {
  const given = await treesOf(
    kernel,
    items.map((item) => item.sql),
  );
  const fixed = await withFixedNow(kernel, given, (name) => findColumn(columns, name) !== undefined);
  const bound: NamedBoundExpression[] = [];
  for (const [index, { name, sql: expression }] of items.entries()) {
    const parsed = (fixed ?? given)[index] as Syntax;
    const hidesColumn = walk(parsed).some((node) => node.class === 'POSITIONAL_REFERENCE' || receiverOf(node));
    const tree = hidesColumn ? withColumnReferences(parsed, columns) : parsed;
    const advice = tree.class === 'COLLATE' ? COLLATION_ADVICE : walk(tree).map(refusal).find(Boolean);
    if (advice) throw new JobError('QueryFailed', `Cannot run "${await textOf(kernel, expression)}": ${advice}.`);
    const written = fixed || hidesColumn || isSyntax(expression) ? undefined : parenthesized(expression);
    bound.push({ name, sql: written, uses: usesOf(columns, tree), tree });
  }
  return bound;
}

export function windowsIn(tree: Syntax): Syntax[] {
  return walk(tree).filter((node) => node.class === 'WINDOW');
}

export async function refuseWindows(kernel: Kernel, parsed: readonly NamedBoundExpression[]): Promise<void> {
  const found = parsed.find(({ tree }) => windowsIn(tree).length > 0);
  if (!found) return;
  await print(kernel, [found]);
  throw new JobError('QueryFailed', `A window function belongs in select or withColumns: ${sqlOf(found).text}`);
}

/** The columns that all their windows partition by, or nothing if they have no window. */
export function windowKeysOf(
  columns: readonly Column[],
  parsed: readonly NamedBoundExpression[],
): string[] | undefined {
  const keysOfEach = parsed
    .flatMap(({ tree }) => windowsIn(tree))
    .map(({ partitions = [] }) => partitions.flatMap((key) => plainColumn(columns, key) ?? []));
  return keysOfEach[0]?.filter((key) => keysOfEach.every((keys) => keys.includes(key)));
}

/** With each column's name as the dataset spells it. */
export function exactOrder({ columns }: Pick<InputSchema, 'columns'>, order: readonly SortKey[]): SortKey[] {
  return order.map(({ column, descending }) => ({ column: requireColumn(columns, column).name, descending }));
}
