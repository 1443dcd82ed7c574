// Reads the CSV and JSON that Quern wrote by the types that its run recorded, so that nothing is detected or cleaned.
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { JobError } from '../../../common/errors.ts';
import type { OpenSplit } from '../../catalog/split.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { KernelError } from '../../kernel/kernel-error.ts';
import { namesOf, sql } from '../../kernel/sql.ts';
import { shownPath } from '../../storage/file.ts';
import { localCopy, OPEN_FILES } from '../../storage/storage.ts';
import { countRows, type GroupRead, keep, openedOf } from '../decoded-rows.ts';
import type { InputFile, Piece, ResultLayout } from '../file-group.ts';
import { decode, headingsRead } from '../mapping/decode.ts';
import type { SchemaInference } from '../mapping/schema-inference.ts';
import type { Part } from '../packing.ts';
import { typedLayout } from '../parquet/metadata.ts';
import { partitionOf } from '../partitions.ts';
import type { Places } from '../provenance.ts';
import { resultScan, storedColumns, valueName } from './result-scan.ts';
import type { TableSchema } from './table-schema.ts';

/** One part for each file. Their columns go to the inference. */
export async function resultParts(
  kernel: Kernel,
  inference: SchemaInference,
  files: readonly InputFile[],
): Promise<Part[]> {
  const layouts = new Map<TableSchema, ResultLayout>();
  const parts: Part[] = [];
  for (const file of files) {
    const schema = file.schema as TableSchema;
    const layout = layouts.get(schema) ?? {
      ...(await typedLayout(kernel, inference, storedColumns(schema), true)),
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
  const scan = sql`SELECT *, file_index::INTEGER AS __piece, row_number() OVER () AS __line, NULL::VARCHAR AS __broken
    FROM (${resultScan(paths, layout.schema, stored)})`;
  const rows = await keep(decode({ sql: scan, columns, elementColumns: layout.elementColumns }, read, mapping), read)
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
