// The messages between a driver and its executors.
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { z } from 'zod';
import { serializer } from '../../api/analysis-job.ts';
import { taskTime } from '../../api/task-time.ts';
import { taskTuning } from '../../api/tuning-spec.ts';
import { FAILURE_REASONS } from '../../common/errors.ts';
import { readCount } from '../catalog/split.ts';
import { columnSchema, sqlSchema } from '../kernel/sql.ts';
import { attemptSchema, blockId } from './block.ts';
import { wantedBlocks } from './block-lists.ts';
import { packed } from './packed.ts';
import { persistOptions } from './persistence.ts';
import { directRead, readRole, sinkSchema } from './stage.ts';
import { additions, callSchema } from './udf-call.ts';

const blockForm = z.object({ serializer, columns: z.array(columnSchema).readonly() });
export type BlockForm = z.output<typeof blockForm>;

const blocksRead = blockForm.extend({ kind: z.literal('blocks'), parts: z.array(wantedBlocks), role: readRole });
export type BlocksRead = z.output<typeof blocksRead>;

const taskRead = z.union([directRead, blocksRead]);
export type TaskRead = z.output<typeof taskRead>;

export const taskSchema = z.object({
  query: z.int(),
  id: attemptSchema,
  sql: sqlSchema,
  reads: z.record(z.string(), taskRead),
  calls: z.array(callSchema).readonly(),
  sink: sinkSchema,
  tuning: taskTuning,
});
export type Task = z.output<typeof taskSchema>;

const usage = z.object({ gcSeconds: z.number(), peakMemoryBytes: z.number() });

/** How many persisted blocks a task found in each place. */
const cacheReads = z.object({ memory: z.int(), disk: z.int(), remote: z.int() });
export type CacheReads = z.output<typeof cacheReads>;

/** What an executor says of its persisted blocks after anything that may have changed them. */
export const cacheUpdate = z.object({ evicted: z.array(blockId) });
export type CacheUpdate = z.output<typeof cacheUpdate>;

const taskResult = z.object({
  kind: z.literal('done'),
  blocks: packed,
  /** Of a task that writes to a sink: its commit message, and the size of what it wrote. */
  written: z.object({ message: z.unknown(), bytes: z.number() }).optional(),
  rows: z.number(),
  inputs: z.array(readCount),
  /** By the id of each call. */
  additions: z.record(z.string(), additions),
  cacheReads,
  cache: cacheUpdate,
  warnings: z.array(z.string()).optional(),
  spillBytes: z.number(),
  seconds: z.number(),
  phases: taskTime,
  usage,
});
export type TaskResult = z.output<typeof taskResult>;

const reason = z.enum(FAILURE_REASONS);

export const taskOutcome = z.discriminatedUnion('kind', [
  taskResult,
  z.object({
    kind: z.literal('user'),
    failure: z.object({ reason, message: z.string() }),
    stack: z.string().optional(),
  }),
  z.object({ kind: z.literal('machine'), message: z.string(), reason: reason.optional() }),
  z.object({ kind: z.literal('fetch'), message: z.string(), producer: attemptSchema, cache: cacheUpdate }),
]);
export type TaskOutcome = z.output<typeof taskOutcome>;

/** The RPCs of a driver to an executor, besides tasks. */
export const executorCommand = z.discriminatedUnion('kind', [
  blockForm.extend({
    kind: z.literal('copy'),
    query: z.int(),
    blocks: wantedBlocks,
    persistence: persistOptions.optional(),
    tuning: taskTuning,
  }),
  /** With `settles`, no action of the query is under way, so its blocks that are meant for memory alone give up their files. */
  z.object({ kind: z.literal('release'), query: z.int(), stages: z.array(z.int()).readonly(), settles: z.boolean() }),
  /** Deletes all that the query has left, but for the shared files that another query uses or a session retains. */
  z.object({
    kind: z.literal('close'),
    query: z.int(),
    /** All earlier queries are closed too, which an executor that was out of reach may have missed. */
    oldestOpen: z.int(),
    retained: z.array(z.string()).readonly(),
  }),
]);
export type ExecutorCommand = z.output<typeof executorCommand>;

/** The first one registers the executor. */
export const heartbeat = z.object({
  id: z.string(),
  url: z.url(),
  slots: z.int().min(1),
  fetched: z.array(z.string()),
  /** The outage that one of its tasks is waiting out. */
  waitingFor: z.string().optional(),
});
export type Heartbeat = z.output<typeof heartbeat>;

export const heartbeatAnswer = z.object({ stop: z.boolean(), lost: z.array(z.string()) });
export type HeartbeatAnswer = z.output<typeof heartbeatAnswer>;

export const valueIdOf = (bytes: Uint8Array): string => createHash('sha256').update(bytes).digest('hex');

/** Where either side keeps a shared value. The ending lets Node import the one that is a script. */
export const valuePath = (folder: string, id: string): string => join(folder, `${id}.mjs`);
