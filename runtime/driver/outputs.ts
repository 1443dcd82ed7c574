// Where each finished task's blocks are, and the task messages that point at them.
import type { Task, TaskRead } from '../executor/protocol.ts';
import type { Read, ShuffleRead, Stage, StageSize, StageTask } from '../plan/stage.ts';
import type { Attempt, StageOutline } from '../scheduler/state.ts';
import { type LocatedBlock, totalOf } from '../shuffle/block.ts';

function affinityOf({ reads }: StageTask): string | undefined {
  for (const read of Object.values(reads)) {
    if (read.kind === 'split') return read.key;
    if (read.kind === 'shuffle' && read.task !== undefined) return `output ${read.stage}/${read.task}`;
  }
  return undefined;
}

export class StageOutputs {
  readonly #stages = new Map<number, { readonly stage: Stage; readonly blocks: (readonly LocatedBlock[])[] }>();

  add(stage: Stage): StageOutline {
    this.#stages.set(stage.id, { stage, blocks: [] });
    return { id: stage.id, parents: stage.parents, affinities: stage.tasks.map(affinityOf) };
  }

  /** Replaces what an earlier attempt of the task gave. */
  accept({ stage, task }: Attempt, blocks: readonly LocatedBlock[]): void {
    this.#entry(stage).blocks[task] = blocks;
  }

  blocks({ stage, task, partition }: Pick<ShuffleRead, 'stage' | 'task' | 'partition'>): LocatedBlock[] {
    const { blocks } = this.#entry(stage);
    const ofTasks = task === undefined ? blocks : [blocks[task] ?? []];
    return ofTasks.flatMap((own) => own.filter((block) => partition === undefined || block.partition === partition));
  }

  size(stage: number): StageSize {
    const blocks = this.blocks({ stage });
    return { rows: totalOf(blocks, 'rows'), bytes: totalOf(blocks, 'bytes') };
  }

  task(id: Attempt): Task {
    const { stage } = this.#entry(id.stage);
    const { sql, reads } = stage.tasks[id.task] as StageTask;
    const located = Object.entries(reads).map(([name, read]) => [name, this.#locate(read)]);
    return { id, sql, reads: Object.fromEntries(located), sink: stage.sink };
  }

  #locate(read: Read): TaskRead {
    if (read.kind !== 'shuffle') return read;
    const { sink } = this.#entry(read.stage).stage;
    if (sink.kind !== 'shuffle') throw new Error(`Stage ${read.stage} wrote no blocks`);
    const isBroadcast = read.partition === undefined && read.task === undefined;
    return {
      kind: 'blocks',
      serializer: sink.serializer,
      columns: read.columns,
      blocks: this.blocks(read),
      isBroadcast,
    };
  }

  #entry(stage: number): { readonly stage: Stage; readonly blocks: (readonly LocatedBlock[])[] } {
    const entry = this.#stages.get(stage);
    if (!entry) throw new Error(`Stage ${stage} was never submitted`);
    return entry;
  }
}
