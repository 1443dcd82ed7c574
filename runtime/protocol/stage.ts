// What the planner hands to the scheduler: tasks that each run one SQL statement and write its rows somewhere.

import { z } from 'zod';
import { serializer } from '../../api/analysis-job.ts';
import { splitSchema } from '../catalog/split.ts';
import type { Statistics } from '../catalog/statistics.ts';
import { writeSpec } from '../catalog/task-writer.ts';
import { type Column, columnSchema, type Row, type Sql, sqlSchema } from '../kernel/sql.ts';
import { storedFile } from '../storage/file.ts';
import type { PlanEvent } from './events.ts';
import { persistOptions } from './persistence.ts';
import type { UdfCall } from './udf-call.ts';

const columns = z.array(columnSchema).readonly();

/** The reads that an executor opens as the planner wrote them. */
export const directRead = z.discriminatedUnion('kind', [
  splitSchema,
  z.object({ kind: z.literal('range'), key: z.string(), start: z.int(), end: z.int() }),
  z.object({ kind: z.literal('query'), sql: sqlSchema }),
  /** Rows that the driver shares. */
  z.object({ kind: z.literal('value'), id: z.string(), columns, serializer: serializer.optional() }),
  /** A part of a checkpoint. With a `home`, it is read again and again: by one executor, which keeps its copy. */
  z.object({ kind: z.literal('saved'), file: storedFile, columns, home: z.string().optional() }),
]);

/** Blocks of an earlier stage. What is not narrowed is taken whole. */
export interface BlockSelection {
  readonly stage: number;
  readonly partitions?: readonly number[];
  readonly tasks?: readonly number[];
}

/** A task's `share` is its own part of the work. Every task reads the same `broadcast`, and a `sample` is no work. */
export const readRole = z.enum(['share', 'broadcast', 'sample']);

export interface ShuffleRead {
  readonly kind: 'shuffle';
  readonly selections: readonly BlockSelection[];
  readonly columns: readonly Column[];
  readonly role: z.output<typeof readRole>;
}

export type StageInput = z.output<typeof directRead> | ShuffleRead;

/** What each relation that a task's SQL names stands for. */
export type StageInputs = Readonly<Record<string, StageInput>>;

const shuffleSink = z.object({
  kind: z.literal('shuffle'),
  serializer,
  columns,
  /** Gives each row's partition. Without it a task writes one block, with its rows in their order. */
  partition: sqlSchema.optional(),
  partitions: z.int(),
  persistence: persistOptions.optional(),
  /** For a stage with no `partition`: a second sink, for the tasks that find its output to be large. */
  alsoWrite: z
    .object({
      spec: writeSpec,
      /** It is large above this many rows. A task is given what is left of them when it starts. */
      above: z.number(),
      /** With this, a task that starts once it is large keeps a block only if it may have any of that many first rows. */
      firstRows: z.number().optional(),
    })
    .optional(),
});
export type ShuffleSink = z.output<typeof shuffleSink>;

/** Its tasks are run for what their functions do. */
const noSink = z.object({ kind: z.literal('none') });

/** For a few rows. They return as the task's message, and so does an error of its statement, which fails nothing. */
const collectSink = z.object({ kind: z.literal('collect') });
export type Collected = { readonly rows: Row[] } | { readonly error: string };

export const sinkSchema = z.discriminatedUnion('kind', [shuffleSink, writeSpec, noSink, collectSink]);
export type Sink = z.output<typeof sinkSchema>;

export interface StageTask {
  readonly sql: Sql;
  readonly reads: StageInputs;
  /** They run first, in their order, and each gives one more relation. */
  readonly calls: readonly UdfCall[];
}

export interface Stage {
  /** The operations that are fused in its SQL, in order. */
  readonly steps: readonly string[];
  /** Why the stage ends where it does. */
  readonly purpose: string;
  /** The types of the joins that are fused in it. */
  readonly joins: readonly string[];
  /** The result table that it gives or writes. */
  readonly table?: string | undefined;
  /** The stages whose output it reads. */
  readonly parents: readonly number[];
  readonly tasks: readonly StageTask[];
  readonly sink: Sink;
  /** An upper estimate of its output. */
  readonly statistics: Statistics;
}

export interface StageOutput extends Statistics {
  readonly stage: number;
  readonly rowsByTask: readonly number[];
  /** The tasks that gave `messages`. */
  readonly writingTasks: readonly number[];
  /** Those that have any row. */
  readonly partitions: ReadonlyMap<number, Statistics>;
  /** What each task wrote to one, where that is anything. */
  readonly sharesOf: (partition: number) => readonly (Statistics & { readonly task: number })[];
  /** The commit messages of a stage that writes, in the order of their tasks. */
  readonly messages: readonly unknown[];
}

/** Where a planner's stages run: on the executors, or nowhere for `quern explain`. */
export interface StageRunner {
  runStage(stage: Stage): Promise<StageOutput>;
  /** For small outputs only. */
  rowsOf(output: { readonly stage: number; readonly columns: readonly Column[] }): Promise<Row[]>;
  /** Moves a stage's blocks to the driver, where no executor's loss touches them. Returns their ids as shared values. */
  pin(stage: number): Promise<string[]>;
  record(event: PlanEvent): void;
}
