// SQL text with its bound values, and the only place where anything is quoted for DuckDB.
import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import { z } from 'zod';

export const sqlSchema = z.object({
  text: z.string(),
  values: z.record(z.string(), z.union([z.string(), z.array(z.string()).readonly()])),
});

/** Values travel as text and are cast in the statement, so a 64-bit id never becomes a JavaScript number. */
export type Sql = Readonly<z.output<typeof sqlSchema>>;

export type Value = string | number | bigint | boolean | null | readonly string[];

type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

/** A row of a small result. 64-bit integers, decimals, days and times come as text. */
export type Row = Record<string, Json>;

export interface Column {
  readonly name: string;
  /** As DuckDB prints it. */
  readonly type: string;
}

export const columnSchema = z.object({ name: z.string(), type: z.string() });

/** Text that is already SQL. */
export function raw(text: string): Sql {
  return { text, values: {} };
}

export function id(name: string): Sql {
  return raw(`"${name.replaceAll('"', '""')}"`);
}

/** For the places where DuckDB takes no parameter, such as the options of COPY. */
export function literal(text: string): Sql {
  return raw(`'${text.replaceAll("'", "''")}'`);
}

/** A list of files for DuckDB's readers, which take every name as a glob. */
export function fileList(paths: readonly string[]): Sql {
  return sql`[${list(paths.map((path) => literal(path.replace(/[*?[]/g, '[$&]'))))}]`;
}

function typeOf(value: Exclude<Value, null>): string {
  if (typeof value === 'number') return Number.isSafeInteger(value) ? 'BIGINT' : 'DOUBLE';
  if (typeof value === 'bigint') return 'BIGINT';
  if (typeof value === 'boolean') return 'BOOLEAN';
  return typeof value === 'string' ? 'VARCHAR' : 'VARCHAR[]';
}

/** DuckDB takes bound text as it takes a string in quotes. It is named after its value, so pieces of SQL combine. */
export function untyped(bound: string | readonly string[]): Sql {
  const name = `v${createHash('sha256').update(JSON.stringify(bound)).digest('hex').slice(0, 16)}`;
  return { text: `$${name}`, values: { [name]: bound } };
}

function bind(value: Value): Sql {
  if (value === null) return raw('NULL');
  const isText = Array.isArray(value) && value.every((item) => typeof item === 'string');
  if (!isText && !['string', 'number', 'bigint', 'boolean'].includes(typeof value)) {
    throw new TypeError(
      `The sql tag takes text, numbers, booleans, null and lists of text, and not ${inspect(value).slice(0, 80)}`,
    );
  }
  return cast(untyped(typeof value === 'object' ? value : String(value)), typeOf(value));
}

function isSql(part: Sql | Value): part is Sql {
  return typeof part === 'object' && part !== null && 'text' in part;
}

/** Inside quotes, the name of a parameter would be taken for the text itself. */
function refuseQuoted(before: string): void {
  if (!before.replace(/'[^']*'|"[^"]*"|--.*/g, '').includes("'")) return;
  throw new TypeError(
    `A value of the sql tag cannot stand inside quotes. Write a = \${value}, or a LIKE '%' || \${value} || '%'.`,
  );
}

/** Builds SQL. Another piece of SQL is spliced in; any other value is bound and never becomes part of the text. */
export function sql(strings: TemplateStringsArray, ...parts: readonly (Sql | Value)[]): Sql {
  const values = {};
  let text = strings[0] ?? '';
  for (const [index, part] of parts.entries()) {
    if (!isSql(part)) refuseQuoted(strings.slice(0, index + 1).join(' '));
    const piece = isSql(part) ? part : bind(part);
    Object.assign(values, piece.values);
    text += piece.text + strings[index + 1];
  }
  return { text, values };
}

export function list(parts: readonly Sql[], separator = ', '): Sql {
  const values = {};
  for (const part of parts) Object.assign(values, part.values);
  return { text: parts.map((part) => part.text).join(separator), values };
}

export function cast(value: Sql, type: string): Sql {
  return sql`CAST(${value} AS ${raw(type)})`;
}

/** A select list. Rows with no columns still have to be counted, and SQL has no empty list. */
export function selectList(items: readonly Sql[]): Sql {
  return items.length > 0 ? list(items) : raw('true AS __row');
}

export function selectColumns(input: Sql, columns: readonly Column[]): Sql {
  return sql`SELECT ${selectList(columns.map(({ name }) => id(name)))} FROM (${input})`;
}

export interface SortKey {
  readonly column: string;
  readonly descending: boolean;
}

export function orderSql(order: readonly SortKey[]): Sql {
  return list(order.map(({ column, descending }) => sql`${id(column)} ${raw(descending ? 'DESC' : 'ASC')} NULLS LAST`));
}

/** A query with these columns and no rows. */
export function noRows(columns: readonly Column[]): Sql {
  const items = columns.map(({ name, type }) => sql`${cast(raw('NULL'), type)} AS ${id(name)}`);
  return sql`SELECT ${selectList(items)} WHERE false`;
}

/** An option of COPY. Without it, DuckDB lets its threads mix the rows up as soon as a long IN list has become a join. */
export const IN_ORDER = raw('PRESERVE_ORDER true');

/** An option of COPY to Parquet. Its writer and its readers hold a row group in memory, and DuckDB cuts one only by its rows. */
export const BOUNDED_ROW_GROUPS = "ROW_GROUP_SIZE_BYTES '16MB'";

export function namesOf(columns: readonly { readonly name: string }[]): string[] {
  return columns.map(({ name }) => name);
}

/** Plans look names up in the same lists again and again, and a list may have thousands. */
const columnIndexes = new WeakMap<readonly Column[], { length: number; byName: Map<string, Column> }>();

/** In any letter case. The list may have grown since the last call, but not changed otherwise. */
export function findColumn<C extends Column>(columns: readonly C[], name: string): C | undefined {
  let index = columnIndexes.get(columns);
  if (index?.length !== columns.length) {
    index = {
      length: columns.length,
      byName: new Map(columns.toReversed().map((one) => [one.name.toLowerCase(), one])),
    };
    columnIndexes.set(columns, index);
  }
  return index.byName.get(name.toLowerCase()) as C | undefined;
}
