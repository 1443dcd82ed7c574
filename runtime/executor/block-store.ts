// The blocks that an executor holds: shuffle files, and persisted rows in files, in memory or both.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { type FileHandle, mkdir, open, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Kernel } from '../kernel/kernel.ts';
import { KernelError } from '../kernel/kernel-error.ts';
import { literal, sql } from '../kernel/sql.ts';
import { type Block, producerOf } from '../protocol/block.ts';
import type { Persistence } from '../protocol/persistence.ts';
import type { BlockForm, CacheUpdate } from '../protocol/rpc.ts';
import { LARGEST_SMALL } from '../shuffle/batches.ts';
import type { LocalBlocks } from '../shuffle/fetcher.ts';
import { copyOptions } from '../shuffle/serializer.ts';
import { MemoryCache } from './memory-cache.ts';

interface PersistedBlock {
  readonly form: BlockForm;
  readonly storage: Persistence['storage'];
  hasFile: boolean;
}

export interface PersistRequest {
  readonly form: BlockForm;
  readonly persistence: Persistence;
  readonly cacheFraction: number;
  readonly signal: AbortSignal;
}

export class BlockStore implements LocalBlocks {
  readonly id: string;
  readonly folder: string;
  readonly memory: MemoryCache;
  readonly #kernel: Kernel;
  readonly #persisted = new Map<string, PersistedBlock>();
  #exports = 0;

  constructor(executor: string, kernel: Kernel) {
    this.id = executor;
    this.folder = join(kernel.scratch, 'blocks');
    this.memory = new MemoryCache(kernel);
    this.#kernel = kernel;
  }

  /** The block's file is in the store. It stays until the action ends, even if only memory is wanted, so that the action can. */
  async persist(
    { id, bytes }: Pick<Block, 'id' | 'bytes'>,
    { form, persistence, cacheFraction, signal }: PersistRequest,
  ): Promise<void> {
    const budgetBytes = cacheFraction * this.#kernel.limitBytes;
    const { storage, serialized: isCompressed } = persistence;
    this.#persisted.set(id, { form, storage, hasFile: true });
    if (storage === 'disk' || (bytes > budgetBytes && form.serializer !== 'json')) return;
    await this.memory
      .load(id, { path: join(this.folder, id), form, isCompressed, budgetBytes, signal })
      .catch((error: unknown) => {
        if (!(error instanceof KernelError && error.isOutOfMemory)) throw error;
      });
  }

  async fileOf(block: string, folder: string, signal: AbortSignal): Promise<string> {
    const persisted = this.#persisted.get(block);
    const reading = persisted?.hasFile === false && this.memory.read(block);
    if (!persisted || !reading) return join(this.folder, block);
    const path = join(folder, `export-${this.#exports++}`);
    await mkdir(folder, { recursive: true });
    await this.#kernel
      .query(sql`COPY (FROM ${reading.table}) TO ${literal(path)} (${copyOptions(persisted.form.serializer)})`, signal)
      .finally(reading.close);
    return path;
  }

  /** Nothing, if it has no such block. */
  async open(block: string, signal: AbortSignal): Promise<FileHandle | undefined> {
    const path = await this.fileOf(block, join(this.#kernel.scratch, 'exports'), signal);
    const file = await open(path).catch(() => undefined);
    if (path !== join(this.folder, block)) await rm(path);
    return file;
  }

  /** The bytes of small shuffle files, or nothing if one is not such. A thread of the pool would take far longer for each. */
  joined(blocks: readonly string[]): Buffer | undefined {
    const paths = blocks.map((block) => join(this.folder, block));
    const sizes = paths.map((path) => statSync(path, { throwIfNoEntry: false })?.size ?? Number.POSITIVE_INFINITY);
    return Math.max(...sizes) <= LARGEST_SMALL ? Buffer.concat(paths.map((path) => readFileSync(path))) : undefined;
  }

  /** Deletes the blocks of `stages`. Those of `settled` that are meant for memory alone give up their files. */
  async release(stages: readonly number[], settled?: ReadonlySet<number>): Promise<void> {
    const isReleased = (block: string): boolean => stages.includes(producerOf(block).stage);
    const files = existsSync(this.folder) ? (await readdir(this.folder)).filter(isReleased) : [];
    for (const [block, persisted] of this.#persisted) {
      if (isReleased(block)) {
        this.#persisted.delete(block);
        await this.memory.drop(block);
      } else if (settled?.has(producerOf(block).stage) && persisted.storage === 'memory' && persisted.hasFile) {
        persisted.hasFile = false;
        files.push(block);
      }
    }
    for (const name of files) await rm(join(this.folder, name), { force: true });
  }

  /** Each block that is gone is named once. */
  takeEvictions(): CacheUpdate {
    const evicted = [...this.#persisted].flatMap(([block, { hasFile }]) =>
      hasFile || this.memory.has(block) ? [] : [block],
    );
    for (const block of evicted) this.#persisted.delete(block);
    return { evicted };
  }
}
