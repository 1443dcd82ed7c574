// Runs tasks: makes their inputs local, runs one SQL statement, and writes its rows.
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { JobError, messageOf } from '../../api/errors.ts';
import type { Metrics } from '../../api/metrics.ts';
import { onceIfSuccessful, type Shared } from '../../api/once.ts';
import type { ReadCount } from '../io/input/split.ts';
import { SplitReader } from '../io/input/split-reader.ts';
import { writePart } from '../io/output/part-writer.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { KernelError } from '../kernel/kernel-error.ts';
import { id, list, raw, type Sql, sql } from '../kernel/sql.ts';
import { totalOf } from '../shuffle/block.ts';
import { FetchError, fetchBlocks } from '../shuffle/fetcher.ts';
import { readBlocksSql } from '../shuffle/serializer.ts';
import { writeBlocks } from '../shuffle/writer.ts';
import type { BlocksRead, Task, TaskOutcome, TaskRead, TaskResult } from './protocol.ts';

export interface ExecutorOptions {
  readonly id: string;
  readonly token: string;
  readonly kernel: Kernel;
  readonly metrics: Metrics;
  readonly scratch: string;
}

interface Relation {
  readonly sql: Sql;
  readonly count?: ReadCount;
}

function faultOf(error: unknown): TaskOutcome {
  if (error instanceof FetchError) return { kind: 'fetch', message: error.message, producer: error.producer };
  const known = error instanceof KernelError ? error.toJobError() : error;
  if (known instanceof JobError) return { kind: 'user', failure: { reason: known.reason, message: known.message } };
  return { kind: 'machine', message: messageOf(error) };
}

export class Executor {
  readonly id: string;
  /** The folder of the blocks that it wrote. */
  readonly store: string;
  readonly #options: ExecutorOptions;
  readonly #splits: SplitReader;
  readonly #broadcasts: Shared<string, string[]> = new Map();
  #folders = 0;

  constructor(options: ExecutorOptions) {
    this.id = options.id;
    this.store = join(options.scratch, 'blocks');
    this.#options = options;
    this.#splits = new SplitReader(options.kernel, join(options.scratch, 'input'));
  }

  async run(task: Task, signal: AbortSignal): Promise<TaskOutcome> {
    const folder = this.#newFolder();
    try {
      return await this.#compute(task, folder, signal);
    } catch (error) {
      return faultOf(error);
    } finally {
      await rm(folder, { recursive: true, force: true, maxRetries: 2 });
    }
  }

  async #compute(task: Task, folder: string, signal: AbortSignal): Promise<TaskResult> {
    const { kernel, metrics } = this.#options;
    const start = performance.now();
    const definitions: Sql[] = [];
    const inputs: ReadCount[] = [];
    for (const [name, read] of Object.entries(task.reads)) {
      const relation = await this.#open(read, join(folder, name), signal);
      definitions.push(sql`${id(name)} AS NOT MATERIALIZED (${relation.sql})`);
      if (relation.count) inputs.push(relation.count);
    }
    const query = sql`WITH ${list(definitions)} FROM (${task.sql})`;

    const { sink, id: attempt } = task;
    const { blocks, spillBytes } =
      sink.kind === 'shuffle'
        ? await writeBlocks(query, { kernel, store: this.store, attempt, sink, signal })
        : await writePart(query, { kernel, attempt, sink, signal }).then(() => ({ blocks: [], spillBytes: 0 }));

    const seconds = (performance.now() - start) / 1000;
    metrics.get('quern_shuffle_write_bytes_total').inc(totalOf(blocks, 'bytes'));
    metrics.get('quern_shuffle_spill_bytes_total').inc(spillBytes);
    metrics.get('quern_task_duration_seconds').observe(seconds);
    return { kind: 'done', blocks, inputs, spillBytes, seconds, usage: metrics.usage() };
  }

  async #open(read: TaskRead, folder: string, signal: AbortSignal): Promise<Relation> {
    if (read.kind === 'split') return this.#splits.open(read, signal);
    if (read.kind === 'range') {
      const count = { key: read.key, rows: read.end - read.start, skipped: 0, examples: [] };
      return { sql: sql`FROM range(${raw(`${read.start}, ${read.end}`)}) AS numbers(id)`, count };
    }
    const paths = await (read.isBroadcast ? this.#fetchOnce(read, signal) : this.#fetch(read, folder, signal));
    this.#options.metrics.get('quern_shuffle_read_bytes_total').inc(totalOf(read.blocks, 'bytes'));
    return { sql: readBlocksSql(paths, read.columns, read.serializer) };
  }

  #fetch({ blocks }: BlocksRead, folder: string, signal: AbortSignal): Promise<string[]> {
    return fetchBlocks(blocks, { token: this.#options.token, local: this, folder, signal });
  }

  #fetchOnce(read: BlocksRead, signal: AbortSignal): Promise<string[]> {
    const key = read.blocks.map((block) => block.id).join();
    return onceIfSuccessful(this.#broadcasts, key, () => this.#fetch(read, this.#newFolder(), signal), signal);
  }

  #newFolder(): string {
    return join(this.#options.scratch, 'fetched', String(this.#folders++));
  }
}
