// SQL that gives one stored column its type, and tells which of its values are malformed.
import type { InputColumn } from '../../catalog/input-table.ts';
import { cast, id, list, literal, raw, type Sql, sql } from '../../kernel/sql.ts';
import { jsonPointer } from '../results/json-values.ts';
import { type Shape, type ShapedColumn, type Target, typeOfTarget } from './mapping.ts';
import {
  detectedNumberFromText,
  integerFromText,
  integersFromText,
  isPlainIntegers,
  matches,
  numberText,
  plainIntegers,
  textsFromText,
  unlessRounded,
} from './number-parsing.ts';
import { instantFromText, type TimeSpelling, timeFromText } from './time-parsing.ts';

export const NULLS = ['', 'null', 'NULL', '\\N'];
const SMALL_INTEGERS = /^(U?TINYINT|U?SMALLINT|U?INTEGER|BIGINT)$/;
const TIMES = /^(DATE|TIMESTAMP[^[]*)$/;
const FRACTIONS = /^(FLOAT|DOUBLE|DECIMAL\(.*\))$/;

/** The type of a text file's cells, which are trimmed and may spell NULL. */
export const CELL = 'cell';

export interface StoredValue {
  readonly sql: Sql;
  /** A SQL type, or `CELL`. */
  readonly type: string;
}

export interface Spelling extends TimeSpelling {
  readonly nulls: readonly string[];
  readonly groupsDigits: boolean;
  /** Takes text to be spelt in the plainest way, which is then to be checked apart. */
  readonly isOptimistic?: boolean;
  /** Reads each TIMESTAMP as `instantOf` does. */
  readonly wantsInstants?: boolean;
}

/** In steps, so that a query can compute each once. */
export interface Conversion {
  /** What is stored, or NULL if that means NULL. */
  readonly cell: Sql;
  value(cell: Sql): Sql;
  isBad?(cell: Sql, value: Sql): Sql;
  /** Set if it is right only where this holds of the stored value. Its value is then finished. */
  readonly assumption?: Sql;
}

const nullsOf = ({ nulls }: Spelling): Sql => list([...NULLS, ...nulls].map(literal));
const isLost = (cell: Sql, value: Sql): Sql => sql`(${cell} IS NOT NULL AND ${value} IS NULL)`;

function textOf({ sql: value, type }: StoredValue): Sql {
  if (type === 'JSON') return sql`json_extract_string(${value}, '$')`;
  // Hive and Impala store text in Parquet as plain bytes.
  if (type === 'BLOB') return sql`coalesce(try(decode(${value})), ${value}::VARCHAR)`;
  if (/^DECIMAL\(.*\)$/.test(type)) return sql`regexp_replace(${value}::VARCHAR, '[.]0+$', '')`;
  if (type.endsWith('[]')) {
    const element = textOf({ sql: raw('element'), type: type.slice(0, -2) });
    return sql`to_json(list_transform(${value}, lambda element: ${element}))::VARCHAR`;
  }
  if (/^(STRUCT|MAP)/.test(type)) return sql`to_json(${value})::VARCHAR`;
  // From its limit on, a floating-point number has lost digits but may still print as a whole one.
  const limit = { FLOAT: 2 ** 24, DOUBLE: 2 ** 53 }[type];
  if (limit === undefined) return cast(value, 'VARCHAR');
  return sql`if(abs(${value}) < ${raw(String(limit))}, regexp_replace(${value}::VARCHAR, '[.]0$', ''), printf('%.6E', ${value}))`;
}

export function cellOf(stored: StoredValue, spelling: Spelling): Sql {
  const text = stored.type === CELL ? stored.sql : textOf(stored);
  const padding = ['% ', ' %', '%\u00a0', '\u00a0%'].map((pattern) => sql`${text} LIKE ${literal(pattern)}`);
  const trimmed = sql`CASE WHEN ${list(padding, ' OR ')} THEN trim(${text}) ELSE ${text} END`;
  return sql`CASE WHEN ${trimmed} NOT IN (${nullsOf(spelling)}) THEN ${trimmed} END`;
}

/** Whether values of this type need no check. */
export function isNative({ type }: InputColumn, stored: string): boolean {
  if (type === 'VARCHAR') return stored === 'VARCHAR' || SMALL_INTEGERS.test(stored);
  if (TIMES.test(type)) return TIMES.test(stored);
  return SMALL_INTEGERS.test(type.endsWith('[]') ? stored.replace(/\[\]$/, '') : stored);
}

function parsed(text: Sql, { type, refusesRounded }: InputColumn, spelling: Spelling): Sql {
  const checked = (cell: Sql): Sql => (refusesRounded ? unlessRounded(cell) : cell);
  switch (type) {
    case 'VARCHAR':
      return checked(text);
    case 'VARCHAR[]':
      return sql`list_transform(${textsFromText(text, nullsOf(spelling))}, lambda cell: ${checked(raw('cell'))})`;
    case 'BIGINT':
      return integerFromText(text);
    case 'BIGINT[]':
      return integersFromText(text, nullsOf(spelling), spelling.groupsDigits);
    case 'DATE':
    case 'TIMESTAMP':
      return timeFromText(text, spelling, type);
  }
}

function ofJobColumn(stored: StoredValue, column: InputColumn, spelling: Spelling): Conversion {
  const { type } = column;
  const typed = (cell: Sql, value: Sql): Sql => sql`CASE WHEN ${cell} IS NOT NULL THEN ${cast(value, type)} END`;
  if (isNative(column, stored.type)) {
    if (!type.endsWith('[]')) return { cell: stored.sql, value: (cell) => cast(cell, type) };
    const elements = (cell: Sql): Sql =>
      stored.type.endsWith('[]') ? sql`list_filter(${cell}, lambda element: element IS NOT NULL)` : sql`[${cell}]`;
    return { cell: stored.sql, value: (cell) => typed(cell, elements(cell)) };
  }
  if (spelling.isOptimistic && type === 'BIGINT[]' && stored.type === 'VARCHAR' && spelling.nulls.length === 0)
    return { cell: stored.sql, value: plainIntegers, assumption: isPlainIntegers(stored.sql) };
  const hasGaps = (_cell: Sql, value: Sql): Sql => sql`list_count(${value}) < len(${value})`;
  return {
    cell: cellOf(stored, spelling),
    value: (cell) => typed(cell, parsed(cell, column, spelling)),
    ...((type !== 'VARCHAR' || column.refusesRounded) && { isBad: type.endsWith('[]') ? hasGaps : isLost }),
  };
}

function scalarFromText(text: Sql, type: string, isDetected: boolean, spelling: Spelling): Sql {
  if (SMALL_INTEGERS.test(type)) {
    // In a column that was only guessed to be of numbers, 007 is not 7. But 03 is a month or an hour.
    const isExact = sql`TRY_CAST(${text} AS BIGINT)::VARCHAR = ${text} OR ${matches(text, String.raw`0\d`)}`;
    return isDetected ? sql`CASE WHEN ${isExact} THEN ${text} END` : integerFromText(text);
  }
  if (type === 'DATE' || type === 'TIMESTAMP') return timeFromText(text, spelling, type);
  if (FRACTIONS.test(type)) return isDetected ? detectedNumberFromText(text) : numberText(text);
  return text;
}

/** Gives the time in UTC of a value that is an instant, and NULL for a local time. */
export function instantOf(stored: StoredValue, spelling: Spelling): Conversion {
  if (stored.type === 'TIMESTAMP WITH TIME ZONE')
    return { cell: stored.sql, value: (cell) => sql`timezone('UTC', ${cell})` };
  if (TIMES.test(stored.type)) return { cell: raw('NULL'), value: () => raw('NULL::TIMESTAMP') };
  return { cell: cellOf(stored, spelling), value: (cell) => instantFromText(cell, spelling) };
}

function ofScalar(stored: StoredValue, type: string, isDetected: boolean, spelling: Spelling): Conversion {
  if (spelling.wantsInstants && type === 'TIMESTAMP') return instantOf(stored, spelling);
  if (stored.type === type) return { cell: stored.sql, value: (cell) => cell };
  const isText = [CELL, 'VARCHAR', 'JSON', 'BLOB'].includes(stored.type);
  const wouldRound = FRACTIONS.test(stored.type) && (SMALL_INTEGERS.test(type) || type === 'VARCHAR');
  if (!isText && !wouldRound) {
    return { cell: stored.sql, value: (cell) => sql`TRY_CAST(${cell} AS ${raw(type)})`, isBad: isLost };
  }
  const value = (cell: Sql): Sql => sql`TRY_CAST(${scalarFromText(cell, type, isDetected, spelling)} AS ${raw(type)})`;
  // A later time must not be cut to its date because the first ones had no clock.
  const hasClock = (cell: Sql): Sql => sql`${timeFromText(cell, spelling, 'DATE')}::TIME <> TIME '00:00:00'`;
  const isBad = (cell: Sql, converted: Sql): Sql =>
    isDetected && type === 'DATE'
      ? sql`(${isLost(cell, converted)} OR (contains(${cell}, ':') AND ${hasClock(cell)}))`
      : isLost(cell, converted);
  return { cell: cellOf(stored, spelling), value, ...(type !== 'VARCHAR' && { isBad }) };
}

/** `depth` keeps the parameters of nested lambdas apart. */
function ofJson(json: Sql, shape: Shape, spelling: Spelling, depth = 0): { value: Sql; isBad: Sql } {
  if (typeof shape === 'string') {
    const { cell, value, isBad } = ofScalar({ sql: json, type: 'JSON' }, shape, true, spelling);
    return { value: value(cell), isBad: isBad?.(cell, value(cell)) ?? raw('false') };
  }
  const within = (kind: string, value: Sql, isBad: Sql): { value: Sql; isBad: Sql } => ({
    value: sql`CASE WHEN json_type(${json}) = ${literal(kind)} THEN ${value} END`,
    isBad: sql`(json_type(${json}) NOT IN (${literal(kind)}, 'NULL') OR ${isBad})`,
  });
  if ('element' in shape) {
    const name = raw(`__item${depth}`);
    const element = ofJson(name, shape.element, spelling, depth + 1);
    const each = (step: Sql): Sql => sql`list_transform(json_extract(${json}, '$[*]'), lambda ${name}: ${step})`;
    return within('ARRAY', each(element.value), sql`list_contains(${each(element.isBad)}, true)`);
  }
  const fields = shape.fields.map(([name, field]) => {
    return { name, ...ofJson(sql`json_extract(${json}, ${jsonPointer(name)})`, field, spelling, depth) };
  });
  const faults = fields.map(({ isBad }) => isBad);
  const members = fields.map(({ name, value }) => sql`${id(name)}: ${value}`);
  return within('OBJECT', sql`{${list(members)}}`, list(faults, ' OR '));
}

function ofShaped(stored: StoredValue, column: ShapedColumn, spelling: Spelling): Conversion {
  const { shape, isDetected } = column;
  if (typeof shape === 'string' || stored.type !== 'JSON') {
    return ofScalar(stored, typeOfTarget(column), isDetected, spelling);
  }
  return {
    cell: stored.sql,
    value: (cell) => ofJson(cell, shape, spelling).value,
    isBad: (cell) => ofJson(cell, shape, spelling).isBad,
  };
}

/** A column that is not stored is NULL. */
export function conversionOf(stored: StoredValue | undefined, target: Target, spelling: Spelling): Conversion {
  if (!stored) return { cell: raw('NULL'), value: () => cast(raw('NULL'), typeOfTarget(target)) };
  return 'shape' in target ? ofShaped(stored, target, spelling) : ofJobColumn(stored, target, spelling);
}

/** A converted value as the job gets it: an empty list is NULL, and so is a value that its column reserves for that. */
export function finished(value: Sql, target: Target): Sql {
  if ('shape' in target) return value;
  if (typeOfTarget(target).endsWith('[]')) return sql`CASE WHEN len(${value}) > 0 THEN ${value} END`;
  return (target.nulls ?? []).reduce((kept, spelling) => sql`nullif(${kept}, ${literal(spelling)})`, value);
}
