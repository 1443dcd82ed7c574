// Scans files of CSV or JSON that Quern wrote, with the types that its run recorded.
import { MiB } from '../../../common/memory.ts';
import { type Column, fileList, id, list, raw, type Sql, sql } from '../../kernel/sql.ts';
import { parseType } from '../../kernel/types.ts';
import { mayBeFormula, unescapedCell } from './formulas.ts';
import { fromJson, hasLongNumbers, jsonPointer, withQuotedNumbers } from './json-values.ts';
import type { TableSchema } from './table-schema.ts';
import { fromText } from './text-values.ts';

const LONGEST_ROW = 16 * MiB;
const FILE_INDEX = raw('file_index');

export const valueName = (index: number): Sql => id(`__field${index}`);

/** Those that are in the files, and not in the names of their folders. */
export function storedColumns({ columns, partitionBy }: TableSchema): Column[] {
  return columns.filter(({ name }) => !partitionBy.includes(name));
}

function csvScan(paths: readonly string[], schema: TableSchema, wanted: readonly Column[]): Sql {
  const names = storedColumns(schema).map(({ name }) => name);
  const fieldOf = (name: string): Sql => id(`field${names.indexOf(name)}`);
  const items = wanted.map(({ name, type }, index) => {
    const cell = schema.escapeFormulas && mayBeFormula(type) ? unescapedCell(fieldOf(name)) : fieldOf(name);
    return sql`${fromText(cell, type)} AS ${valueName(index)}`;
  });
  const fields = names.map((_, index) => sql`${id(`field${index}`)}: 'VARCHAR'`);
  return sql`SELECT ${list([FILE_INDEX, ...items])} FROM read_csv(${fileList(paths)}, auto_detect = false, header = true,
    delim = ',', quote = '"', escape = '"', new_line = '\\n', allow_quoted_nulls = false, compression = 'none',
    max_line_size = ${raw(String(LONGEST_ROW))}, buffer_size = ${raw(String(2 * LONGEST_ROW))},
    hive_partitioning = false, columns = {${list(fields)}})`;
}

function jsonScan(paths: readonly string[], wanted: readonly Column[]): Sql {
  const lines = sql`read_ndjson_objects(${fileList(paths)}, compression = 'uncompressed', hive_partitioning = false,
    maximum_object_size = ${raw(String(LONGEST_ROW))})`;
  if (wanted.length === 0) return sql`SELECT ${FILE_INDEX} FROM ${lines}`;
  const partsOf = (line: Sql): Sql =>
    sql`json_extract(${line}, [${list(wanted.map(({ name }) => jsonPointer(name)))}])`;
  const needsQuotes = wanted.some(({ type }) => hasLongNumbers(parseType(type)));
  const items = wanted.map(({ type }, index) => {
    const plain = raw(`plain[${index + 1}]`);
    const quoted = needsQuotes ? raw(`quoted[${index + 1}]`) : plain;
    return sql`${fromJson({ plain, quoted }, parseType(type))} AS ${valueName(index)}`;
  });
  const quoted = needsQuotes ? sql`, ${partsOf(withQuotedNumbers(raw('json')))} AS quoted` : raw('');
  const parts = sql`SELECT ${FILE_INDEX}, ${partsOf(raw('json'))} AS plain${quoted} FROM ${lines}`;
  return sql`SELECT ${list([FILE_INDEX, ...items])} FROM (${parts})`;
}

/** It gives `file_index`, and each wanted column under its `valueName`. */
export function resultScan(paths: readonly string[], schema: TableSchema, wanted: readonly Column[]): Sql {
  return schema.format === 'csv' ? csvScan(paths, schema, wanted) : jsonScan(paths, wanted);
}
