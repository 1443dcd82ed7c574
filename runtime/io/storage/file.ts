// What every kind of storage has in common.
import { isAbsolute, relative } from 'node:path';
import { z } from 'zod';
import { JobError } from '../../../api/errors.ts';
import { messages } from '../kafka/range.ts';

export const storedFile = z.object({
  path: z.string(),
  bytes: z.number(),
  /** Where the storage has one, a read fails once the file is no longer this version. */
  version: z.string().optional(),
  /** On a disk, the time of its last change. */
  modified: z.number().optional(),
  /** Set if it is no real file. It is then read whole, and `bytes` is a guess. */
  messages: messages.optional(),
});
export type StoredFile = z.output<typeof storedFile>;

export interface Storage {
  /** The data files that a file's name, a folder's or a glob stands for. */
  list(path: string, signal: AbortSignal): Promise<StoredFile[]>;
  /** The file of exactly this name. */
  find(path: string, signal: AbortSignal): Promise<StoredFile | undefined>;
  /** At least one byte. */
  read(file: StoredFile, start: number, end: number, signal: AbortSignal): AsyncIterable<Buffer>;
}

/** The storage did not answer, so a later try may work. */
export class StorageError extends Error {}

/**
 * By Hadoop's rule, what begins with `_` or `.` is not data, unless it is a partition. Nor are the folder that a new
 * volume comes with, a folder's marker in S3, or the lock file of an open spreadsheet.
 */
export function isData(name: string): boolean {
  return !/^\.|^_(?!.*=)|^~\$|^lost\+found$|_\$folder\$$/.test(name);
}

const TABLE_LOGS = new Map([
  ['_delta_log', 'Delta'],
  ['.hoodie', 'Hudi'],
]);

/** Such a table keeps the files of rows that were since deleted or changed, and only its log tells them apart. */
export function refuseTableLog(folder: string, name: string): void {
  const format = TABLE_LOGS.get(name);
  if (!format) return;
  const cure = 'Export it as Parquet, or read it as a sparkTable with engine: spark';
  throw new JobError(
    'MalformedInput',
    `${shownPath(folder)} holds a ${format} table, whose files include deleted rows. ${cure}.`,
  );
}

/** A path as its user would write it: relative where it lies under the working directory. */
export function shownPath(path: string): string {
  if (/^(s3|kafka):\/\//.test(path)) return path;
  const near = relative(process.cwd(), path);
  return process.cwd() === '/' || near.startsWith('..') || isAbsolute(near) || near === '' ? path : near;
}
