// An AnalysisJob's `status`.
import { z } from 'zod';
import { results } from './report.ts';

const time = z.string().meta({ format: 'date-time' });

const condition = z.object({
  type: z.string().describe('`Complete`, `Failed`, or `Finished` for either.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether the condition holds.'),
  reason: z.string().describe('The cause, in one word.'),
  message: z.string().describe('The cause, in full.'),
  lastTransitionTime: time.describe('When `status` last changed.'),
});
export type Condition = z.output<typeof condition>;

export const jobStatus = z
  .object({
    phase: z.enum(['Starting', 'Running', 'Succeeded', 'Failed']).describe('Where the job is in its life.'),
    message: z.string().describe('What the job waits for, or why it failed.'),
    conditions: z
      .array(condition)
      .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] })
      .describe('For `kubectl wait`.'),
    observedGeneration: z.int().describe('The generation of the spec that this status describes.'),
    attempt: z.int().describe('The number of the current attempt, from 1.'),
    driverPod: z.string().describe("The name of the attempt's driver pod, once it exists."),
    startTime: time.describe('When the operator took the job up.'),
    completionTime: time.describe('When the job ended.'),
    duration: z.string().describe('The time from start to completion.'),
    progress: z.string().describe('Tasks done, of those planned so far.'),
    executors: z
      .object({
        desired: z.int().describe('How many the spec asks for.'),
        ready: z.int().describe('How many are registered with the driver.'),
        lost: z.int().describe('How many stopped answering during the run.'),
        selector: z.string().describe("The label selector of the job's executor pods."),
      })
      .describe("The job's executors."),
    ...results,
  })
  .partial();
export type JobStatus = z.output<typeof jobStatus>;
