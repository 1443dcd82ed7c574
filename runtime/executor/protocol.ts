// The messages between a driver and its executors.
import { z } from 'zod';
import { serializer } from '../../api/analysis-job.ts';
import { FAILURE_REASONS } from '../../api/errors.ts';
import { readCount, splitRead } from '../io/input/split.ts';
import { columnSchema, sqlSchema } from '../kernel/sql.ts';
import { rangeRead, sinkSchema } from '../plan/stage.ts';
import { attemptSchema, blockSchema, locatedBlock } from '../shuffle/block.ts';

const blocksRead = z.object({
  kind: z.literal('blocks'),
  serializer,
  columns: z.array(columnSchema).readonly(),
  blocks: z.array(locatedBlock),
  /** Other tasks read the same blocks, so an executor fetches them once. */
  isBroadcast: z.boolean(),
});
export type BlocksRead = z.output<typeof blocksRead>;

const taskRead = z.discriminatedUnion('kind', [splitRead, rangeRead, blocksRead]);
export type TaskRead = z.output<typeof taskRead>;

export const taskSchema = z.object({
  id: attemptSchema,
  sql: sqlSchema,
  reads: z.record(z.string(), taskRead),
  sink: sinkSchema,
});
export type Task = z.output<typeof taskSchema>;

const usage = z.object({ gcSeconds: z.number(), peakMemoryBytes: z.number() });

const taskResult = z.object({
  kind: z.literal('done'),
  blocks: z.array(blockSchema),
  inputs: z.array(readCount),
  spillBytes: z.number(),
  seconds: z.number(),
  usage,
});
export type TaskResult = z.output<typeof taskResult>;

export const taskOutcome = z.discriminatedUnion('kind', [
  taskResult,
  z.object({ kind: z.literal('user'), failure: z.object({ reason: z.enum(FAILURE_REASONS), message: z.string() }) }),
  z.object({ kind: z.literal('machine'), message: z.string() }),
  z.object({ kind: z.literal('fetch'), message: z.string(), producer: attemptSchema }),
]);
export type TaskOutcome = z.output<typeof taskOutcome>;

/** The first one registers the executor. */
export const heartbeat = z.object({ id: z.string(), url: z.url(), slots: z.int().min(1) });
export type Heartbeat = z.output<typeof heartbeat>;

export const heartbeatAnswer = z.object({ stop: z.boolean() });
