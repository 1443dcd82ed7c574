// Runs tasks: makes their inputs local, passes them through any functions, runs one SQL statement, and writes its rows.

import { mkdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { diskFullMessage, isDiskFull, JobError, messageOf } from '../../common/errors.ts';
import type { Metrics } from '../../common/metrics.ts';
import { totalOf } from '../../common/numbers.ts';
import type { Connectors } from '../catalog/connector.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { KernelError } from '../kernel/kernel-error.ts';
import type { StatementTime } from '../kernel/profile.ts';
import { id, list, type Sql, sql } from '../kernel/sql.ts';
import { attemptName } from '../protocol/block.ts';
import { packWritten, unpackWanted } from '../protocol/block-lists.ts';
import type { CacheUpdate, ExecutorCommand, Task, TaskOutcome, TaskResult } from '../protocol/rpc.ts';
import type { Collected, ShuffleSink } from '../protocol/stage.ts';
import { FetchError, Fetcher } from '../shuffle/fetcher.ts';
import { readBlocksSql } from '../shuffle/serializer.ts';
import { writeBlocks } from '../shuffle/writer.ts';
import { readNotices } from '../storage/read-notices.ts';
import { BlockStore } from './block-store.ts';
import { type QueryScope, QueryScopes, type ValueSource } from './query-scope.ts';
import { TaskClock } from './task-clock.ts';
import { countTask, startCounting } from './task-metrics.ts';
import type { TaskReading } from './task-reads.ts';
import { taskWriterOf } from './task-writer.ts';
import { runCall } from './udf/run-call.ts';
import { ScriptError, WorkerPool, type WorkerSize } from './udf/worker-pool.ts';

export type ExecutorOptions = ValueSource & {
  readonly id: string;
  readonly token: string;
  readonly connectors: Connectors;
  readonly kernel: Kernel;
  readonly metrics: Metrics;
  readonly size: WorkerSize;
};

type SinkOutput = Pick<TaskResult, 'blocks' | 'written' | 'rows' | 'spillBytes'> & {
  readonly statement?: StatementTime;
};

const NOTHING: SinkOutput = { blocks: packWritten([]), rows: 0, spillBytes: 0 };

export class Executor {
  readonly blocks: BlockStore;
  readonly fetcher: Fetcher;
  /** The running tasks that have all their blocks here, by the names of their attempts. */
  readonly fetched = new Set<string>();
  readonly #options: ExecutorOptions;
  readonly #queries: QueryScopes;
  readonly #workers: WorkerPool;
  #folders = 0;

  constructor(options: ExecutorOptions) {
    const { id: name, token, kernel, metrics, size } = options;
    this.blocks = new BlockStore(name, kernel);
    this.fetcher = new Fetcher(token, this.blocks, () => metrics.get('quern_shuffle_fetch_retries_total').inc());
    this.#options = options;
    this.#queries = new QueryScopes({ ...options, blocks: this.blocks, fetcher: this.fetcher });
    this.#workers = new WorkerPool(kernel, size, metrics);
    startCounting(metrics, size.slots);
    metrics.beforeScrape(() => metrics.get('quern_cache_memory_bytes').set(this.blocks.memory.bytes));
  }

  runTask(task: Task, signal: AbortSignal): Promise<TaskOutcome> {
    return this.#queries
      .run(task.query, task.id.stage, (scope) => this.#runIn(scope, task, signal))
      .catch((error: unknown) => this.#faultOf(error));
  }

  async receive(command: ExecutorCommand, signal: AbortSignal): Promise<CacheUpdate> {
    if (command.kind === 'close') await this.#queries.close(command);
    else if (command.kind === 'copy') {
      await this.#queries.run(command.query, command.blocks.stage, (scope) => this.#copy(scope, command, signal));
    } else {
      await this.#queries.run(command.query, undefined, async ({ reader, stages }) => {
        await this.blocks.release(command.stages, command.settles ? stages : undefined);
        await reader.release(command.stages);
      });
    }
    return this.blocks.takeEvictions();
  }

  async close(): Promise<void> {
    await Promise.all([this.#workers.close(), ...this.#options.connectors.map(({ close }) => close?.())]);
  }

  async #runIn(scope: QueryScope, task: Task, signal: AbortSignal): Promise<TaskResult> {
    const found = { inputs: [], cacheReads: { memory: 0, disk: 0, remote: 0 }, closers: [] };
    const reading: TaskReading = { ...found, tuning: task.tuning, folder: this.#newFolder(scope), signal };
    const { metrics } = this.#options;
    metrics.get('quern_slots_busy').inc();
    try {
      const result = await this.#compute(scope, task, reading);
      countTask(metrics, result);
      return result;
    } finally {
      metrics.get('quern_slots_busy').dec();
      this.fetched.delete(attemptName(task.id));
      await Promise.allSettled(reading.closers.map((close) => close()));
      await rm(reading.folder, { recursive: true, force: true, maxRetries: 2 }).catch(() => undefined);
    }
  }

  async #compute({ reader, pathOfValue }: QueryScope, task: Task, reading: TaskReading): Promise<TaskResult> {
    const start = performance.now();
    const clock = new TaskClock();
    const definitions: Sql[] = [];
    const define = (name: string, rows: Sql): void =>
      void definitions.push(sql`${id(name)} AS NOT MATERIALIZED (${rows})`);
    const complete = (query: Sql): Sql => sql`WITH ${list(definitions)} FROM (${query})`;
    for (const [name, read] of Object.entries(task.reads)) {
      const open = (): Promise<Sql> => reader.open(read, { ...reading, folder: join(reading.folder, name) });
      define(name, await clock.count(read.kind === 'blocks' || read.kind === 'value' ? 'fetch' : 'read', open));
    }
    this.fetched.add(attemptName(task.id));
    const additions: TaskResult['additions'] = {};
    const spills: { spillBytes: number }[] = [];
    for (const call of task.calls) {
      const run = {
        kernel: this.#options.kernel,
        pathOfValue,
        workers: this.#workers,
        task: { partition: task.id.task, attempt: task.id.attempt },
      };
      const place = { folder: join(reading.folder, call.relation), signal: reading.signal };
      const called = await clock.count('user', () => runCall(call, complete(call.query), { ...run, ...place }));
      define(call.relation, called.sql);
      additions[call.id] = called.additions;
      spills.push(called);
    }
    const { blocks, written, rows, ...measured } = await clock.count('write', () =>
      this.#write(task, complete(task.sql), reading),
    );
    const { inputs, cacheReads } = reading;
    return {
      kind: 'done',
      blocks,
      written,
      rows,
      inputs,
      additions,
      cacheReads,
      spillBytes: totalOf([measured, ...spills], 'spillBytes'),
      cache: this.blocks.takeEvictions(),
      warnings: readNotices.takeWarnings(),
      seconds: (performance.now() - start) / 1000,
      phases: clock.time,
      usage: this.#options.metrics.usage(),
    };
  }

  async #write(task: Task, query: Sql, reading: TaskReading): Promise<SinkOutput> {
    const { id: attempt, sink } = task;
    const { kernel, connectors } = this.#options;
    const { folder: scratch, signal } = reading;
    switch (sink.kind) {
      case 'none':
        return NOTHING;
      case 'collect': {
        const message: Collected = await kernel.query(query, signal).then(
          (rows) => ({ rows }),
          (error: unknown) => (error instanceof KernelError ? { error: error.message } : Promise.reject(error)),
        );
        return { ...NOTHING, written: { message, bytes: 0 } };
      }
      case 'write': {
        const own = {
          kernel,
          payload: sink.payload,
          partition: attempt.task,
          attempt: attemptName(attempt),
          scratch,
          signal,
        };
        const { message, bytes, ...measured } = await (await taskWriterOf(connectors, sink)).write(query, own);
        return { ...NOTHING, ...measured, written: { message, bytes } };
      }
      case 'shuffle':
        return this.#writeBlocks({ ...task, sink }, query, reading);
    }
  }

  async #writeBlocks(task: Task & { sink: ShuffleSink }, query: Sql, reading: TaskReading): Promise<SinkOutput> {
    const { id: attempt, sink, tuning } = task;
    const { persistence, alsoWrite } = sink;
    const { signal } = reading;
    const store = this.blocks.folder;
    const { blocks, ...measured } = await writeBlocks(query, {
      kernel: this.#options.kernel,
      store,
      attempt,
      sink,
      signal,
    });
    for (const block of blocks) {
      if (persistence)
        await this.blocks.persist(block, { form: sink, persistence, cacheFraction: tuning.cacheFraction, signal });
    }
    const output = { blocks: packWritten(blocks), ...measured, rows: totalOf(blocks, 'rows') };
    if (!alsoWrite || output.rows <= alsoWrite.above) return output;
    const paths = blocks.map((block) => join(store, block.id));
    const rows = readBlocksSql(paths, sink.columns, sink.serializer);
    return { ...output, written: (await this.#write({ ...task, sink: alsoWrite.spec }, rows, reading)).written };
  }

  async #copy(
    scope: QueryScope,
    { blocks: wanted, persistence, tuning, ...form }: Extract<ExecutorCommand, { kind: 'copy' }>,
    signal: AbortSignal,
  ): Promise<void> {
    const blocks = unpackWanted(wanted);
    const folder = this.#newFolder(scope);
    try {
      const paths = await this.fetcher.fetch(blocks, { tuning, folder, signal });
      await mkdir(this.blocks.folder, { recursive: true });
      for (const [index, block] of blocks.entries()) {
        await rename(paths[index] as string, join(this.blocks.folder, block.id));
        if (persistence)
          await this.blocks.persist(block, { form, persistence, cacheFraction: tuning.cacheFraction, signal });
      }
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }

  #faultOf(error: unknown): TaskOutcome {
    if (error instanceof FetchError)
      return { kind: 'fetch', message: error.message, producer: error.producer, cache: this.blocks.takeEvictions() };
    const known = error instanceof KernelError ? error.toJobError() : error;
    if (known instanceof JobError) {
      const stack = known instanceof ScriptError ? known.stack : undefined;
      return { kind: 'user', failure: { reason: known.reason, message: known.message }, stack };
    }
    if (!isDiskFull(error)) return { kind: 'machine', message: messageOf(error) };
    return { kind: 'machine', message: diskFullMessage(error), reason: 'DiskFull' };
  }

  #newFolder({ folder }: QueryScope): string {
    return join(folder, 'tasks', String(this.#folders++));
  }
}
