// The schema of `launch.json`, which tells a driver its job and its attempt.
import { z } from 'zod';
import { begunSpec } from './analysis-job.ts';

/** Version 2 has the fields of version 1. It keeps a driver that speaks no TLS from starting. */
export const LAUNCH_VERSION = 2;

const runId = z.string().regex(/^[\w-]+$/);

export const launch = z.object({
  version: z.literal([1, LAUNCH_VERSION]),
  runId,
  name: z.string(),
  namespace: z.string(),
  schedule: z.string().optional(),
  /** The ids of the run's attempts, this one's among them. Only a launcher that retries gives them. */
  attempts: z.array(runId).optional(),
  spec: begunSpec,
  /** Where the attempt keeps its report. */
  history: z.string().optional(),
});
export type Launch = z.output<typeof launch>;
