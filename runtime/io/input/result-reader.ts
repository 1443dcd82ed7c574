// Reads the CSV and JSON that Quern wrote by the types that its run recorded, so that nothing is detected or cleaned.
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { JobError } from '../../../api/errors.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { KernelError } from '../../kernel/kernel-error.ts';
import { BOUNDED_ROW_GROUPS, IN_ORDER, id, literal, raw, selectList, sql } from '../../kernel/sql.ts';
import { namesOf } from '../../plan/node.ts';
import { toWire } from '../../shuffle/wire.ts';
import { resultScan, storedColumns } from '../formats/result-scan.ts';
import { shownPath } from '../storage/file.ts';
import { localCopy } from '../storage/storage.ts';
import type { TableSchema } from '../storage/table-schema.ts';
import type { GroupRead, Opened } from './decoded-rows.ts';
import { headingsRead } from './mapping/decode.ts';
import type { Survey } from './mapping/survey.ts';
import type { Part } from './packing.ts';
import { typedLayout } from './parquet/metadata.ts';
import { openLocalParquet } from './parquet/reader.ts';
import { partitionOf } from './partitions.ts';
import type { InputFile } from './result-files.ts';
import type { Piece, ResultLayout } from './split.ts';

/** One part for each file. Their columns go to the survey. */
export async function resultParts(kernel: Kernel, survey: Survey, files: readonly InputFile[]): Promise<Part[]> {
  const layouts = new Map<TableSchema, ResultLayout>();
  const parts: Part[] = [];
  for (const file of files) {
    const schema = file.schema as TableSchema;
    const layout = layouts.get(schema) ?? {
      ...(await typedLayout(kernel, survey, storedColumns(schema), true)),
      format: 'result',
      schema,
    };
    layouts.set(schema, layout);
    const more = [...partitionOf(file).keys, ...namesOf(layout.elementColumns)];
    survey.addFile(shownPath(file.path), namesOf(layout.columns), more);
    if (file.bytes > 0) parts.push({ layout, file, start: 0, end: file.bytes, fileEnd: file.bytes, bytes: file.bytes });
  }
  return parts;
}

/** Each file is decoded once, to a Parquet file that later stages scan again for little. */
export async function openResult(read: GroupRead<ResultLayout>): Promise<Opened> {
  const { kernel, layout, mapping, folder, signal } = read;
  const wanted = headingsRead(namesOf(layout.columns), read, mapping);
  const columns = layout.columns.filter(({ name }) => wanted.includes(name));
  const items = selectList(
    columns.map((column) => sql`${toWire(id(column.name), column, 'parquet')} AS ${id(column.name)}`),
  );
  const options = sql`FORMAT parquet, COMPRESSION lz4_raw, WRITE_BLOOM_FILTER false, ${raw(BOUNDED_ROW_GROUPS)}, ${IN_ORDER}`;
  const paths = read.pieces.map((_, index) => join(folder, `${index}.parquet`));
  const pieces: Piece[] = [];
  for (const [index, piece] of read.pieces.entries()) {
    const local = await localCopy(piece.file, folder, signal);
    const rows = sql`SELECT ${items} FROM (${resultScan(local, layout.schema, columns)})`;
    const [copied] = await kernel
      .query(sql`COPY (${rows}) TO ${literal(paths[index] as string)} (${options})`, signal)
      .catch((error: unknown) => Promise.reject(unreadable(piece, error)));
    if (local !== piece.file.path) await rm(local);
    pieces.push({ ...piece, end: Number(copied?.Count) });
  }
  return openLocalParquet(
    { ...read, pieces, layout: { ...layout, format: 'parquet', columns, encoding: 'wire' } },
    paths,
  );
}

function unreadable({ file }: Piece, error: unknown): unknown {
  if (!(error instanceof KernelError) || error.toJobError()?.reason !== 'QueryFailed') return error;
  return new JobError(
    'MalformedInput',
    `${shownPath(file.path)} is not as its run.json describes it: ${error.message}`,
  );
}
