// How rows are written in each format of result file.
import type { FileFormat } from '../../../api/output-spec.ts';
import { BOUNDED_ROW_GROUPS, type Column, cast, id, list, literal, raw, type Sql, sql } from '../../kernel/sql.ts';
import { withLeaves } from '../../kernel/types.ts';

export const EXTENSIONS: Readonly<Record<FileFormat, string>> = { csv: 'csv', json: 'jsonl', parquet: 'parquet' };

export const FILE_OPTIONS: Readonly<Record<FileFormat, Sql>> = {
  csv: raw('FORMAT csv, HEADER'),
  json: raw('FORMAT json'),
  parquet: raw(`FORMAT parquet, ${BOUNDED_ROW_GROUPS}`),
};

/** A spreadsheet runs a cell that begins with one of these characters, unless it is only a number. */
const [FORMULA, NUMBER] = [/^(\s*[=+@-]|[\t\r])/, /^-\d+([.]\d+)?$/];

const isFormula = (cell: Sql): Sql =>
  sql`regexp_matches(${cell}, ${literal(FORMULA.source)}) AND NOT regexp_matches(${cell}, ${literal(NUMBER.source)})`;
const isFormulaName = (name: string): boolean => FORMULA.test(name) && !NUMBER.test(name);

function escaped({ name, type }: Column): Sql {
  const cell = id(name);
  const value = type === 'VARCHAR' ? sql`CASE WHEN ${isFormula(cell)} THEN '''' || ${cell} ELSE ${cell} END` : cell;
  return sql`${value} AS ${id(isFormulaName(name) ? `'${name}` : name)}`;
}

/** A column of such a CSV file, as it was before. */
export function unescaped({ name, type }: Column): Sql {
  const [cell, rest] = [id(name), sql`substr(${id(name)}, 2)`];
  const value =
    type === 'VARCHAR' ? sql`if(starts_with(${cell}, '''') AND ${isFormula(rest)}, ${rest}, ${cell})` : cell;
  return sql`${value} AS ${id(name.startsWith("'") && isFormulaName(name.slice(1)) ? name.slice(1) : name)}`;
}

/** Parquet would hold a HUGEINT, which is what a sum of integers gives, as a DOUBLE. */
function exact({ name, type }: Column): Sql {
  if (!type.includes('HUGEINT')) return id(name);
  return sql`${cast(
    id(name),
    withLeaves(type, (leaf) => (leaf.endsWith('HUGEINT') ? 'DECIMAL(38, 0)' : leaf)),
  )} AS ${id(name)}`;
}

/** JSON has no such numbers, so they become the text that JavaScript and Spark read. */
function finite({ name, type }: Column): Sql {
  const cell = id(name);
  if (type !== 'DOUBLE' && type !== 'FLOAT') return cell;
  const word = sql`CASE WHEN isnan(${cell}) THEN 'NaN' WHEN ${cell} > 0 THEN 'Infinity' ELSE '-Infinity' END`;
  return sql`CASE WHEN isfinite(${cell}) THEN to_json(${cell}) WHEN ${cell} IS NOT NULL THEN to_json(${word}) END AS ${cell}`;
}

export interface FileForm {
  readonly format: FileFormat;
  readonly escapeFormulas: boolean;
  /** These go into the names of folders, as they are. */
  readonly partitionBy?: readonly string[];
}

/** The rows as a file of this form is to hold them. */
export function forFile(
  rows: Sql,
  columns: readonly Column[],
  { format, escapeFormulas, partitionBy = [] }: FileForm,
): Sql {
  const value = (column: Column): Sql => {
    if (format === 'parquet') return exact(column);
    if (partitionBy.includes(column.name)) return id(column.name);
    if (format === 'json') return finite(column);
    return escapeFormulas ? escaped(column) : id(column.name);
  };
  return sql`SELECT ${list(columns.map(value))} FROM (${rows})`;
}
