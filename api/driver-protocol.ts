// The JSON that the operator and a driver exchange. A driver may be of an older release than the operator, so the keys stay.
import { z } from 'zod';
import { report } from './report.ts';

const count = z.number().min(0);

/** A driver's executors, and its need of them. */
const poolStatus = z.object({
  executors: z.array(z.string()),
  /** The limit in the last orders. */
  limit: z.int().optional(),
  /** The tasks that run or could start now. */
  demand: count,
  /** It needs none any more. */
  isDone: z.boolean(),
});
export type PoolStatus = z.output<typeof poolStatus>;

/** What the operator tells a driver: how many executors to keep, and which ones have no pod any more. */
export const poolUpdate = z.object({
  limit: z.int().min(1),
  gone: z.array(z.object({ executor: z.string(), cause: z.string() })),
});
export type PoolUpdate = z.output<typeof poolUpdate>;

/** The last lines of executors' pods that crashed. */
export const crashLogs = z.object({
  logs: z.array(z.object({ pod: z.string().regex(/^[a-z0-9][-a-z0-9]*$/), text: z.string() })),
});
export type CrashLogs = z.output<typeof crashLogs>;

/** The answer to a long poll, and to orders. `revision` grows with every change of the report. */
export const reportUpdate = z.object({ revision: z.int(), report, crew: poolStatus });
export type ReportUpdate = z.output<typeof reportUpdate>;

/** The longest that a driver holds a poll while its report does not change. */
export const LONG_POLL_MS = 20_000;

/** The operator quotes Kubernetes' reason for a container's end, in a lost executor's `cause` and in its log's `text`. */
export const isOomKill = (text: string): boolean => text.includes('OOMKilled');
