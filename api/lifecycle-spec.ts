// The fields of a spec that say when the operator runs a job, on how many executors, and for how long.
import { z } from 'zod';
import { duration } from './fields.ts';
import { withRules } from './rule.ts';

export const MOST_EXECUTORS = 1000;
export const DEFAULTS = { queue: 'default', backoffLimit: 3, startDeadlineSeconds: 600, idleTimeout: '30s' } as const;

export const RERUN_ANNOTATION = 'quern.dev/rerun';

/** The fields that may change while a job runs. A change to any other restarts a stream, and is refused for a batch job. */
export const LIVE_FIELDS = [
  'executors',
  'autoscale',
  'priority',
  'suspend',
  'backoffLimit',
  'activeDeadlineSeconds',
  'ttlSecondsAfterFinished',
] as const;

export const queueName = z
  .string()
  .max(63)
  .regex(/^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/, 'must be lower-case letters, digits and "-"');

export const int32 = (least: number): z.ZodInt =>
  z
    .int()
    .min(least)
    .max(2 ** 31 - 1);

const count = z.int().min(1).max(MOST_EXECUTORS);

const autoscale = withRules(
  z.strictObject({
    min: count.optional().describe('The fewest executors, and the first count unless `executors` is set. Default: 1.'),
    max: count.describe('The most executors.'),
    idleTimeout: duration(0)
      .optional()
      .describe(`How long executors must be surplus before they are retired. Default: \`${DEFAULTS.idleTimeout}\`.`),
  }),
  {
    cel: '!has(self.min) || self.min <= self.max',
    holds: ({ min = 1, max }) => min <= max,
    message: 'has min above max',
  },
);

export const lifecycleFields = {
  autoscale: autoscale.optional().describe('Lets the number of executors follow the tasks that wait.'),
  queue: queueName.optional().describe(`One of the queues in the chart's values. Default: \`${DEFAULTS.queue}\`.`),
  priority: int32(-(2 ** 31))
    .optional()
    .describe('In a queue, a higher one goes first. Default: 0.'),
  suspend: z
    .boolean()
    .optional()
    .describe("While true, the job has no pods. It then starts again, from a script's checkpoints if it has any."),
  backoffLimit: int32(0)
    .optional()
    .describe(`How often a failed attempt is tried again. Evictions do not count. Default: ${DEFAULTS.backoffLimit}.`),
  activeDeadlineSeconds: int32(1)
    .optional()
    .describe('The longest that a run may take from its first pod, retries included. Default: no limit.'),
  startDeadlineSeconds: int32(1)
    .optional()
    .describe(`The longest that a job waits for its pods to start. Default: ${DEFAULTS.startDeadlineSeconds}.`),
  ttlSecondsAfterFinished: int32(0)
    .optional()
    .describe('How long after its end the job is deleted. Its results stay. Default: never.'),
};
