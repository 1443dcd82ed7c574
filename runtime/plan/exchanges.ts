// Ends a fragment as a stage, runs it, and gives the fragments that read its output.
import type { Serializer } from '../../api/analysis-job.ts';
import { type Column, id, sql } from '../kernel/sql.ts';
import { type Distribution, type Fragment, renamed } from './fragment.ts';
import { namesOf } from './node.ts';
import type { RunStage, ShuffleRead, Sink, Stage, StageSize } from './stage.ts';

export interface ExchangeOptions {
  readonly partitions: number;
  readonly serializer: Serializer;
  readonly run: RunStage;
}

/** A finished stage. */
export interface Stored extends StageSize {
  readonly stage: number;
  readonly columns: readonly Column[];
  /** Its rows as the stage laid them out. */
  readonly fragment: Fragment;
}

export interface Request {
  readonly columns: readonly Column[];
  readonly purpose: string;
}

type Selection = Pick<ShuffleRead, 'partition' | 'task'>;
type Output = Omit<Stored, 'fragment'>;

function reader(output: Output, selections: readonly Selection[], distribution: Distribution): Fragment {
  const { stage, columns, bytes } = output;
  const isWhole = selections.every(({ partition, task }) => partition === undefined && task === undefined);
  const relation = `stage_${stage}${isWhole ? '_all' : ''}`;
  const tasks = selections.map((selection) => ({
    [relation]: { kind: 'shuffle' as const, stage, columns, ...selection },
  }));
  const branches = [{ sql: sql`FROM ${id(relation)}`, tasks }];
  return { branches, distribution, bytes, isCostly: false, steps: [`read stage ${stage}`] };
}

/** All of a stage's output, in one task. */
export function whole(output: Output): Fragment {
  return reader(output, [{}], { kind: 'single' });
}

export class Exchanges {
  readonly #options: ExchangeOptions;
  #stages = 0;

  constructor(options: ExchangeOptions) {
    this.#options = options;
  }

  /** Brings rows with equal keys into one task. With no keys, that is all rows. */
  async shuffle(fragment: Fragment, keys: readonly string[], request: Request): Promise<Stored> {
    const output = await this.#store(fragment, keys, request);
    if (keys.length === 0) return { ...output, fragment: whole(output) };
    const partitions = Array.from({ length: this.#options.partitions }, (_, partition) => ({ partition }));
    return { ...output, fragment: reader(output, partitions, { kind: 'hash', keys }) };
  }

  /** Stores each task's rows as they are, for one task of each later stage to read. */
  async keep(fragment: Fragment, request: Request): Promise<Stored> {
    const output = await this.#store(fragment, [], request);
    const tasks = fragment.branches.flatMap((branch) => branch.tasks).map((_, task) => ({ task }));
    const kept = namesOf(request.columns);
    const distribution = renamed(fragment.distribution, (key) => (kept.includes(key) ? key : undefined));
    return { ...output, fragment: reader(output, tasks, distribution) };
  }

  async finish(fragment: Fragment, sink: Sink, purpose: string): Promise<StageSize & { stage: number }> {
    const tasks = fragment.branches.flatMap((branch) => branch.tasks.map((reads) => ({ sql: branch.sql, reads })));
    const read = tasks.flatMap(({ reads }) => Object.values(reads));
    const parents = [...new Set(read.flatMap((one) => (one.kind === 'shuffle' ? [one.stage] : [])))];
    const stage: Stage = { id: ++this.#stages, steps: fragment.steps, purpose, parents, tasks, sink };
    return { ...(await this.#options.run(stage)), stage: stage.id };
  }

  async #store(fragment: Fragment, keys: readonly string[], { columns, purpose }: Request): Promise<Output> {
    const { serializer } = this.#options;
    const partitions = keys.length > 0 ? this.#options.partitions : 1;
    const { stage, rows, bytes } = await this.finish(
      fragment,
      { kind: 'shuffle', serializer, columns, keys, partitions },
      purpose,
    );
    // Files that compress well understate what their rows take in a hash table.
    return { stage, columns, rows, bytes: Math.max(bytes, rows * columns.length * 8) };
  }
}
