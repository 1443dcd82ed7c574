// Lists and reads input files, wherever they are.
import { randomUUID } from 'node:crypto';
import { createWriteStream } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { isS3 } from '../../api/fields.ts';
import { JobError, messageOf } from '../../common/errors.ts';
import { StorageError, type StoredFile, shownPath } from './file.ts';
import { storageOf } from './storage-choice.ts';

/** How many files one process reads at once. */
export const OPEN_FILES = 16;

/** In the order of their paths' UTF-8 bytes, which is S3's too. */
export async function listFiles(path: string, signal: AbortSignal): Promise<StoredFile[]> {
  const files = await listAny(path, signal);
  if (files.length === 0) throw new JobError('InputNotFound', `no file matches ${shownPath(path)}`);
  return files;
}

function listingError(path: string, error: unknown, signal: AbortSignal): never {
  signal.throwIfAborted();
  const reason = error instanceof StorageError ? 'Unavailable' : 'InputNotFound';
  throw new JobError(reason, `cannot read ${shownPath(path)}: ${messageOf(error)}`);
}

/** The same, where there may be none. */
export async function listAny(path: string, signal: AbortSignal): Promise<StoredFile[]> {
  const storage = await storageOf(path);
  const files = await storage.list(path, signal).catch((error: unknown) => listingError(path, error, signal));
  return files
    .map((file) => ({ file, key: Buffer.from(file.path).toString('latin1') }))
    .sort((a, b) => (a.key < b.key ? -1 : 1))
    .map(({ file }) => file);
}

/** All files that lie directly in a folder, in no order. */
export async function listFolder(folder: string, signal: AbortSignal): Promise<StoredFile[]> {
  const storage = await storageOf(folder);
  return storage.listFolder(folder, signal).catch((error: unknown) => listingError(folder, error, signal));
}

/** The file of exactly this name, if there is one. */
export async function fileAt(path: string, signal: AbortSignal): Promise<StoredFile | undefined> {
  return (await storageOf(path)).find(path, signal);
}

export interface ByteRange {
  readonly file: StoredFile;
  readonly start: number;
  /** It may lie past the file's end. */
  readonly end: number;
}

export async function* bytesOf({ file, start, end }: ByteRange, signal: AbortSignal): AsyncGenerator<Buffer> {
  let left = Math.min(end, file.bytes) - start;
  if (left <= 0) return;
  const { followed } = file;
  if (followed)
    return yield* (await import('./followed.ts')).readFollowed({ ...file, followed }, start, start + left, signal);
  for await (const chunk of (await storageOf(file.path)).read(file, start, start + left, signal)) {
    signal.throwIfAborted();
    left -= chunk.length;
    yield chunk;
  }
  if (left > 0) throw new JobError('InputNotFound', `${shownPath(file.path)} became shorter while the job ran.`);
}

export async function readRange(range: ByteRange, signal: AbortSignal): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for await (const chunk of bytesOf(range, signal)) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** The file itself if it is on a disk, and else a copy of it in `folder`. */
export async function localCopy(file: StoredFile, folder: string, signal: AbortSignal): Promise<string> {
  if (!isS3(file.path)) return file.path;
  const path = join(folder, randomUUID());
  await mkdir(folder, { recursive: true });
  await pipeline(bytesOf({ file, start: 0, end: file.bytes }, signal), createWriteStream(path));
  return path;
}
