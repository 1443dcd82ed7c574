// How rows are written in each format of result file.
import type { FileFormat } from '../../../api/output-spec.ts';
import { BOUNDED_ROW_GROUPS, type Column, id, list, raw, type Sql, sql } from '../../kernel/sql.ts';
import { parseType } from '../../kernel/types.ts';
import { escapedCell, escapedName, mayBeFormula } from './formulas.ts';
import { toJson } from './json-values.ts';
import { toParquet } from './parquet-values.ts';
import type { TableSchema } from './table-schema.ts';
import { isPlain, toText } from './text-values.ts';

export const EXTENSIONS: Readonly<Record<FileFormat, string>> = { csv: 'csv', json: 'jsonl', parquet: 'parquet' };

export const FILE_OPTIONS: Readonly<Record<FileFormat, Sql>> = {
  csv: raw('FORMAT csv, HEADER'),
  json: raw('FORMAT json'),
  parquet: raw(`FORMAT parquet, ${BOUNDED_ROW_GROUPS}`),
};

export type FileForm = Omit<TableSchema, 'columns' | 'partitionBy'> & Partial<Pick<TableSchema, 'partitionBy'>>;

const asText = (column: Column): Sql => (isPlain(column.type) ? id(column.name) : toText(id(column.name), column));

/** One value has one folder, whatever the job's time zone. As a number, -0.0 would share that of 0.0. */
function asPartitionKey(column: Column): Sql {
  const value = id(column.name);
  if (column.type === 'TIMESTAMP WITH TIME ZONE')
    return sql`CASE WHEN isfinite(${value}) THEN timezone('UTC', ${value})::VARCHAR || '+00' ELSE ${value}::VARCHAR END`;
  return /^(FLOAT|DOUBLE)$/.test(column.type) ? toText(value, column) : asText(column);
}

function storedAs(column: Column, { format, escapeFormulas, partitionBy = [] }: FileForm): Sql {
  const { name, type } = column;
  const named = (value: Sql, heading = name): Sql => sql`${value} AS ${id(heading)}`;
  if (partitionBy.includes(name)) return named(asPartitionKey(column));
  if (format === 'parquet') return named(toParquet(id(name), column));
  if (format === 'json') return named(toJson(id(name), parseType(type), name));
  if (!escapeFormulas) return named(asText(column));
  return named(mayBeFormula(type) ? escapedCell(asText(column)) : asText(column), escapedName(name));
}

/** The rows as a file of this form is to hold them. */
export function forFile(rows: Sql, columns: readonly Column[], form: FileForm): Sql {
  return sql`SELECT ${list(columns.map((column) => storedAs(column, form)))} FROM (${rows})`;
}
