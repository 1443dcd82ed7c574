// Files on this machine or on a volume.
import { createReadStream, type Dirent, readdir as readdirThen, statSync } from 'node:fs';
import { readdir, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { glob, isDynamicPattern } from 'tinyglobby';
import { codeOf, JobError, messageOf } from '../../common/errors.ts';
import { isData, refuseTableLog, type Storage, type StoredFile } from './file.ts';

const CHUNK_BYTES = 2 ** 20;

async function filesIn(folder: string): Promise<string[]> {
  const all = await readdir(folder, { withFileTypes: true });
  for (const { name } of all) refuseTableLog(folder, name);
  const entries = all.filter(({ name }) => isData(name));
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

async function fileAt(path: string): Promise<StoredFile | undefined> {
  const found = await stat(path).catch(() => undefined);
  return found?.isFile() ? { path, bytes: found.size, modified: found.mtimeMs } : undefined;
}

export const disk: Storage = {
  async list(path) {
    // A stream's folder may be tidied while it is listed.
    return [...new Set(await expand(path))].flatMap((one) => {
      const found = statSync(one, { throwIfNoEntry: false });
      return found ? { path: one, bytes: found.size, modified: found.mtimeMs } : [];
    });
  },

  async listFolder(folder) {
    const names = await readdir(folder).catch((error: unknown) =>
      isMissing(error) || codeOf(error) === 'EACCES' ? [] : Promise.reject(error),
    );
    return (await Promise.all(names.map((name) => fileAt(join(folder, name))))).flatMap((file) => file ?? []);
  },

  find: fileAt,

  async *read({ path }, start, end) {
    try {
      yield* createReadStream(path, { start, end: end - 1, highWaterMark: Math.min(CHUNK_BYTES, end - start) });
    } catch (error) {
      const isGone = isMissing(error) || codeOf(error) === 'EACCES';
      throw isGone ? new JobError('InputNotFound', `Cannot read an input: ${messageOf(error)}`) : error;
    }
  },
};
