// The Storage interface that disks and S3 implement, and the files that it lists.
import { isAbsolute, relative } from 'node:path';
import { z } from 'zod';
import { JobError } from '../../common/errors.ts';
import { fingerprint } from './fingerprint.ts';

const listedFile = z.object({
  path: z.string(),
  bytes: z.number(),
  /** Where the storage has one, a read fails once the file is no longer this version. */
  version: z.string().optional(),
  /** On a disk, the time of its last change. */
  modified: z.number().optional(),
});

/** A stream knows a file by its content, and reads that wherever it is now. */
const followed = z.object({
  /** Where it was last seen. */
  stored: listedFile,
  compression: z.enum(['gzip', 'zstd']).optional(),
  fingerprint,
  /** The path of its input, where it is looked for if it has left its folder. */
  input: z.string(),
  /** Set if it is a log's earlier generation, whose last line may have been cut in two. */
  isRotated: z.boolean().optional(),
});

export const storedFile = listedFile.extend({
  /** With this, `bytes` and all offsets are those of the content. */
  followed: followed.optional(),
});
export type StoredFile = z.output<typeof storedFile>;

export type FollowedFile = StoredFile & { readonly followed: z.output<typeof followed> };

export interface Storage {
  /** The data files that a file's name, a folder's or a glob stands for. */
  list(path: string, signal: AbortSignal): Promise<StoredFile[]>;
  /** All files that lie directly in a folder, hidden ones too. */
  listFolder(folder: string, signal: AbortSignal): Promise<StoredFile[]>;
  /** The file of exactly this name. */
  find(path: string, signal: AbortSignal): Promise<StoredFile | undefined>;
  /** At least one byte. */
  read(file: StoredFile, start: number, end: number, signal: AbortSignal): AsyncIterable<Buffer>;
}

/** The storage did not answer, so a later try may work. */
export class StorageError extends Error {}

/** A file was deleted, renamed or replaced after it was listed. */
export class FileChanged extends JobError {
  constructor(message: string) {
    super('InputNotFound', message);
  }
}

export const folderOf = (path: string): string => path.slice(0, Math.max(0, path.lastIndexOf('/')));
export const nameOf = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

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
  if (/^[a-z\d]+:\/\//.test(path)) return path;
  const near = relative(process.cwd(), path);
  return process.cwd() === '/' || near.startsWith('..') || isAbsolute(near) || near === '' ? path : near;
}
