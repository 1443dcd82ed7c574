// One query on a pool. Its stages, blocks, shared values and failure are its own, and closing it deletes all that it left.

import { EventEmitter, once, setMaxListeners } from 'node:events';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Settings } from '../../api/settings.ts';
import { JobError } from '../../common/errors.ts';
import { totalOf } from '../../common/numbers.ts';
import type { Connectors } from '../catalog/connector.ts';
import type { Kernel } from '../kernel/kernel.ts';
import type { Row } from '../kernel/sql.ts';
import type { WantedBlock } from '../protocol/block.ts';
import { bytesWritten, unpackWanted } from '../protocol/block-lists.ts';
import type { RunEvent, TaskFinished } from '../protocol/events.ts';
import type { ExecutorCommand, Task, TaskResult } from '../protocol/rpc.ts';
import type { Stage, StageOutput, StageRunner } from '../protocol/stage.ts';
import { addTime, noTime } from '../protocol/task-time.ts';
import { FetchError } from '../shuffle/fetcher.ts';
import { readBlocksSql } from '../shuffle/serializer.ts';
import type { BroadcastStore } from './broadcast-store.ts';
import type { MapOutputTracker } from './map-output-tracker.ts';
import type { Replicator } from './replication.ts';
import type { Command, SchedulerEvent } from './scheduler/state.ts';
import { stageStarted } from './stage-events.ts';

export interface QueryOptions {
  /** The driver's DuckDB, with the query's clock. */
  readonly kernel: Kernel;
  readonly onEvent: (event: RunEvent) => void;
  /** Called for the winning attempt of each task. An error fails the query. */
  readonly onTaskResult: (task: Task, result: TaskResult) => void;
}

/** What a query needs of its pool. */
export interface QueryHost {
  readonly options: { readonly settings: Settings; readonly connectors: Connectors };
  readonly outputs: MapOutputTracker;
  readonly broadcasts: BroadcastStore;
  readonly replicator: Replicator;
  post(event: SchedulerEvent): void;
  fetch(blocks: readonly WantedBlock[], folder: string, signal: AbortSignal): Promise<string[]>;
  sendToAll(command: ExecutorCommand): Promise<void>;
  cancelAttempts(query: number): void;
  removeQuery(query: number): Promise<void>;
}

export class Query implements StageRunner {
  readonly id: number;
  readonly kernel: Kernel;
  readonly settings: Settings;
  readonly connectors: Connectors;
  readonly #pool: QueryHost;
  readonly #options: QueryOptions;
  /** For the blocks that the driver fetches. */
  readonly #folder: string;
  readonly #stopped = new AbortController();
  readonly #finishedStages = new EventEmitter().setMaxListeners(0);
  #isReplicated = false;
  #downloads = 0;
  #closed: Promise<void> | undefined;

  /** For `ExecutorPool.startQuery`. */
  constructor(pool: QueryHost, id: number, options: QueryOptions) {
    this.id = id;
    this.kernel = options.kernel;
    this.settings = pool.options.settings;
    this.connectors = pool.options.connectors;
    this.#pool = pool;
    this.#options = options;
    this.#folder = join(options.kernel.scratch, 'results', String(id));
    setMaxListeners(0, this.signal);
  }

  /** Aborted, with the cause as its reason, once the query has failed, or is cancelled or closed. */
  get signal(): AbortSignal {
    return this.#stopped.signal;
  }

  record(event: RunEvent): void {
    this.#options.onEvent(event);
  }

  /** Makes bytes known to the executors, and returns their id. */
  share(bytes: Uint8Array): string {
    return this.#pool.broadcasts.add(this.id, bytes);
  }

  /** The same for a file in the driver's scratch folder, which it takes over. */
  readonly shareFile = (path: string): string => this.#pool.broadcasts.adopt(this.id, path);

  async runStage(stage: Stage): Promise<StageOutput> {
    const { outputs, replicator } = this.#pool;
    this.signal.throwIfAborted();
    const outline = outputs.add(this.id, stage);
    this.#isReplicated ||= outputs.isReplicated(outline.id);
    this.record(stageStarted(outline.id, stage));
    await this.#postAndWait({ kind: 'stageSubmitted', stage: outline }, outline.id);
    if (this.#isReplicated) await replicator.topUp();
    this.signal.throwIfAborted();
    return outputs.handOver(outline.id);
  }

  /** Brings a stage's blocks to the driver as files, and has any part that is lost on the way computed again. */
  async download(stage: number, folder = this.#newFolder()): Promise<string[]> {
    for (;;) {
      this.signal.throwIfAborted();
      const blocks = unpackWanted(this.#pool.outputs.blocks({ stage }));
      try {
        return await this.#pool.fetch(blocks, folder, this.signal);
      } catch (error) {
        if (!(error instanceof FetchError)) throw error;
        await this.#postAndWait({ kind: 'resultLost', id: error.producer, cause: error.message }, stage);
      }
    }
  }

  /** The same, for files that are needed only for a moment. `use` may write more into `folder`. */
  async withBlocks<T>(stage: number, use: (paths: string[], folder: string) => Promise<T>): Promise<T> {
    const folder = this.#newFolder();
    try {
      return await use(await this.download(stage, folder), folder);
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }

  rowsOf({ stage, columns }: Parameters<StageRunner['rowsOf']>[0]): Promise<Row[]> {
    return this.withBlocks(stage, (paths) =>
      this.kernel.query(readBlocksSql(paths, columns, this.settings.serializer), this.signal),
    );
  }

  async pin(stage: number): Promise<string[]> {
    return (await this.download(stage)).map(this.shareFile);
  }

  /** Has the executors delete these stages' blocks. With `settles`, no action of the query is under way. */
  async release(stages: readonly number[], settles: boolean): Promise<void> {
    if (this.signal.aborted) return;
    for (const stage of stages) this.#pool.post({ kind: 'stageReleased', stage });
    await this.#pool.sendToAll({ kind: 'release', query: this.id, stages, settles });
  }

  /** Stops its tasks. All that waits for them rejects with `reason`. What it has downloaded stays until it is closed. */
  cancel(reason: unknown): void {
    if (this.signal.aborted) return;
    this.#stopped.abort(reason);
    this.#pool.cancelAttempts(this.id);
  }

  close(): Promise<void> {
    this.cancel(new JobError('Cancelled', 'The work is over.'));
    this.#closed ??= this.#pool.removeQuery(this.id).then(() => rm(this.#folder, { recursive: true, force: true }));
    return this.#closed;
  }

  /** For the pool: a command of the scheduler that only this query needs to know of. */
  handle(command: Command, result: [Task, TaskResult] | undefined): void {
    if (command.kind === 'accept' && result) {
      this.#pool.outputs.accept(command.id, result[1]);
      this.record(taskFinished(command.executor, ...result));
      this.#options.onTaskResult(...result);
    } else if (command.kind === 'retry') {
      this.record({ kind: 'taskFailed', ...command.id, cause: command.cause });
    } else if (command.kind === 'speculate') {
      const [own, usual] = [command.runningMs, command.medianMs].map((time) => (time / 1000).toFixed(1));
      const message = `Started a speculative attempt of task ${command.id.task}: it has run for ${own} s, and the usual task took ${usual} s.`;
      this.record({ kind: 'decision', choice: 'speculate', stages: [command.id.stage], message });
    } else if (command.kind === 'finishStage' && !this.signal.aborted) {
      this.record({ kind: 'stageFinished', stage: command.stage, ...this.#pool.outputs.size(command.stage) });
      this.#finishedStages.emit(String(command.stage));
    }
  }

  async #postAndWait(event: SchedulerEvent, stage: number): Promise<void> {
    this.signal.throwIfAborted();
    const finished = once(this.#finishedStages, String(stage), { signal: this.signal });
    this.#pool.post(event);
    await finished.catch(() => this.signal.throwIfAborted());
  }

  #newFolder(): string {
    return join(this.#folder, String(this.#downloads++));
  }
}

function taskFinished(executor: string, task: Task, result: TaskResult): TaskFinished {
  const { blocks, inputs, seconds, spillBytes, usage } = result;
  const read = Object.values(task.reads).flatMap((one) =>
    one.kind === 'blocks' && one.role === 'share' ? one.parts : [],
  );
  const shuffleRowsRead = totalOf(read, 'rows');
  const shuffleBytesWritten = bytesWritten(blocks);
  const cacheReads = Object.values(result.cacheReads).some(Boolean) ? result.cacheReads : undefined;
  const phases = addTime(noTime(), result.phases);
  const figures = { seconds, phases, inputs, shuffleRowsRead, shuffleBytesWritten, spillBytes, cacheReads, usage };
  return { kind: 'taskFinished', ...task.id, executor, ...figures };
}
