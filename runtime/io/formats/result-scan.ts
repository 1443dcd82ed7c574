// Scans a file of CSV or JSON that Quern wrote, with the types that its run recorded.
import { MiB } from '../../../api/memory.ts';
import { type Column, fileList, id, list, raw, type Sql, selectList, sql } from '../../kernel/sql.ts';
import { parseType } from '../../kernel/types.ts';
import type { TableSchema } from '../storage/table-schema.ts';
import { mayBeFormula, unescapedCell } from './formulas.ts';
import { fromJson, hasLongNumbers, jsonPointer, withQuotedNumbers } from './json-values.ts';
import { fromText } from './text-values.ts';

const LONGEST_ROW = 16 * MiB;

/** Those that are in the files, and not in the names of their folders. */
export function storedColumns({ columns, partitionBy }: TableSchema): Column[] {
  return columns.filter(({ name }) => !partitionBy.includes(name));
}

function csvScan(path: string, schema: TableSchema, wanted: readonly Column[]): Sql {
  const names = storedColumns(schema).map(({ name }) => name);
  const fieldOf = (name: string): Sql => id(`field${names.indexOf(name)}`);
  const items = wanted.map(({ name, type }) => {
    const cell = schema.escapeFormulas && mayBeFormula(type) ? unescapedCell(fieldOf(name)) : fieldOf(name);
    return sql`${fromText(cell, type)} AS ${id(name)}`;
  });
  const fields = names.map((_, index) => sql`${id(`field${index}`)}: 'VARCHAR'`);
  return sql`SELECT ${selectList(items)} FROM read_csv(${fileList([path])}, auto_detect = false, header = true,
    delim = ',', quote = '"', escape = '"', new_line = '\\n', allow_quoted_nulls = false, compression = 'none',
    max_line_size = ${raw(String(LONGEST_ROW))}, buffer_size = ${raw(String(2 * LONGEST_ROW))},
    hive_partitioning = false, columns = {${list(fields)}})`;
}

function jsonScan(path: string, wanted: readonly Column[]): Sql {
  const lines = sql`read_ndjson_objects(${fileList([path])}, compression = 'uncompressed', hive_partitioning = false,
    maximum_object_size = ${raw(String(LONGEST_ROW))})`;
  if (wanted.length === 0) return sql`SELECT ${selectList([])} FROM ${lines}`;
  const partsOf = (line: Sql): Sql =>
    sql`json_extract(${line}, [${list(wanted.map(({ name }) => jsonPointer(name)))}])`;
  const needsQuotes = wanted.some(({ type }) => hasLongNumbers(parseType(type)));
  const items = wanted.map(({ type }, index) => {
    const plain = raw(`plain[${index + 1}]`);
    const quoted = needsQuotes ? raw(`quoted[${index + 1}]`) : plain;
    return sql`${fromJson({ plain, quoted }, parseType(type))} AS ${id(`value${index}`)}`;
  });
  const quoted = needsQuotes ? sql`, ${partsOf(withQuotedNumbers(raw('json')))} AS quoted` : raw('');
  const values = sql`SELECT ${list(items)} FROM (SELECT ${partsOf(raw('json'))} AS plain${quoted} FROM ${lines})`;
  return sql`FROM (${values}) AS named(${list(wanted.map(({ name }) => id(name)))})`;
}

export function resultScan(path: string, schema: TableSchema, wanted: readonly Column[]): Sql {
  return schema.format === 'csv' ? csvScan(path, schema, wanted) : jsonScan(path, wanted);
}
