// What each finished task left, and the task messages that point at it.

import { type TaskTuning, taskTuning } from '../../api/tuning-spec.ts';
import { totalOf } from '../../common/numbers.ts';
import type { Statistics } from '../catalog/statistics.ts';
import type { WriteSpec } from '../catalog/task-writer.ts';
import type { Attempt, Holder } from '../protocol/block.ts';
import { bytesWritten, type WantedBlocks } from '../protocol/block-lists.ts';
import type { ExecutorCommand, Task, TaskRead, TaskResult } from '../protocol/rpc.ts';
import type {
  BlockSelection,
  ShuffleSink,
  Sink,
  Stage,
  StageInput,
  StageOutput,
  StageTask,
} from '../protocol/stage.ts';
import type { StageOutline, TaskOutline } from './scheduler/state.ts';
import { StageBlocks } from './stage-blocks.ts';

type TaskOutput = Statistics & Pick<TaskResult, 'written'>;

interface TrackedStage {
  readonly query: number;
  readonly stage: Stage;
  readonly tasks: TaskOutput[];
  readonly blocks: StageBlocks;
  /** Set once the stage's commit messages have been handed to whoever ran it. */
  isHandedOver: boolean;
  rows: number;
  /** The first task that has by itself the `firstRows` of `alsoWrite`. */
  firstFullTask: number;
}

export interface TrackerOptions {
  readonly tuning: TaskTuning;
  readonly abort: (spec: WriteSpec, messages: readonly unknown[]) => Promise<void>;
  readonly holdersOf: (stage: number, task: number) => Holder[];
}

function outlineOf({ reads }: StageTask): TaskOutline {
  for (const read of Object.values(reads)) {
    if (read.kind === 'split') return { affinity: read.key };
    if (read.kind === 'saved' && read.home) return { home: read.home };
    const { stage = 0, tasks: [task] = [] } = (read.kind === 'shuffle' && read.selections[0]) || {};
    if (task !== undefined) return { near: { stage, task } };
  }
  return {};
}

export const messagesOf = (attempts: readonly Pick<TaskResult, 'written'>[]): unknown[] =>
  attempts.flatMap(({ written }) => (written ? [written.message] : []));

function outputKind({ sink }: Stage): StageOutline['output'] {
  if (sink.kind === 'shuffle') return sink.persistence ? 'cache' : 'shuffle';
  return sink.kind === 'write' ? 'files' : 'effects';
}

const alsoWriteOf = (sink: Sink): ShuffleSink['alsoWrite'] => (sink.kind === 'shuffle' ? sink.alsoWrite : undefined);

/** A stage with two outputs is spared the one that nobody will read. */
function sinkFor(task: number, { stage: { sink }, isHandedOver, rows, tasks, firstFullTask }: TrackedStage): Sink {
  if (sink.kind !== 'shuffle' || !sink.alsoWrite) return sink;
  if (isHandedOver) return { ...sink, alsoWrite: undefined };
  const { spec, above, firstRows } = sink.alsoWrite;
  const left = above - (rows - (tasks[task]?.rows ?? 0));
  if (left < 0 && firstRows !== undefined && task > firstFullTask) return spec;
  return { ...sink, alsoWrite: { spec, above: Math.max(0, left) } };
}

export class MapOutputTracker {
  readonly #options: TrackerOptions;
  readonly #stages = new Map<number, TrackedStage>();
  readonly #discards = new Set<Promise<unknown>>();
  #added = 0;

  constructor(options: TrackerOptions) {
    this.#options = { ...options, tuning: taskTuning.parse(options.tuning) };
  }

  add(query: number, stage: Stage): StageOutline {
    const id = ++this.#added;
    const blocks = new StageBlocks(stage.tasks.length, outputKind(stage) === 'cache', (task) =>
      this.#options.holdersOf(id, task),
    );
    this.#stages.set(id, {
      query,
      stage,
      tasks: [],
      blocks,
      isHandedOver: false,
      rows: 0,
      firstFullTask: stage.tasks.length,
    });
    return { id, query, parents: stage.parents, tasks: stage.tasks.map(outlineOf), output: outputKind(stage) };
  }

  /** Replaces what an earlier attempt of the task gave. */
  accept(id: Attempt, { blocks, written, rows }: Pick<TaskResult, 'blocks' | 'written' | 'rows'>): void {
    const entry = this.#entry(id.stage);
    const earlier = entry.tasks[id.task];
    if (earlier && !entry.isHandedOver) this.discard(entry.stage.sink, messagesOf([earlier]));
    entry.rows += rows - (earlier?.rows ?? 0);
    if (rows >= (alsoWriteOf(entry.stage.sink)?.firstRows ?? 0))
      entry.firstFullTask = Math.min(entry.firstFullTask, id.task);
    entry.tasks[id.task] = { written, rows, bytes: bytesWritten(blocks) + (written?.bytes ?? 0) };
    entry.blocks.add(id, blocks);
  }

  /** Some blocks may have other holders now. */
  moved(): void {
    for (const { blocks } of this.#stages.values()) blocks.moved();
  }

  /** Aborts what attempts wrote to a sink and nobody will commit. */
  discard(sink: Sink, messages: readonly unknown[]): void {
    const spec = sink.kind === 'write' ? sink : alsoWriteOf(sink)?.spec;
    if (!spec || messages.length === 0) return;
    const done = (): void => void this.#discards.delete(discard);
    const discard = this.#options.abort(spec, messages).then(done, done);
    this.#discards.add(discard);
  }

  /** Drops a query's stages, and aborts the writes of those that never finished. */
  async remove(query: number): Promise<void> {
    for (const [id, entry] of this.#stages) {
      if (entry.query !== query) continue;
      this.#stages.delete(id);
      if (!entry.isHandedOver) this.discard(entry.stage.sink, messagesOf(entry.tasks));
    }
    await Promise.all(this.#discards);
  }

  /** Nothing, once that query is closed. */
  queryOf(stage: number): number | undefined {
    return this.#stages.get(stage)?.query;
  }

  /** In the order of the tasks that wrote them. */
  blocks(selection: BlockSelection): WantedBlocks {
    return this.#entry(selection.stage).blocks.wanted(selection);
  }

  isReplicated(stage: number): boolean {
    const sink = this.#stages.get(stage)?.stage.sink;
    return sink?.kind === 'shuffle' && sink.persistence?.copies === 2;
  }

  /** What has an executor take a copy of a task's blocks. */
  copyCommand({ stage, task }: Attempt): Extract<ExecutorCommand, { kind: 'copy' }> {
    const entry = this.#entry(stage);
    const { serializer, columns, persistence } = entry.stage.sink as ShuffleSink;
    const blocks = this.blocks({ stage, tasks: [task] });
    return { kind: 'copy', query: entry.query, blocks, serializer, columns, persistence, tuning: this.#options.tuning };
  }

  size(stage: number): Statistics {
    const { tasks, rows } = this.#entry(stage);
    return { rows, bytes: totalOf(tasks, 'bytes') };
  }

  handOver(stage: number): StageOutput {
    const entry = this.#entry(stage);
    entry.isHandedOver = true;
    return {
      stage,
      ...this.size(stage),
      messages: messagesOf(entry.tasks),
      rowsByTask: entry.tasks.map(({ rows }) => rows),
      writingTasks: entry.tasks.flatMap(({ written }, task) => (written ? [task] : [])),
      partitions: entry.blocks.totals(stage),
      sharesOf: (partition) => entry.blocks.sharesOf(stage, partition),
    };
  }

  task(id: Attempt): Task {
    const entry = this.#entry(id.stage);
    const { query, stage } = entry;
    const { sql, reads, calls } = stage.tasks[id.task] as StageTask;
    const located = Object.entries(reads).map(([name, read]) => [name, this.#locate(read)]);
    return {
      query,
      id,
      sql,
      calls,
      reads: Object.fromEntries(located),
      sink: sinkFor(id.task, entry),
      tuning: this.#options.tuning,
    };
  }

  #locate(read: StageInput): TaskRead {
    if (read.kind !== 'shuffle') return read;
    const { selections, columns, role } = read;
    const sink = selections[0] && this.#entry(selections[0].stage).stage.sink;
    const serializer = sink?.kind === 'shuffle' ? sink.serializer : 'parquet';
    return {
      kind: 'blocks',
      serializer,
      columns,
      role,
      parts: selections.map((selection) => this.blocks(selection)),
    };
  }

  #entry(stage: number): TrackedStage {
    const entry = this.#stages.get(stage);
    if (!entry) throw new Error(`Stage ${stage} was never submitted`);
    return entry;
  }
}
