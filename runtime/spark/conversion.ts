// Spark's SQL that gives a stored column the type that a job expects. A value that does not fit fails the query.
import type { InputColumn } from '../catalog/input-table.ts';

export interface SparkValue {
  readonly sql: string;
  /** As DuckDB names it. */
  readonly type: string;
  /** Set for a text file's cells. */
  readonly isCell: boolean;
}

const SPARK_TYPES: Readonly<Record<InputColumn['type'], string>> = {
  BIGINT: 'BIGINT',
  'BIGINT[]': 'ARRAY<BIGINT>',
  VARCHAR: 'STRING',
  'VARCHAR[]': 'ARRAY<STRING>',
  DATE: 'DATE',
  TIMESTAMP: 'TIMESTAMP_NTZ',
};

const TIMES = /^(DATE|TIMESTAMP)$/;

/** It needs the parameter `$__nulls`. */
export function cellOf(value: string): string {
  const text = `trim(CAST(${value} AS STRING))`;
  return `CASE WHEN NOT array_contains($__nulls, ${text}) THEN ${text} END`;
}

type Finish = (time: string) => string;

function parsedTime(text: string, local: Finish, instant: Finish): string {
  return `CASE WHEN substr(${text}, 5, 1) = '-' AND length(${text}) IN (10, 19) THEN ${local(`CAST(${text} AS TIMESTAMP_NTZ)`)}
    WHEN ${text} RLIKE '^(19|20)[0-9]{6}([0-9]{6})?$' THEN ${local(`to_timestamp_ntz(rpad(${text}, 14, '0'), 'yyyyMMddHHmmss')`)}
    WHEN ${text} RLIKE '^[0-9]{12,13}$' THEN ${instant(`timestamp_millis(CAST(${text} AS BIGINT))`)}
    WHEN ${text} RLIKE '^[0-9]+$' THEN ${instant(`timestamp_seconds(CAST(${text} AS BIGINT))`)}
    WHEN ${text} RLIKE ':.*[-+A-Z]' THEN ${instant(`CAST(${text} AS TIMESTAMP)`)}
    ELSE ${local(`CAST(replace(${text}, '/', '-') AS TIMESTAMP_NTZ)`)} END`;
}

const asItIs: Finish = (time) => time;

/** A cast from an instant gives the local time in the session's zone. */
const localOf: Finish = (time) => `CAST(${time} AS TIMESTAMP_NTZ)`;

export const timeOf = (text: string): string => parsedTime(text, asItIs, localOf);

/** A TIMESTAMP for a value that is an instant, and NULL for a local time. */
export function instantOf({ sql, type }: SparkValue): string {
  if (!TIMES.test(type)) return parsedTime(cellOf(sql), () => 'NULL', asItIs);
  return `CASE WHEN typeof(${sql}) = 'timestamp' THEN CAST(${sql} AS TIMESTAMP) END`;
}

/**
 * The time in UTC of a local time, by the rules of mapping/instants.ts. Spark would move a time that the clocks
 * skipped to after their change, so it needs the parameter `$__changes`, with the second of each.
 */
export function inUtc(local: string, stated: string): string {
  const placed = `CAST(${local} AS TIMESTAMP)`;
  const change = `timestamp_seconds(array_max(filter($__changes, __at -> __at <= unix_seconds(${placed}))))`;
  const instant = `CASE WHEN ${localOf(stated)} = ${local} THEN ${stated} WHEN ${localOf(placed)} = ${local} THEN ${placed}
    ELSE coalesce(${change}, ${placed}) END`;
  return `TIMESTAMP_NTZ '1970-01-01 00:00:00' + unix_micros(${instant}) * INTERVAL '0.000001' SECOND`;
}

function listOf({ sql, type }: SparkValue, wanted: string): string {
  if (type.endsWith('[]'))
    return `CASE WHEN size(array_compact(${sql})) > 0 THEN CAST(array_compact(${sql}) AS ${wanted}) END`;
  const texts = wanted === SPARK_TYPES['BIGINT[]'] ? `split(${cellOf(sql)}, ',')` : `split(${cellOf(sql)}, ' *, *')`;
  return `CAST(${texts} AS ${wanted})`;
}

function typed(stored: SparkValue, { type }: InputColumn): string {
  const { sql, isCell } = stored;
  const wanted = SPARK_TYPES[type];
  if (type.endsWith('[]')) return listOf(stored, wanted);
  if (TIMES.test(type)) return `CAST(${TIMES.test(stored.type) ? sql : timeOf(cellOf(sql))} AS ${wanted})`;
  if (wanted === 'STRING') return isCell ? cellOf(sql) : `CAST(${sql} AS STRING)`;
  if (/INT/.test(stored.type)) return `CAST(${sql} AS BIGINT)`;
  // By way of text, since a cast would cut a fraction off, and take an id that has lost its digits.
  if (stored.type === 'DOUBLE')
    return `CAST(CASE WHEN ${sql} % 1 = 0 AND abs(${sql}) < 9e15 THEN CAST(CAST(${sql} AS BIGINT) AS STRING) ELSE CAST(${sql} AS STRING) END AS BIGINT)`;
  return `CAST(regexp_replace(${cellOf(sql)}, '[.]0+$', '') AS BIGINT)`;
}

/** A column that is not stored is NULL. */
export function converted(stored: SparkValue | undefined, column: InputColumn): string {
  const wanted = SPARK_TYPES[column.type];
  if (!stored) return `CAST(NULL AS ${wanted})`;
  const nullIf = (value: string, spelling: string): string => `nullif(${value}, CAST('${spelling}' AS ${wanted}))`;
  return (column.nulls ?? []).reduce(nullIf, typed(stored, column));
}
