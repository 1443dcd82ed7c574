// How rows are written in each format of result file.
import type { FileFormat } from '../../../api/output-spec.ts';
import { type Column, id, list, raw, type Sql, sql } from '../../kernel/sql.ts';

export const EXTENSIONS: Readonly<Record<FileFormat, string>> = { csv: 'csv', json: 'jsonl', parquet: 'parquet' };

export const FILE_OPTIONS: Readonly<Record<FileFormat, Sql>> = {
  csv: raw('FORMAT csv, HEADER'),
  json: raw('FORMAT json'),
  parquet: raw('FORMAT parquet'),
};

/** A spreadsheet runs a cell that begins with one of these characters, unless it is only a number. */
function escaped({ name, type }: Column): Sql {
  const cell = id(name);
  if (type !== 'VARCHAR') return cell;
  const isFormula = sql`regexp_matches(${cell}, '^(\\s*[=+@-]|[\\t\\r])') AND NOT regexp_full_match(${cell}, '-\\d+([.]\\d+)?')`;
  return sql`CASE WHEN ${isFormula} THEN '''' || ${cell} ELSE ${cell} END AS ${cell}`;
}

export function withFormulasEscaped(rows: Sql, columns: readonly Column[]): Sql {
  return sql`SELECT ${list(columns.map(escaped))} FROM (${rows})`;
}
