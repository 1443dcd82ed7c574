// Has DuckDB parse and type a node's expressions against the columns of its input.
import { JobError } from '../../api/errors.ts';
import { suggest } from '../../api/validate.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { KernelError } from '../kernel/kernel-error.ts';
import { type Column, id, list, noRows, raw, type Sql, sql } from '../kernel/sql.ts';
import { parseExpressions, type Syntax, walk } from '../kernel/syntax.ts';
import { type Item, namesOf } from './node.ts';
import type { NamedSql } from './plan.ts';

export interface Scope {
  readonly kernel: Kernel;
  readonly columns: readonly Column[];
}

export interface Parsed extends NamedSql {
  readonly tree: Syntax;
  readonly uses: readonly string[];
}

export function findColumn(columns: readonly Column[], name: string): Column | undefined {
  return columns.find((column) => column.name.toLowerCase() === name.toLowerCase());
}

export function requireColumn(columns: readonly Column[], name: string): Column {
  const column = findColumn(columns, name);
  if (column) return column;
  throw new JobError('QueryFailed', `There is no column "${name}". ${suggest(name, namesOf(columns))}`);
}

export function copyOf(column: Column): Item {
  return { ...column, sql: id(column.name), uses: [column.name], copies: column.name };
}

/** The column that an expression merely names, if that is all it does. */
export function plainColumn(columns: readonly Column[], tree: Syntax): string | undefined {
  const [name, ...fields] = tree.column_names ?? [];
  return name !== undefined && fields.length === 0 ? findColumn(columns, name)?.name : undefined;
}

// Each would see only one task's rows, or change their number behind the planner's back.
function refusal(node: Syntax): string | undefined {
  if (node.class === 'STAR') return 'name each column';
  if (node.class === 'SUBQUERY') return 'use a join in place of a subquery';
  return ['unnest', 'unlist'].includes(node.function_name ?? '') ? 'use explode in place of unnest' : undefined;
}

export async function parse({ kernel, columns }: Scope, items: readonly NamedSql[]): Promise<Parsed[]> {
  if (items.length === 0) return [];
  const trees = await parseExpressions(
    kernel,
    items.map((item) => item.sql.text),
  );
  return items.map((item, index) => {
    const tree = trees[index] as Syntax;
    const nodes = [...walk(tree)];
    const advice = nodes.map(refusal).find(Boolean);
    if (advice) throw new JobError('QueryFailed', `Cannot run "${item.sql.text}": ${advice}.`);
    const uses = nodes.flatMap((node) => findColumn(columns, node.column_names?.[0] ?? '')?.name ?? []);
    // The line break ends any comment.
    return { name: item.name, sql: sql`(${item.sql}\n)`, tree, uses: [...new Set(uses)] };
  });
}

/** The types of `expressions` in a query over the scope that ends with `tail`. */
export async function typesOf(scope: Scope, expressions: readonly Sql[], tail: Sql = raw('')): Promise<string[]> {
  if (expressions.length === 0) return [];
  const items = expressions.map((expression, index) => sql`${expression} AS ${id(`__${index}`)}`);
  try {
    const described = await scope.kernel.describe(sql`SELECT ${list(items)} FROM (${noRows(scope.columns)}) ${tail}`);
    return described.map(({ type }) => type.replaceAll('"NULL"', 'INTEGER'));
  } catch (error) {
    throw (error instanceof KernelError && error.toJobError()) || error;
  }
}

/** Types expressions that give one value per row. DuckDB refuses an aggregate in WHERE, which is the check. */
export async function typeRowwise(scope: Scope, parsed: readonly Parsed[]): Promise<Item[]> {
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
  return [...walk(tree)].filter((node) => node.class === 'WINDOW');
}

export function refuseWindows(parsed: readonly Parsed[]): void {
  const found = parsed.find(({ tree }) => windowsIn(tree).length > 0);
  if (found) throw new JobError('QueryFailed', `A window function belongs in select or withColumns: ${found.sql.text}`);
}
