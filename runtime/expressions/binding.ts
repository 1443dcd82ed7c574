// Has DuckDB parse and type a node's expressions against the columns of its input.

import { JobError } from '../../common/errors.ts';
import { suggest } from '../../common/validate.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { KernelError } from '../kernel/kernel-error.ts';
import { type Column, findColumn, id, list, namesOf, noRows, raw, type Sql, sql } from '../kernel/sql.ts';
import { storedType } from '../kernel/types.ts';
import type { NamedSql, SortKey } from '../logical/unresolved-plan.ts';
import { followsTheClock, withFixedNow } from './current-time.ts';
import type { Projection } from './expression.ts';
import { argumentsOf, parseExpressions, printExpressions, type Syntax, walk } from './syntax.ts';

export interface InputSchema {
  readonly kernel: Kernel;
  readonly columns: readonly Column[];
}

export interface Parsed extends NamedSql {
  readonly tree: Syntax;
  readonly uses: readonly string[];
}

export function requireColumn(columns: readonly Column[], name: string): Column {
  const column = findColumn(columns, name);
  if (column) return column;
  throw new JobError('QueryFailed', `There is no column "${name}". ${suggest(name, namesOf(columns))}`);
}

export function copyOf(column: Column): Projection {
  return { ...column, sql: id(column.name), uses: [column.name], copies: column.name };
}

/** The column that an expression merely names, if that is all it does. */
export function plainColumn(columns: readonly Column[], tree: Syntax): string | undefined {
  const [name, ...fields] = tree.column_names ?? [];
  return name !== undefined && fields.length === 0 ? findColumn(columns, name)?.name : undefined;
}

export function usesOf(columns: readonly Column[], tree: Syntax): string[] {
  return [...new Set(walk(tree).flatMap((node) => findColumn(columns, node.column_names?.[0] ?? '')?.name ?? []))];
}

export function columnsOf(items: readonly Column[]): Column[] {
  const twice = items.find((item) => findColumn(items, item.name) !== item);
  if (twice) throw new JobError('QueryFailed', `There would be two columns named "${twice.name}". Rename one first.`);
  return items.map(({ name, type }) => ({ name, type }));
}

/** The name that DuckDB prints for a type. Anything but a type is refused. */
export async function typeNamed(kernel: Kernel, text: string): Promise<string> {
  const [tree] = await parseExpressions(kernel, [`NULL::${text}`]).catch(() => []);
  const isType = tree?.class === 'CAST' && (tree.child as { class: string }).class === 'CONSTANT';
  const [column] = isType ? await kernel.describe(sql`SELECT NULL::${raw(text)}\n`).catch(() => []) : [];
  if (column) return column.type;
  throw new JobError('QueryFailed', `"${text}" is not a SQL type. Examples: varchar, bigint, double, date, timestamp.`);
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

export async function parse({ kernel, columns }: InputSchema, items: readonly NamedSql[]): Promise<Parsed[]> {
  if (items.length === 0) return [];
  const trees = await parseExpressions(
    kernel,
    items.map((item) => item.sql.text),
  );
  const fixed = await withFixedNow(kernel, trees, (name) => findColumn(columns, name) !== undefined);
  if (fixed) {
    const texts = await printExpressions(kernel, fixed);
    const same = items.map(({ name, sql: { values } }, index) => ({
      name,
      sql: { text: texts[index] as string, values },
    }));
    return parse({ kernel, columns }, same);
  }
  return items.map((item, index) => {
    const tree = trees[index] as Syntax;
    const nodes = walk(tree);
    const advice = tree.class === 'COLLATE' ? COLLATION_ADVICE : nodes.map(refusal).find(Boolean);
    if (advice) throw new JobError('QueryFailed', `Cannot run "${item.sql.text}": ${advice}.`);
    // The line break ends any comment.
    return { name: item.name, sql: sql`(${item.sql}\n)`, tree, uses: usesOf(columns, tree) };
  });
}

/** The types of `expressions` in a query over the scope that ends with `tail`. */
export async function typesOf(scope: InputSchema, expressions: readonly Sql[], tail: Sql = raw('')): Promise<string[]> {
  if (expressions.length === 0) return [];
  const items = expressions.map((expression, index) => sql`${expression} AS ${id(`__${index}`)}`);
  try {
    const described = await scope.kernel.describe(sql`SELECT ${list(items)} FROM (${noRows(scope.columns)}) ${tail}`);
    return described.map(({ type }) => storedType(type));
  } catch (error) {
    throw (error instanceof KernelError && error.toJobError()) || error;
  }
}

/** Types expressions that give one value per row. DuckDB refuses an aggregate in WHERE, which is the check. */
export async function typeRowwise(scope: InputSchema, parsed: readonly Parsed[]): Promise<Projection[]> {
  const checks = parsed.filter(({ tree }) => windowsIn(tree).length === 0).map((item) => sql`${item.sql} IS NULL`);
  const tail = sql`WHERE ${list([raw('true'), ...checks], ' AND ')}`;
  const types = await typesOf(
    scope,
    parsed.map((item) => item.sql),
    tail,
  );
  return parsed.map(({ tree, ...item }, index) => ({
    ...item,
    type: types[index] as string,
    copies: plainColumn(scope.columns, tree),
  }));
}

export function windowsIn(tree: Syntax): Syntax[] {
  return walk(tree).filter((node) => node.class === 'WINDOW');
}

export function refuseWindows(parsed: readonly Parsed[]): void {
  const found = parsed.find(({ tree }) => windowsIn(tree).length > 0);
  if (found) throw new JobError('QueryFailed', `A window function belongs in select or withColumns: ${found.sql.text}`);
}

/** The columns that all their windows partition by, or nothing if they have no window. */
export function windowKeysOf(columns: readonly Column[], parsed: readonly Parsed[]): string[] | undefined {
  const keysOfEach = parsed
    .flatMap(({ tree }) => windowsIn(tree))
    .map(({ partitions = [] }) => partitions.flatMap((key) => plainColumn(columns, key) ?? []));
  return keysOfEach[0]?.filter((key) => keysOfEach.every((keys) => keys.includes(key)));
}

/** With each column's name as the dataset spells it. */
export function exactOrder({ columns }: Pick<InputSchema, 'columns'>, order: readonly SortKey[]): SortKey[] {
  return order.map(({ column, descending }) => ({ column: requireColumn(columns, column).name, descending }));
}
