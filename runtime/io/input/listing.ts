// Finds the files that an input's path names.
import { open, stat } from 'node:fs/promises';
import { isAbsolute, join, relative } from 'node:path';
import { glob, isDynamicPattern } from 'tinyglobby';
import { codeOf, JobError, messageOf } from '../../../api/errors.ts';

export interface InputFile {
  readonly path: string;
  readonly bytes: number;
}

/** A path as its user would write it: relative where it lies under the working directory. */
export function shownPath(path: string): string {
  const near = relative(process.cwd(), path);
  return process.cwd() === '/' || near.startsWith('..') || isAbsolute(near) || near === '' ? path : near;
}

export async function readRange(path: string, start: number, length: number): Promise<Buffer> {
  const file = await open(path);
  try {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, start);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}

/** Hadoop's rule: what begins with `_` or `.` is not data, such as `_SUCCESS` and checksums. */
async function filesIn(folder: string): Promise<string[]> {
  const found = await glob('**', { cwd: folder, ignore: ['**/_*', '**/_*/**'], expandDirectories: false });
  return found.map((path) => join(folder, path));
}

async function expand(path: string): Promise<string[]> {
  const found = await stat(path).catch((error: unknown) => {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  });
  if (found?.isDirectory()) return filesIn(path);
  if (found && !found.isFile()) throw new Error('it is not a regular file, and an input is read more than once');
  if (found) return [path];

  // The longest part that exists is a plain name, even if it holds brackets.
  const parts = path.split('/');
  let depth = parts.length - 1;
  const base = (): string => parts.slice(0, depth).join('/') || '/';
  while (depth > 1 && !(await stat(base()).catch(() => undefined))) depth--;
  const pattern = parts.slice(depth).join('/').replace(/\/$/, '');
  if (!isDynamicPattern(pattern)) return [];
  const matches = await glob(pattern, { cwd: base(), onlyFiles: false, expandDirectories: false, ignore: ['**/_*'] });
  return (await Promise.all(matches.map((match) => expand(join(base(), match))))).flat();
}

/** The files in the order of their paths. */
export async function listFiles(input: string, path: string): Promise<InputFile[]> {
  let files: InputFile[];
  try {
    const paths = [...new Set(await expand(path))].sort();
    files = await Promise.all(paths.map(async (one) => ({ path: one, bytes: (await stat(one)).size })));
  } catch (error) {
    throw new JobError('InputNotFound', `Input "${input}": cannot read ${shownPath(path)}: ${messageOf(error)}`);
  }
  if (files.length === 0) throw new JobError('InputNotFound', `Input "${input}": no file matches ${shownPath(path)}`);
  return files;
}
