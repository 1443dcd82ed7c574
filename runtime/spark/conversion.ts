// Spark's SQL that gives a stored column the type that a job expects. A value that does not fit fails the query.
import type { InputColumn } from '../io/input/table.ts';

export interface Stored {
  readonly sql: string;
  /** As DuckDB names it. */
  readonly type: string;
  /** Set for a text file's cells. */
  readonly isCell: boolean;
}

const SPARK_TYPES: Readonly<Record<InputColumn['type'], string>> = {
  ...{ id: 'BIGINT', ids: 'ARRAY<BIGINT>', textId: 'STRING', textIds: 'ARRAY<STRING>' },
  ...{ text: 'STRING', integer: 'BIGINT', day: 'DATE', time: 'TIMESTAMP_NTZ' },
};

/** It needs the parameter `$__nulls`. */
export function cellOf(value: string): string {
  const text = `trim(CAST(${value} AS STRING))`;
  return `CASE WHEN NOT array_contains($__nulls, ${text}) THEN ${text} END`;
}

/** A cast from an instant gives the local time in the session's zone. */
export function timeOf(text: string): string {
  return `CASE WHEN substr(${text}, 5, 1) = '-' AND length(${text}) IN (10, 19) THEN CAST(${text} AS TIMESTAMP_NTZ)
    WHEN ${text} RLIKE '^(19|20)[0-9]{6}([0-9]{6})?$' THEN to_timestamp_ntz(rpad(${text}, 14, '0'), 'yyyyMMddHHmmss')
    WHEN ${text} RLIKE '^[0-9]{12,13}$' THEN CAST(timestamp_millis(CAST(${text} AS BIGINT)) AS TIMESTAMP_NTZ)
    WHEN ${text} RLIKE '^[0-9]+$' THEN CAST(timestamp_seconds(CAST(${text} AS BIGINT)) AS TIMESTAMP_NTZ)
    WHEN ${text} RLIKE ':.*[-+A-Z]' THEN CAST(CAST(${text} AS TIMESTAMP) AS TIMESTAMP_NTZ)
    ELSE CAST(replace(${text}, '/', '-') AS TIMESTAMP_NTZ) END`;
}

function listOf({ sql, type }: Stored, wanted: string): string {
  if (type.endsWith('[]'))
    return `CASE WHEN size(array_compact(${sql})) > 0 THEN CAST(array_compact(${sql}) AS ${wanted}) END`;
  const texts = wanted === SPARK_TYPES.ids ? `split(${cellOf(sql)}, ',')` : `split(${cellOf(sql)}, ' *, *')`;
  return `CAST(${texts} AS ${wanted})`;
}

function typed(stored: Stored, { type }: InputColumn): string {
  const [{ sql, isCell }, wanted] = [stored, SPARK_TYPES[type]];
  if (type === 'ids' || type === 'textIds') return listOf(stored, wanted);
  if (type === 'day' || type === 'time')
    return `CAST(${/^(DATE|TIMESTAMP)$/.test(stored.type) ? sql : timeOf(cellOf(sql))} AS ${wanted})`;
  if (wanted === 'STRING') return isCell ? cellOf(sql) : `CAST(${sql} AS STRING)`;
  if (/INT/.test(stored.type)) return `CAST(${sql} AS BIGINT)`;
  // By way of text, since a cast would cut a fraction off, and take an id that has lost its digits.
  if (stored.type === 'DOUBLE')
    return `CAST(CASE WHEN ${sql} % 1 = 0 AND abs(${sql}) < 9e15 THEN CAST(CAST(${sql} AS BIGINT) AS STRING) ELSE CAST(${sql} AS STRING) END AS BIGINT)`;
  return `CAST(regexp_replace(${cellOf(sql)}, '[.]0+$', '') AS BIGINT)`;
}

/** A column that is not stored is absent. */
export function converted(stored: Stored | undefined, column: InputColumn): string {
  const wanted = SPARK_TYPES[column.type];
  if (!stored) return `CAST(NULL AS ${wanted})`;
  return (column.absent ?? []).reduce(
    (value, spelling) => `nullif(${value}, CAST('${spelling}' AS ${wanted}))`,
    typed(stored, column),
  );
}
