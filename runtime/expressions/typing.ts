// Type inference for expressions. DuckDB describes each in a query over no rows, and expressions of one shape share the answer.

import { JobError } from '../../common/errors.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { KernelError } from '../kernel/kernel-error.ts';
import type { Column, Sql } from '../kernel/sql.ts';
import { findColumn, id, list, noRows, raw, sql } from '../kernel/sql.ts';
import { storedType } from '../kernel/types.ts';
import type { InputSchema, NamedBoundExpression } from './binding.ts';
import { plainColumn, windowsIn } from './binding.ts';
import type { Printable, Projection } from './expression.ts';
import { kernelCache } from './kernel-cache.ts';
import { parseExpressions } from './parser.ts';
import { print, sqlOf } from './printer.ts';
import type { Syntax } from './syntax.ts';
import { columnNamesIn, isSyntax, literalOf, rewrite, walk } from './syntax.ts';

const typesBySignature = kernelCache<string>();
const typesByName = kernelCache<string>();

async function describeType(kernel: Kernel, text: string): Promise<string> {
  const [tree] = await parseExpressions(kernel, [`NULL::${text}`]).catch(() => []);
  const isType = tree?.class === 'CAST' && (tree.child as { class: string }).class === 'CONSTANT';
  const [column] = isType ? await kernel.describe(sql`SELECT NULL::${raw(text)}\n`).catch(() => []) : [];
  if (column) return column.type;
  throw new JobError('QueryFailed', `"${text}" is not a SQL type. Examples: varchar, bigint, double, date, timestamp.`);
}

/** The name that DuckDB prints for a type. Anything but a type is refused. */
export async function typeNamed(kernel: Kernel, text: string): Promise<string> {
  return String(await typesByName(kernel, [text], String, async () => [await describeType(kernel, text)]));
}

/** The types of `expressions` in a query over the schema that ends with `tail`. */
export async function describeTypes(
  { kernel, columns }: InputSchema,
  expressions: readonly Sql[],
  tail: Sql = raw(''),
): Promise<string[]> {
  const items = expressions.map((expression, index) => sql`${expression} AS ${id(`__${index}`)}`);
  try {
    const described = await kernel.describe(sql`SELECT ${list(items)} FROM (${noRows(columns)}) ${tail}`);
    return described.map(({ type }) => storedType(type));
  } catch (error) {
    throw (error instanceof KernelError && error.toJobError()) || error;
  }
}

const COMMON_FUNCTIONS =
  /^(sum|avg|min|max|count(_star)?|rank|row_number|abs|round|concat|substring|upper|lower|error)$/;

/** Other functions may take a name from their argument, as `struct_pack(a)` does. */
function ignoresNames({ class: kind, function_name: name, is_operator }: Syntax): boolean {
  return kind !== 'LAMBDA' && (name === undefined || is_operator === true || COMMON_FUNCTIONS.test(name));
}

/** A comparison is a BOOLEAN whatever the values of its constant operands, so only their kinds matter. */
function constantOperands(tree: Syntax): unknown[] {
  if (!tree.type.startsWith('COMPARE_')) return [];
  const operands = Object.values(tree).flat().filter(isSyntax);
  return walk(operands.filter((operand) => columnNamesIn(operand).length === 0)).filter(
    (node) => node.class === 'CONSTANT',
  );
}

/** All that an expression's type depends on, and whether it has one. */
function signatureOf(columns: readonly Column[], tree: Syntax, groupBy: readonly string[] | undefined): string {
  const isAnonymous = walk(tree).every(ignoresNames);
  const constants = new Set(constantOperands(tree));
  const shape = rewrite(tree, (node) => {
    if (constants.has(node)) return { class: 'CONSTANT', type: String(literalOf(node).kind) };
    const [name = '', ...fields] = node.column_names ?? [];
    const column = node.column_names && findColumn(columns, name);
    if (!column) return undefined;
    const isKey = groupBy?.includes(column.name);
    return { class: 'COLUMN_REF', type: column.type, name: isAnonymous ? '' : [name, node.alias], fields, isKey };
  });
  return JSON.stringify([shape, groupBy !== undefined]);
}

/** Every column costs DuckDB time. It needs them all only to suggest one for a name that is none. */
function columnsFor(
  columns: readonly Column[],
  trees: readonly Syntax[],
  groupBy: readonly string[] = [],
): readonly Column[] {
  const used = new Set([...columnNamesIn(trees), ...groupBy].map((name) => findColumn(columns, name)));
  return used.has(undefined) ? columns : columns.filter((column) => used.has(column));
}

const mayAggregate = ({ class: kind, type, is_operator }: Syntax): boolean =>
  (kind === 'FUNCTION' && !is_operator) || type === 'GROUPING_FUNCTION';

async function describeAll(
  { kernel, columns }: InputSchema,
  expressions: readonly Printable[],
  groupBy: readonly string[] | undefined,
): Promise<string[]> {
  await print(kernel, expressions);
  // DuckDB refuses an aggregate in WHERE, which is the check that an expression has none.
  const checks = expressions
    .filter(({ tree }) => windowsIn(tree).length === 0 && walk(tree).some(mayAggregate))
    .map((one) => sql`${sqlOf(one)} IS NULL`);
  const tail = groupBy
    ? sql`GROUP BY (${list(groupBy.map(id))})`
    : sql`WHERE ${list([raw('true'), ...checks], ' AND ')}`;
  const trees = expressions.map(({ tree }) => tree);
  return describeTypes({ kernel, columns: columnsFor(columns, trees, groupBy) }, expressions.map(sqlOf), tail);
}

/** Each gives a value for each row, or with `groupBy` for each group. */
export function typesOf(
  schema: InputSchema,
  expressions: readonly Printable[],
  groupBy?: readonly string[],
): Promise<string[]> {
  const { kernel, columns } = schema;
  return typesBySignature(
    kernel,
    expressions,
    ({ tree }) => signatureOf(columns, tree, groupBy),
    (missing) => describeAll(schema, missing, groupBy),
  );
}

export async function typeRowwise(schema: InputSchema, parsed: readonly NamedBoundExpression[]): Promise<Projection[]> {
  const types = await typesOf(schema, parsed);
  return parsed.map((item, index) => ({
    ...item,
    type: types[index] as string,
    copies: plainColumn(schema.columns, item.tree),
  }));
}
