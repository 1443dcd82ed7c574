// Finds the files that an input's path names.
import { type Dirent, readdir as readdirThen } from 'node:fs';
import { open, readdir, stat } from 'node:fs/promises';
import { basename, isAbsolute, join, relative } from 'node:path';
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

/** By Hadoop's rule, what begins with `_` or `.` is not data. Nor is the folder that a new volume comes with. */
function isData(name: string): boolean {
  return !/^[_.]|^lost\+found$/.test(name);
}

async function filesIn(folder: string): Promise<string[]> {
  const entries = (await readdir(folder, { withFileTypes: true })).filter(({ name }) => isData(name));
  const found = entries.map(async (entry) => {
    const path = join(folder, entry.name);
    const kind = entry.isSymbolicLink() ? await stat(path) : entry;
    if (kind.isDirectory()) return filesIn(path);
    return kind.isFile() ? [path] : [];
  });
  return (await Promise.all(found)).flat();
}

/** The library passes over a folder that it cannot read, which would leave rows out in silence. */
async function matchesOf(pattern: string, cwd: string): Promise<string[]> {
  const errors: Error[] = [];
  const watched = (
    folder: string,
    options: { withFileTypes: true },
    done: (error: Error | null, entries: Dirent[]) => void,
  ): void =>
    readdirThen(folder, options, (error, entries) => {
      if (error && !isMissing(error) && isData(basename(folder))) errors.push(error);
      done(error, entries);
    });
  const fs = { readdir: watched as typeof readdirThen };
  const ignore = ['**/_*', '**/lost+found'];
  const matches = await glob(pattern, { cwd, fs, ignore, onlyFiles: false, expandDirectories: false });
  if (errors[0]) throw errors[0];
  return matches;
}

function isMissing(error: unknown): boolean {
  return codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR';
}

async function expand(path: string): Promise<string[]> {
  const found = await stat(path).catch((error: unknown) => {
    if (isMissing(error)) return undefined;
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
  const matches = await matchesOf(pattern, base());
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
