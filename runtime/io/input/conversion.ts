// SQL that gives a file's columns the job's types, and tells which rows are malformed.
import { cast, id, list, literal, raw, type Sql, sql } from '../../kernel/sql.ts';
import type { ReadOptions } from './split.ts';
import { type InputColumn, SQL_TYPES } from './table.ts';
import { timeFromText } from './time-parsing.ts';

const NULLS = ['', 'null', 'NULL', '\\N'];
const SMALL_INTEGERS = /^(U?TINYINT|U?SMALLINT|U?INTEGER|BIGINT)$/;
export const ROUNDED_ID = String.raw`\d([.,]\d+)?[Ee]\+\d+`;

export interface Field {
  readonly column: string;
  /** Its name and type in the file. */
  readonly name: string;
  readonly type: string;
}

export interface Conversion {
  readonly fields: readonly Field[];
  readonly options: ReadOptions;
  /** Set for a text file, whose cells are trimmed and may spell "absent". */
  readonly text?: { readonly dayFormats: readonly string[] };
  /** Further columns of the input to pass on. */
  readonly carried?: readonly string[];
}

/** Whether values of this type need no check. */
function isNative({ type }: InputColumn, source: string): boolean {
  if (type === 'text' || type === 'textId') return !/^(FLOAT|DOUBLE)$/.test(source);
  if (type === 'day' || type === 'time') return /^(DATE|TIMESTAMP[^[]*)$/.test(source);
  return SMALL_INTEGERS.test(type === 'ids' ? source.replace(/\[\]$/, '') : source);
}

/** A plain cast would round "1.5" and accept "2.05301E+18". A double is exact to 15 digits, so "22.0" is safe. */
function integerFromText(text: Sql): Sql {
  const number = sql`TRY_CAST(${text} AS BIGINT)`;
  return sql`CASE WHEN ${number}::VARCHAR = ${text} THEN ${number}
    WHEN regexp_full_match(${text}, '[+-]?(\\d+|\\d{1,15}[.]0+)') THEN ${number} END`;
}

/** "1.3E+01" is 13 for certain, since it spells every digit. "1.3E+02" may have been 134. */
function integerFromExponent(text: Sql): Sql {
  const part = (group: string): Sql =>
    sql`regexp_extract(${text}, '^\\d[.](\\d{1,14})[Ee][+](\\d\\d?)$', ${raw(group)})`;
  const number = sql`TRY_CAST(${text} AS DOUBLE)`;
  return sql`CASE WHEN length(${part('1')}) >= TRY_CAST(${part('2')} AS INTEGER) AND ${number} % 1 = 0
    THEN TRY_CAST(${number} AS BIGINT) END`;
}

function idsFromText(text: Sql, nulls: Sql): Sql {
  const cells = sql`list_transform(string_split(trim(${text}, '[]{}'), ','), lambda cell: trim(cell, ' "'''))`;
  return sql`list_transform(list_filter(${cells}, lambda cell: cell NOT IN (${nulls})), lambda cell: ${integerFromText(raw('cell'))})`;
}

function fromText(text: Sql, { type }: InputColumn, { options, text: layout }: Conversion, nulls: Sql): Sql {
  const spelling = { dateFormat: options.dateFormat, dayFormats: layout?.dayFormats ?? [] };
  switch (type) {
    case 'text':
      return text;
    case 'textId':
      return sql`CASE WHEN contains(${text}, '+') AND regexp_full_match(${text}, ${literal(ROUNDED_ID)}) THEN NULL ELSE ${text} END`;
    case 'ids':
      return idsFromText(text, nulls);
    case 'day':
    case 'time':
      return timeFromText(text, spelling, type);
    case 'integer':
      return sql`coalesce(${integerFromText(text)}, ${integerFromExponent(text)})`;
    case 'id':
      return integerFromText(text);
  }
}

function native(source: Sql, { type }: InputColumn, sourceType: string): Sql {
  if (type !== 'ids') return source;
  return sourceType.endsWith('[]')
    ? sql`list_filter(${source}, lambda element: element IS NOT NULL)`
    : sql`[${source}]`;
}

/** Hive and Impala store text in Parquet as plain bytes. */
function sourceOf({ name, type }: Field): Sql {
  return type === 'BLOB' ? sql`coalesce(try(decode(${id(name)})), ${id(name)}::VARCHAR)` : id(name);
}

/** From its limit on, a floating-point number has lost digits but may still print as a whole one. */
function textOf(source: Sql, type: string): Sql {
  const limit = { FLOAT: 2 ** 24, DOUBLE: 2 ** 53 }[type];
  if (limit === undefined) return cast(source, 'VARCHAR');
  return sql`if(abs(${source}) < ${raw(String(limit))}, ${source}::VARCHAR, printf('%.6E', ${source}))`;
}

interface Steps {
  readonly name: string;
  /** What the file holds, or NULL if that means "absent". */
  readonly cell: Sql;
  readonly value: Sql;
  readonly isBad?: Sql;
  readonly result: Sql;
}

function stepsOf(column: InputColumn, conversion: Conversion): Steps {
  const { name, type, absent = [] } = column;
  const [cell, value] = [id(`cell:${name}`), id(`value:${name}`)];
  const typed = (expression: Sql): Sql =>
    sql`CASE WHEN ${cell} IS NOT NULL THEN ${cast(expression, SQL_TYPES[type])} END`;
  const present = absent.reduce((kept, spelling) => sql`nullif(${kept}, ${literal(spelling)})`, value);
  const result = type === 'ids' ? sql`CASE WHEN len(${value}) > 0 THEN ${value} END` : present;

  const field = conversion.fields.find((one) => one.column === name);
  if (!field) return { name, cell: raw('NULL'), value: cast(raw('NULL'), SQL_TYPES[type]), result };
  const source = sourceOf(field);
  if (!conversion.text && isNative(column, field.type)) {
    const converted = native(cell, column, field.type);
    return { name, cell: source, value: type === 'ids' ? typed(converted) : cast(converted, SQL_TYPES[type]), result };
  }

  const nulls = list([...NULLS, ...conversion.options.nulls].map(literal));
  const asText = textOf(source, field.type);
  const text = sql`CASE WHEN ${asText} LIKE ' %' OR ${asText} LIKE '% ' THEN trim(${asText}) ELSE ${asText} END`;
  const isBad =
    type === 'ids' ? sql`list_count(${value}) < len(${value})` : sql`${cell} IS NOT NULL AND ${value} IS NULL`;
  return {
    name,
    cell: sql`CASE WHEN ${text} NOT IN (${nulls}) THEN ${text} END`,
    value: typed(fromText(cell, column, conversion, nulls)),
    isBad: type === 'text' ? undefined : isBad,
    result,
  };
}

export function needsChecking(conversion: Conversion): boolean {
  return conversion.options.columns.some((column) => stepsOf(column, conversion).isBad);
}

/** The job's columns, and `__fault`: for a malformed row, its first bad column and that column's text. */
export function convertSql(input: Sql, conversion: Conversion): Sql {
  const steps = conversion.options.columns.map((column) => stepsOf(column, conversion));
  const carried = (conversion.carried ?? []).map(id);
  const cells = steps.map(({ name, cell }) => sql`${cell} AS ${id(`cell:${name}`)}`);
  const values = steps.map(({ name, value }) => sql`${value} AS ${id(`value:${name}`)}`);
  const results = steps.map(({ name, result }) => sql`${result} AS ${id(name)}`);
  const faults = steps.flatMap(({ name, isBad }) =>
    isBad ? [sql`WHEN ${isBad} THEN ${literal(`${name}:`)} || ${id(`cell:${name}`)}`] : [],
  );
  const fault = faults.length > 0 ? sql`CASE ${list(faults, ' ')} END` : raw('NULL::VARCHAR');
  return sql`SELECT ${list([...results, sql`${fault} AS __fault`, ...carried])}
    FROM (SELECT *, ${list(values)} FROM (SELECT ${list([...cells, ...carried])} FROM (${input})))`;
}
