// Short digests that tell a file that has grown from one that was replaced or corrected.
import { createHash } from 'node:crypto';
import type { StoredFile } from '../io/storage/file.ts';
import { readRange } from '../io/storage/storage.ts';
import type { FileSlice } from './entries.ts';

const MARK_BYTES = 1024;

export const digestOf = (data: string | Buffer): string =>
  createHash('sha256').update(data).digest('base64url').slice(0, 12);

/** It changes whenever the file is written. */
export const stampOf = ({ version, modified, bytes }: StoredFile): string =>
  digestOf(`${version ?? modified}/${bytes}`);

async function markBefore(file: StoredFile, end: number, signal: AbortSignal): Promise<string> {
  return digestOf(await readRange({ file, start: Math.max(0, end - MARK_BYTES), end }, signal));
}

/** Of the file's beginning, as far as it had one at this `size`. */
export function headOf(file: StoredFile, size: number, signal: AbortSignal): Promise<string> {
  return markBefore(file, Math.min(size, MARK_BYTES), signal);
}

export async function marksOf(file: StoredFile, size: number, signal: AbortSignal): Promise<FileSlice['marks']> {
  const head = await headOf(file, size, signal);
  return { stamp: stampOf(file), head, tail: size > MARK_BYTES ? await markBefore(file, size, signal) : head };
}

/** Whether the file has at most grown since the slice was cut from it. */
export async function holds(file: StoredFile, { size, marks }: FileSlice, signal: AbortSignal): Promise<boolean> {
  if (file.bytes < size) return false;
  const { head, tail } = await marksOf(file, size, signal);
  return head === marks.head && tail === marks.tail;
}
