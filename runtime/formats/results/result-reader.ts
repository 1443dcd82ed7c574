// Reads the CSV and JSON that Quern wrote by the types that its run recorded, so that nothing is detected or cleaned.
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { JobError } from '../../../common/errors.ts';
import { MiB } from '../../../common/memory.ts';
import type { OpenSplit } from '../../catalog/split.ts';
import { KernelError } from '../../kernel/kernel-error.ts';
import { type Column, fileList, id, list, namesOf, raw, type Sql, sql } from '../../kernel/sql.ts';
import { parseType } from '../../kernel/types.ts';
import { shownPath } from '../../storage/file.ts';
import { localCopy, OPEN_FILES } from '../../storage/storage.ts';
import { countRows, type GroupRead, openedOf, storeDecoded } from '../decoded-rows.ts';
import { type InputFile, type Piece, partitionOf, type ResultLayout } from '../file-group.ts';
import { decode, headingsRead } from '../mapping/decode.ts';
import type { SchemaInference } from '../mapping/schema-inference.ts';
import type { Part } from '../packing.ts';
import { typedLayout } from '../parquet/metadata.ts';
import type { Places } from '../provenance.ts';
import { mayBeFormula, unescapedCell } from './formulas.ts';
import { fromJson, hasLongNumbers, jsonPointer, withQuotedNumbers } from './json-values.ts';
import { storedColumns, type TableSchema } from './table-schema.ts';
import { fromText } from './text-values.ts';

const LONGEST_ROW = 16 * MiB;
const FILE_INDEX = raw('file_index');

const valueName = (index: number): Sql => id(`__field${index}`);

/** Like `jsonScan`, it gives `file_index`, and each wanted column under its `valueName`. */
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

/** One part for each file. Their columns go to the inference. */
export async function resultParts(inference: SchemaInference, files: readonly InputFile[]): Promise<Part[]> {
  const layouts = new Map<TableSchema, ResultLayout>();
  const parts: Part[] = [];
  for (const file of files) {
    const schema = file.schema as TableSchema;
    const layout = layouts.get(schema) ?? {
      ...(await typedLayout(inference, storedColumns(schema), true)),
      format: 'result',
      schema,
    };
    layouts.set(schema, layout);
    const more = [...partitionOf(file).keys, ...namesOf(layout.elementColumns)];
    inference.addFile(shownPath(file.path), namesOf(layout.columns), more);
    if (file.bytes > 0) parts.push({ layout, file, start: 0, end: file.bytes, fileEnd: file.bytes, bytes: file.bytes });
  }
  return parts;
}

/** The files are decoded once, in one scan. */
export async function openResult(read: GroupRead<ResultLayout>): Promise<OpenSplit> {
  const { kernel, layout, mapping, pieces, folder, signal } = read;
  const wanted = headingsRead(namesOf(layout.columns), read, mapping);
  const stored = layout.columns.filter(({ name }) => wanted.includes(name));
  const columns = stored.map(({ name, type }, index) => ({ heading: name, type, sql: valueName(index) }));
  const copies = join(folder, 'copies');
  const paths = await pLimit(OPEN_FILES).map(pieces, ({ file }) => localCopy(file, copies, signal));
  const values = layout.schema.format === 'csv' ? csvScan(paths, layout.schema, stored) : jsonScan(paths, stored);
  const scan = sql`SELECT *, file_index::INTEGER AS __piece, row_number() OVER () AS __line, NULL::VARCHAR AS __broken
    FROM (${values})`;
  const rows = await storeDecoded(
    decode({ sql: scan, columns, elementColumns: layout.elementColumns }, read, mapping),
    read,
  )
    .catch((error: unknown) => Promise.reject(unreadable(pieces, error)))
    .finally(() => rm(copies, { recursive: true, force: true }));
  // The lines are numbered through all files.
  const placesOf: Places = async (piece, lines) => {
    const start = sql`SELECT min(__line) AS line FROM (${rows.sql}) WHERE __piece = ${pieces.indexOf(piece)}`;
    const [first] = await kernel.query(start, signal);
    return lines.map((line) => `row ${line - Number(first?.line) + 1}`);
  };
  return openedOf(rows, read, await countRows(rows, read), placesOf);
}

function unreadable(pieces: readonly Piece[], error: unknown): unknown {
  if (!(error instanceof KernelError) || error.toJobError()?.reason !== 'QueryFailed') return error;
  const files = shownPath(pieces[0]?.file.path ?? '') + (pieces.length > 1 ? ', or a later part of its table,' : '');
  return new JobError('MalformedInput', `${files} is not as its run.json describes it: ${error.message}`);
}
