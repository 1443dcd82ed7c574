// A manifest's `tuning`, and its defaults.
import { z } from 'zod';
import { bytesOf, MiB } from '../common/memory.ts';
import { duration, millisecondsOf, size } from './fields.ts';

const flag = z.boolean().optional();

export const tuningSpec = z.strictObject({
  coalesce: flag.describe('Whether one task reads several small partitions. Default: `true`.'),
  skewHandling: flag.describe(
    'Whether hot partitions of a join, NULL join keys and distinct counts are spread out. Default: `true`.',
  ),
  speculation: flag.describe(
    'Whether a straggling task gets a speculative attempt on another executor. Default: `false`.',
  ),
  strict: flag.describe(
    'Whether to refuse an unbounded cross join, an unlimited global sort, and a scan of all partitions. Default: `false`.',
  ),
  broadcastThreshold: size(0)
    .optional()
    .describe('A join side measured at this size or less is sent to every task. 0 means never. Default: `16Mi`.'),
  maxSplitSize: size(1024)
    .optional()
    .describe('The most input, uncompressed, that one task reads. Default: an eighth of `memory`, up to `256Mi`.'),
  cacheFraction: z
    .number()
    .min(0)
    .max(1)
    .optional()
    .describe("The share of an executor's working memory that persisted datasets may fill. Default: 0.3."),
  localityWait: duration(0)
    .optional()
    .describe('How long a task waits for the executor that holds its persisted rows. Default: `1s`.'),
  maxBytesInFlight: size(1024)
    .optional()
    .describe('The most bytes of shuffle files that one process fetches at a time. Default: `48Mi`.'),
  fetchRetries: z
    .int()
    .min(0)
    .max(100)
    .optional()
    .describe('How often a failed fetch is tried again before its file is computed anew. Default: 2.'),
  fetchRetryWait: duration(0).optional().describe('The pause before each of those tries. Default: `500ms`.'),
  taskRetries: z
    .int()
    .min(0)
    .max(100)
    .optional()
    .describe("How often a task is tried again after a fault that is not the job's own. Default: 3."),
  heartbeatTimeout: duration(2)
    .optional()
    .describe('The silence after which an executor counts as lost, `2s` or more. Default: `30s`.'),
});

/** What an executor needs of it. Every task carries this. */
export const taskTuning = z.object({
  cacheFraction: z.number(),
  maxBytesInFlight: z.number(),
  fetchRetries: z.int(),
  fetchRetryWaitMs: z.number(),
  heartbeatTimeoutMs: z.number(),
});
export type TaskTuning = z.output<typeof taskTuning>;

export interface Tuning extends TaskTuning {
  readonly coalesce: boolean;
  readonly skewHandling: boolean;
  readonly speculation: boolean;
  readonly strict: boolean;
  readonly broadcastBytes: number;
  readonly maxSplitBytes: number;
  readonly localityWaitMs: number;
  readonly taskRetries: number;
}

export function tuningOf(given: z.output<typeof tuningSpec>, executorBytes: number): Tuning {
  return {
    coalesce: given.coalesce ?? true,
    skewHandling: given.skewHandling ?? true,
    speculation: given.speculation ?? false,
    strict: given.strict ?? false,
    broadcastBytes: bytesOf(given.broadcastThreshold ?? '16Mi'),
    maxSplitBytes: bytesOf(given.maxSplitSize ?? Math.floor(Math.min(executorBytes / 8, 256 * MiB))),
    cacheFraction: given.cacheFraction ?? 0.3,
    localityWaitMs: millisecondsOf(given.localityWait ?? '1s'),
    maxBytesInFlight: bytesOf(given.maxBytesInFlight ?? '48Mi'),
    fetchRetries: given.fetchRetries ?? 2,
    fetchRetryWaitMs: millisecondsOf(given.fetchRetryWait ?? '500ms'),
    taskRetries: given.taskRetries ?? 3,
    heartbeatTimeoutMs: millisecondsOf(given.heartbeatTimeout ?? '30s'),
  };
}
