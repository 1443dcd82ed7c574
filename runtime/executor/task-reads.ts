// Makes what a task reads into relations that DuckDB can scan.

import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { isS3 } from '../../api/fields.ts';
import type { Metrics } from '../../common/metrics.ts';
import { totalOf } from '../../common/numbers.ts';
import { onceIfSuccessful, type Shared } from '../../common/once.ts';
import type { Connectors } from '../catalog/connector.ts';
import type { ReadCount } from '../catalog/split.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { list, noRows, raw, type Sql, sql } from '../kernel/sql.ts';
import { producerOf, type WantedBlock } from '../protocol/block.ts';
import { unpackWanted } from '../protocol/block-lists.ts';
import type { BlocksRead, CacheReads, TaskRead } from '../protocol/rpc.ts';
import type { Fetch, Fetcher } from '../shuffle/fetcher.ts';
import { fromWire, readBlocksSql, SAVED_SERIALIZER } from '../shuffle/serializer.ts';
import type { LocalFiles } from '../storage/local-files.ts';
import { localCopy } from '../storage/storage.ts';
import type { BlockStore } from './block-store.ts';
import { SplitCache } from './split-cache.ts';

export interface ReaderParts {
  readonly kernel: Kernel;
  readonly connectors: Connectors;
  readonly blocks: BlockStore;
  readonly fetcher: Fetcher;
  readonly metrics: Metrics;
  readonly pathOfValue: (id: string, signal: AbortSignal) => Promise<string>;
  /** For a file that may outlast the query. */
  readonly sharedFile: LocalFiles['pathOf'];
  /** The query's own, which goes when it is closed. */
  readonly folder: string;
}

/** One task's reading, with what it has found so far. */
export interface TaskReading extends Fetch {
  readonly inputs: ReadCount[];
  readonly cacheReads: CacheReads;
  /** To be called when the task has ended. */
  readonly closers: (() => Promise<void>)[];
}

/** Each query has its own, so inputs of one name never share a cache entry. */
export class TaskReader {
  readonly #parts: ReaderParts;
  readonly #splits: SplitCache;
  readonly #broadcasts: Shared<string, string[]> = new Map();
  #folders = 0;

  constructor(parts: ReaderParts) {
    this.#parts = parts;
    this.#splits = new SplitCache({ ...parts, folder: join(parts.folder, 'input') });
  }

  async open(read: TaskRead, reading: TaskReading): Promise<Sql> {
    switch (read.kind) {
      case 'split': {
        const opened = await this.#splits.open(read, reading.signal);
        reading.inputs.push(opened.count);
        return opened.sql;
      }
      case 'range':
        reading.inputs.push({ key: read.key, rows: read.end - read.start, skipped: 0, examples: [] });
        return sql`FROM range(${raw(`${read.start}, ${read.end}`)}) AS numbers(id)`;
      case 'query':
        return read.sql;
      case 'value':
        return readBlocksSql(
          [await this.#parts.pathOfValue(read.id, reading.signal)],
          read.columns,
          read.serializer ?? 'json',
        );
      case 'saved':
        return readBlocksSql([await this.#saved(read, reading)], read.columns, SAVED_SERIALIZER);
      case 'blocks': {
        const blocks = read.parts.flatMap(unpackWanted);
        return this.#counted(blocks, () => this.#blocks(read, blocks, reading));
      }
    }
  }

  /** Deletes its copies of these stages' broadcasts. */
  async release(stages: readonly number[]): Promise<void> {
    for (const key of this.#broadcasts.keys()) if (stages.includes(producerOf(key).stage)) this.#broadcasts.delete(key);
    for (const stage of stages) await rm(this.#copiesOf(stage), { recursive: true, force: true });
  }

  async #counted(blocks: readonly WantedBlock[], open: () => Promise<Sql>): Promise<Sql> {
    const { metrics } = this.#parts;
    const start = performance.now();
    const relation = await open();
    const remote = blocks.filter((block) => !this.#isHere(block));
    metrics.get('quern_shuffle_read_bytes_total').inc(totalOf(blocks, 'bytes'));
    metrics.get('quern_shuffle_remote_read_bytes_total').inc(totalOf(remote, 'bytes'));
    metrics.get('quern_shuffle_fetch_wait_seconds_total').inc((performance.now() - start) / 1000);
    return relation;
  }

  #isHere({ holders }: WantedBlock): boolean {
    return holders.some(({ executor }) => executor === this.#parts.blocks.id);
  }

  #saved({ file, home }: Extract<TaskRead, { kind: 'saved' }>, { folder, signal }: Fetch): Promise<string> {
    if (!home || !isS3(file.path)) return localCopy(file, folder, signal);
    return this.#parts.sharedFile(
      file.path,
      () => localCopy(file, join(this.#parts.kernel.scratch, 'kept'), signal),
      signal,
    );
  }

  #copiesOf(stage: number): string {
    return join(this.#parts.folder, 'broadcasts', String(stage));
  }

  async #blocks(read: BlocksRead, blocks: readonly WantedBlock[], reading: TaskReading): Promise<Sql> {
    const { columns, serializer } = read;
    if (!blocks.some(({ isPersisted }) => isPersisted))
      return readBlocksSql(await this.#files(read, blocks, reading), columns, serializer);
    const parts = [noRows(columns)];
    for (const block of blocks) {
      const cached = this.#parts.blocks.memory.read(block.id);
      const isHere = this.#isHere(block);
      reading.cacheReads[cached ? 'memory' : isHere ? 'disk' : 'remote']++;
      if (cached) reading.closers.push(cached.close);
      parts.push(
        cached
          ? fromWire(cached.table, columns, serializer)
          : readBlocksSql(await this.#files(isHere ? {} : read, [block], reading), columns, serializer),
      );
    }
    return list(parts, ' UNION ALL ');
  }

  /** Other tasks read the same broadcast, so it is fetched once. */
  #files({ role }: Partial<BlocksRead>, blocks: readonly WantedBlock[], fetch: Fetch): Promise<string[]> {
    const { fetcher } = this.#parts;
    const [first] = blocks;
    if (role !== 'broadcast' || !first) return fetcher.fetch(blocks, fetch);
    const folder = join(this.#copiesOf(producerOf(first.id).stage), String(this.#folders++));
    const key = blocks.map((block) => block.id).join('-');
    return onceIfSuccessful(this.#broadcasts, key, () => fetcher.fetch(blocks, { ...fetch, folder }), fetch.signal);
  }
}
