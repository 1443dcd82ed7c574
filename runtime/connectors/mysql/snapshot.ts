// One snapshot of a MySQL table. The driver reads it into files, which it shares with the tasks of every stage and retry.

import { createWriteStream } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Settings } from '../../../api/settings.ts';
import { headingsRead } from '../../formats/mapping/decode.ts';
import type { Mapping } from '../../formats/mapping/mapping.ts';
import { splitSize } from '../../formats/packing.ts';
import { namesOf } from '../../kernel/sql.ts';
import { connected } from './connection.ts';
import { databaseOf, type SourceTable, type TablePart, tableTitle } from './split.ts';
import { type Lines, linesOf } from './table-rows.ts';

export interface SnapshotRequest {
  readonly table: SourceTable;
  readonly mapping: Mapping;
  readonly settings: Settings;
  readonly scratch: string;
  readonly shareFile: (path: string) => string;
  readonly signal: AbortSignal;
}

interface SnapshotFile {
  readonly path: string;
  readonly rowsBefore: number;
  readonly bytes: number;
}

/** The table's size is known only at its end, so the files grow with what has been read. */
async function writeFiles(lines: AsyncGenerator<Lines>, folder: string, settings: Settings): Promise<SnapshotFile[]> {
  const files: SnapshotFile[] = [];
  let rows = 0;
  let bytes = 0;
  let next = await lines.next();
  async function* until(end: number): AsyncGenerator<string> {
    while (!next.done && bytes < end) {
      rows += next.value.rows;
      bytes += Buffer.byteLength(next.value.text);
      yield next.value.text;
      next = await lines.next();
    }
  }
  while (!next.done) {
    const path = join(folder, String(files.length));
    const rowsBefore = rows;
    const start = bytes;
    await pipeline(until(start + splitSize(start, settings) / 2), createWriteStream(path));
    files.push({ path, rowsBefore, bytes: bytes - start });
  }
  return files;
}

/** After a lost connection it is read again from its start. */
export async function takeSnapshot(request: SnapshotRequest): Promise<TablePart[]> {
  const { table, mapping, settings, scratch, shareFile, signal } = request;
  const names = headingsRead(namesOf(table.columns), { partitionKeys: [] }, mapping);
  const folder = await mkdtemp(join(scratch, 'snapshot-'));
  try {
    const files = await connected(databaseOf(table.spec, mapping.input), signal, async (session) => {
      const lines = linesOf(session, table, names);
      return writeFiles(lines, folder, settings).finally(() => lines.return(undefined));
    });
    return files.map(({ path, rowsBefore, bytes }) => ({
      name: `${tableTitle(table)}${rowsBefore > 0 ? ` after row ${rowsBefore}` : ''}`,
      bytes,
      snapshot: { value: shareFile(path), names },
    }));
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
