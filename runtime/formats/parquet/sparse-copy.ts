// A local stand-in for a Parquet file in S3. It has the file's length, and holes where nothing is needed.
import { type FileHandle, open } from 'node:fs/promises';
import { z } from 'zod';
import { JobError } from '../../../common/errors.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { fileList, sql } from '../../kernel/sql.ts';
import type { StoredFile } from '../../storage/file.ts';
import { bytesOf, readRange } from '../../storage/storage.ts';
import type { GroupRead } from '../decoded-rows.ts';
import type { Piece } from '../file-group.ts';

/** Enough for the usual footer, and for all of a small file. */
const TAIL_BYTES = 2 ** 16;
/** Bytes between two wanted ranges that cost less than another request. */
const GAP_BYTES = 2 ** 15;

/**
 * A bloom filter that rules nothing out: Thrift's header for one block, and that block with every bit set. DuckDB
 * consults the filters even of row groups that it skips, and no real filter is shorter than this.
 */
const OPEN_FILTER = Buffer.from(`15401c1c00001c1c00001c1c000000${'ff'.repeat(32)}`, 'hex');

const number = z.coerce.number();
const chunkRow = z.object({ group: number, rows: number, leaf: number, start: number, bytes: number, filter: number });
const schemaRow = z.object({ name: z.string(), children: number });

async function withFile(path: string, flags: string, use: (file: FileHandle) => Promise<void>): Promise<void> {
  const file = await open(path, flags);
  await use(file).finally(() => file.close());
}

/** Returns the offset from which on the copy is complete. */
export async function copyFooter(file: StoredFile, path: string, signal: AbortSignal): Promise<number> {
  let start = Math.max(0, file.bytes - TAIL_BYTES);
  let tail = await readRange({ file, start, end: file.bytes }, signal);
  const footerStart = tail.length >= 12 ? file.bytes - 8 - tail.readUInt32LE(tail.length - 8) : -1;
  if (tail.subarray(-4).toString('latin1') !== 'PAR1' || footerStart < 4) {
    throw new JobError('MalformedInput', `${file.path} does not end as a Parquet file does. It may be cut short.`);
  }
  if (footerStart < start) {
    tail = Buffer.concat([await readRange({ file, start: footerStart, end: start }, signal), tail]);
    start = footerStart;
  }
  await withFile(path, 'w', async (copy) => {
    await copy.write('PAR1', 0);
    await copy.write(tail, 0, tail.length, start);
  });
  return start;
}

/** For each leaf of the schema, in order, the column that it is part of. */
async function columnsOfLeaves(kernel: Kernel, path: string): Promise<string[]> {
  const rows = await kernel.query(
    sql`SELECT name, coalesce(num_children, 0) AS children FROM parquet_schema(${fileList([path])}) ORDER BY column_id`,
  );
  const leaves: string[] = [];
  let column = '';
  let unvisited = 0;
  for (const { name, children } of rows.slice(1).map((row) => schemaRow.parse(row))) {
    if (unvisited === 0) {
      column = name;
      unvisited = 1;
    }
    unvisited += children - 1;
    if (children === 0) leaves.push(column);
  }
  return leaves;
}

function joined(ranges: readonly (readonly [number, number])[]): [start: number, end: number][] {
  const merged: [number, number][] = [];
  for (const [start, end] of ranges.toSorted(([a], [b]) => a - b)) {
    const last = merged.at(-1);
    if (last && start - last[1] <= GAP_BYTES) last[1] = Math.max(last[1], end);
    else merged.push([start, end]);
  }
  return merged;
}

/** Fetches the footer, and the chunks of these columns in the row groups of a piece. Returns the copy's path. */
export async function copyPiece(read: GroupRead, piece: Piece, columns: readonly string[]): Promise<string> {
  const { kernel, folder, signal } = read;
  const { file } = piece;
  const path = `${folder}/${piece.number}.parquet`;
  const completeFrom = await copyFooter(file, path, signal);
  if (completeFrom === 0) return path;
  const leaves = await columnsOfLeaves(kernel, path);
  const rows = await kernel.query(sql`
    SELECT row_group_id AS "group", row_group_num_rows AS rows, column_id AS leaf, total_compressed_size AS bytes,
      least(data_page_offset, if(dictionary_page_offset >= 4, dictionary_page_offset, NULL)) AS start,
      coalesce(bloom_filter_offset, 0) AS filter
    FROM parquet_metadata(${fileList([path])}) ORDER BY row_group_id, column_id`);
  const ranges: [number, number][] = [];
  const filters: number[] = [];
  let group = -1;
  let groupEnd = 0;
  for (const chunk of rows.map((row) => chunkRow.parse(row))) {
    if (chunk.group !== group) {
      group = chunk.group;
      groupEnd += chunk.rows;
    }
    if (!columns.includes(leaves[chunk.leaf] ?? '')) continue;
    if (chunk.filter > 0) filters.push(chunk.filter);
    const isInPiece = groupEnd > piece.start && groupEnd - chunk.rows < piece.end;
    if (isInPiece) ranges.push([chunk.start, Math.min(chunk.start + chunk.bytes, completeFrom)]);
  }

  await withFile(path, 'r+', async (copy) => {
    for (const [start, end] of joined(ranges)) {
      let at = start;
      for await (const bytes of bytesOf({ file, start, end }, signal)) {
        await copy.write(bytes, 0, bytes.length, at);
        at += bytes.length;
      }
    }
    for (const offset of filters) await copy.write(OPEN_FILTER, 0, OPEN_FILTER.length, offset);
  });
  return path;
}
