// What the planner hands to the scheduler: tasks that each run one SQL statement and write its rows somewhere.
import { z } from 'zod';
import { serializer } from '../../api/analysis-job.ts';
import type { SplitRead } from '../io/input/split.ts';
import { type Column, columnSchema, type Sql } from '../kernel/sql.ts';

export const rangeRead = z.object({ kind: z.literal('range'), key: z.string(), start: z.int(), end: z.int() });

/** Blocks of an earlier stage: one partition of every task's output, all of one task's, or everything. */
export interface ShuffleRead {
  readonly kind: 'shuffle';
  readonly stage: number;
  readonly partition?: number;
  readonly task?: number;
  readonly columns: readonly Column[];
}

export type Read = SplitRead | z.output<typeof rangeRead> | ShuffleRead;

/** What each relation that a task's SQL names stands for. */
export type Reads = Readonly<Record<string, Read>>;

const shuffleSink = z.object({
  kind: z.literal('shuffle'),
  serializer,
  columns: z.array(columnSchema).readonly(),
  keys: z.array(z.string()).readonly(),
  partitions: z.int(),
});
export type ShuffleSink = z.output<typeof shuffleSink>;

/** One file per task, in a folder that all executors see. */
const fileSink = z.object({ kind: z.literal('files'), folder: z.string(), format: z.enum(['csv', 'parquet']) });
export type FileSink = z.output<typeof fileSink>;

export const sinkSchema = z.discriminatedUnion('kind', [shuffleSink, fileSink]);
export type Sink = z.output<typeof sinkSchema>;

export interface StageTask {
  readonly sql: Sql;
  readonly reads: Reads;
}

export interface Stage {
  readonly id: number;
  /** The operations that are fused in its SQL, in order. */
  readonly steps: readonly string[];
  /** Why the stage ends where it does. */
  readonly purpose: string;
  /** The stages whose output it reads. */
  readonly parents: readonly number[];
  readonly tasks: readonly StageTask[];
  readonly sink: Sink;
}

export interface StageSize {
  readonly rows: number;
  readonly bytes: number;
}

export type RunStage = (stage: Stage) => Promise<StageSize>;
