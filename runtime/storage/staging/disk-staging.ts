// Staging inside a local output folder, so that publishing is a rename.
import { randomUUID } from 'node:crypto';
import {
  link,
  lstat,
  mkdir,
  open,
  readdir,
  readFile,
  rename,
  rm,
  rmdir,
  stat,
  unlink,
  writeFile,
} from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { codeOf } from '../../../common/errors.ts';
import {
  type Fence,
  LEASE_PREFIX,
  type LeaseEntry,
  outputError,
  STAGING,
  type Staging,
  type WrittenFile,
} from './staging.ts';

async function sync(path: string): Promise<void> {
  const file = await open(path);
  await file.sync().finally(() => file.close());
}

function unlessMissing<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error: unknown) => (codeOf(error) === 'ENOENT' ? undefined : Promise.reject(error)));
}

export class DiskStaging implements Staging {
  readonly folder: string;
  readonly root: string;
  readonly #adopted = new Map<string, string>();

  constructor(folder: string, runId: string) {
    this.folder = resolve(folder);
    this.root = join(this.folder, STAGING, runId);
  }

  async create(): Promise<void> {
    await mkdir(this.root, { recursive: true }).catch((error: unknown) =>
      Promise.reject(outputError(this.folder, error)),
    );
  }

  async hold(name: string, path: string): Promise<WrittenFile> {
    return { name, bytes: (await stat(path)).size, held: { path } };
  }

  adopt({ name, held }: WrittenFile): void {
    if ('path' in held) this.#adopted.set(name, held.path);
  }

  async discard({ held }: WrittenFile): Promise<void> {
    if ('path' in held) await rm(held.path, { force: true }).catch(() => undefined);
  }

  async moveIn(name: string, fence?: Fence): Promise<void> {
    await mkdir(dirname(join(this.folder, name)), { recursive: true });
    await rename(this.#adopted.get(name) ?? join(this.root, name), this.#pathOf(name, fence));
  }

  /** A link, unlike a rename, fails if its name is taken. */
  async putIfAbsent(name: string, text: string): Promise<boolean> {
    const draft = join(this.root, randomUUID());
    const path = join(this.folder, name);
    for (const folder of [this.root, dirname(path)]) await mkdir(folder, { recursive: true });
    await writeFile(draft, text, { flush: true });
    try {
      await link(draft, path);
      await sync(dirname(path));
      return true;
    } catch (error) {
      if (codeOf(error) === 'EEXIST') return false;
      throw error;
    } finally {
      await rm(draft, { force: true });
    }
  }

  async flush(names: readonly string[]): Promise<void> {
    const paths = names.map((name) => join(this.folder, name));
    for (const path of [...paths, ...new Set(paths.map(dirname))]) await sync(path);
  }

  async sizeOf(name: string): Promise<number | undefined> {
    return (await lstat(join(this.folder, name)).catch(() => undefined))?.size;
  }

  read(name: string): Promise<string | undefined> {
    return unlessMissing(readFile(join(this.folder, name), 'utf8'));
  }

  async delete(name: string, fence?: Fence): Promise<void> {
    await unlessMissing(unlink(this.#pathOf(name, fence)));
    // Its folders go too, once empty.
    for (let folder = dirname(name); folder !== '.'; folder = dirname(folder)) {
      await rmdir(this.#pathOf(folder, fence)).catch(() => undefined);
    }
  }

  async leaseEntries(): Promise<LeaseEntry[]> {
    const names = (await unlessMissing(readdir(join(this.folder, STAGING)))) ?? [];
    return names.filter((name) => name.startsWith(LEASE_PREFIX)).map((name) => ({ name, created: new Date() }));
  }

  async addLeaseEntry(name: string): Promise<void> {
    await mkdir(join(this.folder, STAGING, name), { recursive: true });
  }

  async deleteLeaseEntry(name: string): Promise<void> {
    await unlessMissing(rmdir(join(this.folder, STAGING, name)));
  }

  async remove(): Promise<void> {
    this.#adopted.clear();
    await rm(this.root, { recursive: true, force: true, maxRetries: 3 }).catch(() => undefined);
    await rmdir(dirname(this.root)).catch(() => undefined); // Another run may be using it.
  }

  /** A fenced path leads through the holder's lease entry, which is a folder. Once that is gone, the path leads nowhere. */
  #pathOf(name: string, fence: Fence | undefined): string {
    return fence ? `${this.folder}/${STAGING}/${fence.entry}/../../${name}` : join(this.folder, name);
  }
}
