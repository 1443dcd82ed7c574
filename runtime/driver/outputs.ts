// What each finished task left, and the task messages that point at it.
import { type TaskTuning, taskTuning } from '../../api/tuning-spec.ts';
import type { Chore, Task, TaskRead, TaskResult } from '../executor/protocol.ts';
import type { WrittenFile } from '../io/output/staging.ts';
import { stagingAt } from '../io/output/staging-choice.ts';
import type { Read, Selection, ShuffleSink, Size, Stage, StageOutput, StageTask } from '../planner/stage.ts';
import type { Attempt, StageOutline, TaskOutline } from '../scheduler/state.ts';
import { type Holder, type LocatedBlock, totalOf } from '../shuffle/block.ts';

type Left = Pick<TaskResult, 'blocks' | 'files' | 'rows'>;

interface Entry {
  readonly stage: Stage;
  readonly tasks: Left[];
  /** Set once the stage's files are in the hands of whoever ran it. */
  isHandedOver: boolean;
}

export interface OutputsOptions {
  readonly tuning: TaskTuning;
  readonly scratch: string;
  readonly holdersOf: (stage: number, task: number) => Holder[];
}

function outlineOf({ reads }: StageTask): TaskOutline {
  for (const read of Object.values(reads)) {
    if (read.kind === 'split') return { affinity: read.key };
    if (read.kind === 'saved' && read.home) return { affinity: read.home };
    const { stage = 0, tasks: [task] = [] } = (read.kind === 'shuffle' && read.selections[0]) || {};
    if (task !== undefined) return { near: { stage, task } };
  }
  return {};
}

function outputKind({ sink }: Stage): StageOutline['output'] {
  if (sink.kind === 'shuffle') return sink.persistence ? 'cache' : 'shuffle';
  return sink.kind === 'files' ? 'files' : 'effects';
}

export class StageOutputs {
  readonly #options: OutputsOptions;
  readonly #stages = new Map<number, Entry>();
  readonly #discards: Promise<unknown>[] = [];
  #added = 0;

  constructor(options: OutputsOptions) {
    this.#options = { ...options, tuning: taskTuning.parse(options.tuning) };
  }

  add(stage: Stage): StageOutline {
    const id = ++this.#added;
    this.#stages.set(id, { stage, tasks: [], isHandedOver: false });
    return { id, parents: stage.parents, tasks: stage.tasks.map(outlineOf), output: outputKind(stage) };
  }

  /** Replaces what an earlier attempt of the task gave. */
  accept({ stage, task }: Attempt, { blocks, files, rows }: Left): void {
    this.#entry(stage).tasks[task] = { blocks, files, rows };
  }

  /** For the files of an attempt that did not win. An upload that is left costs money, and nobody sees it. */
  discard(stage: number, files: readonly WrittenFile[]): void {
    const { sink } = this.#stages.get(stage)?.stage ?? {};
    if (sink?.kind !== 'files' || files.length === 0) return;
    const options = { runId: sink.runId, scratch: this.#options.scratch, signal: new AbortController().signal };
    this.#discards.push(
      stagingAt(sink.folder, options).then((staging) => Promise.all(files.map((file) => staging.discard(file)))),
    );
  }

  /** Discards the files of the stages that never finished too. */
  async tidied(): Promise<void> {
    for (const [id, { tasks, isHandedOver }] of this.#stages) {
      if (!isHandedOver)
        this.discard(
          id,
          tasks.flatMap(({ files }) => files),
        );
    }
    await Promise.allSettled(this.#discards.splice(0));
  }

  async forget(): Promise<void> {
    await this.tidied();
    this.#stages.clear();
  }

  /** In the order of the tasks that wrote them. */
  blocks({ stage, tasks: some, partitions }: Selection): LocatedBlock[] {
    const {
      tasks,
      stage: { sink },
    } = this.#entry(stage);
    const wanted = partitions && new Set(partitions);
    const isPersisted = sink.kind === 'shuffle' && sink.persistence !== undefined;
    return (some ?? [...tasks.keys()]).flatMap((task) => {
      const holders = this.#options.holdersOf(stage, task);
      const own = tasks[task]?.blocks.filter(({ partition }) => wanted?.has(partition) ?? true) ?? [];
      return own.map((block) => ({ ...block, holders, isPersisted }));
    });
  }

  isDoubled(stage: number): boolean {
    const { sink } = this.#entry(stage).stage;
    return sink.kind === 'shuffle' && sink.persistence?.copies === 2;
  }

  /** What has an executor take a copy of a task's blocks. */
  copyChore({ stage, task }: Attempt): Extract<Chore, { kind: 'copy' }> {
    const { serializer, columns, persistence } = this.#entry(stage).stage.sink as ShuffleSink;
    const blocks = this.blocks({ stage, tasks: [task] });
    return { kind: 'copy', blocks, serializer, columns, persistence, tuning: this.#options.tuning };
  }

  size(stage: number): Size {
    const { tasks } = this.#entry(stage);
    return {
      rows: totalOf(tasks, 'rows'),
      bytes: totalOf(
        tasks.flatMap(({ blocks, files }) => [...blocks, ...files]),
        'bytes',
      ),
    };
  }

  handOver(stage: number): StageOutput {
    const entry = this.#entry(stage);
    const partitions = new Map<number, (Size & { task: number })[]>();
    for (const [task, { blocks }] of entry.tasks.entries()) {
      for (const { partition, rows, bytes } of blocks) {
        const parts = partitions.get(partition) ?? [];
        partitions.set(partition, parts);
        // A task may write a partition in several files.
        const before = parts.at(-1)?.task === task ? parts.pop() : undefined;
        parts.push({ task, rows: rows + (before?.rows ?? 0), bytes: bytes + (before?.bytes ?? 0) });
      }
    }
    entry.isHandedOver = true;
    return { stage, ...this.size(stage), partitions, files: entry.tasks.flatMap(({ files }) => files) };
  }

  task(id: Attempt): Task {
    const { stage } = this.#entry(id.stage);
    const { sql, reads, calls } = stage.tasks[id.task] as StageTask;
    const located = Object.entries(reads).map(([name, read]) => [name, this.#locate(read)]);
    return { id, sql, calls, reads: Object.fromEntries(located), sink: stage.sink, tuning: this.#options.tuning };
  }

  #locate(read: Read): TaskRead {
    if (read.kind !== 'shuffle') return read;
    const { selections, columns, role } = read;
    const sink = selections[0] && this.#entry(selections[0].stage).stage.sink;
    const serializer = sink?.kind === 'shuffle' ? sink.serializer : 'parquet';
    return {
      kind: 'blocks',
      serializer,
      columns,
      role,
      blocks: selections.flatMap((selection) => this.blocks(selection)),
    };
  }

  #entry(stage: number): Entry {
    const entry = this.#stages.get(stage);
    if (!entry) throw new Error(`Stage ${stage} was never submitted`);
    return entry;
  }
}
