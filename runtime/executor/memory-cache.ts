// Persisted blocks as DuckDB tables. Each has a database of its own, which can be compressed and dropped by itself.
import pLimit from 'p-limit';
import type { Kernel } from '../kernel/kernel.ts';
import { id, raw, type Sql, sql } from '../kernel/sql.ts';
import { producerOf } from '../protocol/block.ts';
import type { BlockForm } from '../protocol/rpc.ts';
import { filesSql } from '../shuffle/serializer.ts';

interface CacheEntry {
  readonly bytes: number;
  readers: number;
  /** Set once it is to go, which waits for its readers. */
  isDropped: boolean;
}

export interface CacheLoad {
  readonly path: string;
  readonly form: BlockForm;
  readonly isCompressed: boolean;
  readonly budgetBytes: number;
  readonly signal: AbortSignal;
}

/** A table with the columns of a shuffle file. It stays until `close` is called. */
export interface CachedTable {
  readonly table: Sql;
  close(): Promise<void>;
}

const databaseOf = (block: string): Sql => id(`block-${block}`);

export class MemoryCache {
  readonly #kernel: Kernel;
  /** The least recently used comes first. */
  readonly #entries = new Map<string, CacheEntry>();
  /** A table's size is what it adds to all of them, so they come and go one at a time. */
  readonly #inTurn = pLimit(1);

  constructor(kernel: Kernel) {
    this.#kernel = kernel;
  }

  get bytes(): number {
    return [...this.#entries.values()].reduce((sum, { bytes }) => sum + bytes, 0);
  }

  has(block: string): boolean {
    return this.#entries.get(block)?.isDropped === false;
  }

  read(block: string): CachedTable | undefined {
    const entry = this.#entries.get(block);
    if (!entry || entry.isDropped) return undefined;
    this.#entries.delete(block);
    this.#entries.set(block, entry);
    entry.readers++;
    const close = async (): Promise<void> => {
      if (--entry.readers === 0 && entry.isDropped) await this.drop(block);
    };
    return { table: sql`${databaseOf(block)}.cached`, close };
  }

  /**
   * Makes room by evicting other datasets' blocks. It never evicts those of its own, since a dataset that is too large
   * would then have none left for its next reader. The block is not kept if there is still no room.
   */
  load(block: string, load: CacheLoad): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#entries.has(block)) return;
      const { stage } = producerOf(block);
      const bytes = await this.#create(block, load);
      const spare = [...this.#entries].filter(
        ([other, { readers }]) => readers === 0 && producerOf(other).stage !== stage,
      );
      this.#entries.set(block, { bytes, readers: 0, isDropped: false });
      const fits = this.bytes - spare.reduce((sum, [, entry]) => sum + entry.bytes, 0) <= load.budgetBytes;
      for (const other of fits ? spare.map(([name]) => name) : [block]) {
        if (this.bytes > load.budgetBytes) await this.#detach(other);
      }
    });
  }

  drop(block: string): Promise<void> {
    return this.#inTurn(() => this.#detach(block));
  }

  async #create(block: string, { path, form, isCompressed, signal }: CacheLoad): Promise<number> {
    const kernel = this.#kernel;
    const database = databaseOf(block);
    const before = await this.#tableBytes();
    await kernel.query(sql`ATTACH ':memory:' AS ${database} ${raw(isCompressed ? '(COMPRESS)' : '')}`);
    try {
      await kernel.query(
        sql`CREATE TABLE ${database}.cached AS FROM ${filesSql([path], form.columns, form.serializer)}`,
        signal,
      );
      if (isCompressed) await kernel.query(sql`CHECKPOINT ${database}`, signal);
    } catch (error) {
      await kernel.query(sql`DETACH ${database}`);
      throw error;
    }
    return Math.max(1, (await this.#tableBytes()) - before);
  }

  async #detach(block: string): Promise<void> {
    const entry = this.#entries.get(block);
    if (!entry) return;
    entry.isDropped = true;
    if (entry.readers > 0) return;
    this.#entries.delete(block);
    await this.#kernel.query(sql`DETACH ${databaseOf(block)}`);
  }

  /** DuckDB moves tables to its spill folder when a statement needs their room. */
  async #tableBytes(): Promise<number> {
    const [row] = await this.#kernel.query(
      raw(
        "SELECT memory_usage_bytes + temporary_storage_bytes AS bytes FROM duckdb_memory() WHERE tag = 'IN_MEMORY_TABLE'",
      ),
    );
    return Number(row?.bytes);
  }
}
