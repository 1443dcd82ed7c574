// An AnalysisJob's `status`. It is all that the operator remembers of a job.
import { z } from 'zod';
import { failure, results } from './report.ts';

export const time = z.string().meta({ format: 'date-time' });

/** In whole seconds, as Kubernetes writes times. */
export function timestamp(date: Date): string {
  return date.toISOString().replace(/\.\d+Z$/, 'Z');
}

const condition = z.object({
  type: z.string().describe('`Complete`, `Failed`, `Finished` for either, or `Suspended`.'),
  status: z.enum(['True', 'False', 'Unknown']).describe('Whether the condition holds.'),
  reason: z.string().describe('The cause, in one word.'),
  message: z.string().describe('The cause, in full.'),
  lastTransitionTime: time.describe('When `status` last changed.'),
});
export type Condition = z.output<typeof condition>;

const phase = z.enum(['Queued', 'Starting', 'Running', 'Retrying', 'Suspended', 'Succeeded', 'Failed']);
export type Phase = z.output<typeof phase>;

/** In these phases a job has an attempt under way. */
export const ACTIVE_PHASES: readonly Phase[] = ['Starting', 'Running'];
/** In these it holds its place in its queue, and most of its spec is fixed. */
export const ADMITTED_PHASES: readonly Phase[] = [...ACTIVE_PHASES, 'Retrying'];

const crashes = z.object({
  inARow: z.int().describe('Rounds of crashes, with no executor running for long in between.'),
  upTo: z.int().describe('The number of the newest pod at the last round. A newer one begins the next.'),
  replaceTime: time.describe('When the crashed pods are replaced.'),
  reason: failure.shape.reason,
  message: failure.shape.message,
});

const executors = z.object({
  desired: z.int().describe('How many the job should have now.'),
  ready: z.int().describe('How many are registered with the driver.'),
  lost: z.int().describe('How many the driver lost in this attempt.'),
  selector: z.string().describe("The label selector of the job's executor pods."),
  started: z.int().optional().describe('How many pods this attempt has made.'),
  requested: z.int().optional().describe('With `autoscale`, the last `spec.executors` that it took as its count.'),
  shortSince: time.optional().describe('With `autoscale`, since when more executors could be busy.'),
  surplusSince: time.optional().describe('With `autoscale`, since when fewer would do.'),
  crashes: crashes.optional().describe('The last crash of an executor pod.'),
});
export type ExecutorsStatus = z.output<typeof executors>;

const queue = z.object({
  name: z.string().describe("The queue's name."),
  position: z.int().optional().describe('While it waits, its place in line. Beyond 10 it may be off by a tenth.'),
  milliCpu: z.int().optional().describe('Once admitted, the thousandths of a core that it holds.'),
  memoryBytes: z.int().optional().describe('Once admitted, the memory that it holds.'),
});

export const jobStatus = z
  .object({
    phase: phase.describe('Where the job is in its life.'),
    message: z.string().describe('What the job waits for, or why it failed.'),
    conditions: z
      .array(condition)
      .meta({ 'x-kubernetes-list-type': 'map', 'x-kubernetes-list-map-keys': ['type'] })
      .describe('For `kubectl wait`.'),
    observedGeneration: z.int().describe('The generation of the spec that this status describes.'),
    queue: queue.describe('Its place in its queue.'),
    attempt: z.int().describe('The number of the last attempt that started, from 1. It grows across reruns too.'),
    firstAttempt: z.int().describe("The number of this run's first attempt."),
    retries: z.int().describe('Retries of this run that count against `backoffLimit`.'),
    restarts: z.int().describe('Those that do not count, as after an eviction.'),
    yields: z.int().describe('How often this run gave its place up for lack of room.'),
    lastFailure: failure.describe('Why the last attempt of this run was given up.'),
    retryTime: time.describe('The next attempt starts no earlier.'),
    rerun: z.string().describe('The value of the annotation `quern.dev/rerun` that this run answers.'),
    specHash: z.string().describe("Digests of this run's spec, by which a change is noticed."),
    image: z.string().describe("The image of this attempt's pods, if the spec names none."),
    driverPod: z.string().describe("The name of the attempt's driver pod, once it exists."),
    waitingSince: time.describe('Since when the job cannot work. `startDeadlineSeconds` counts from here.'),
    waitingFor: z.enum(['Nodes', 'Quota']).describe('Where its pods find no room, because others hold it.'),
    submitTime: time.describe("The job's creation, or its last rerun. A queue counts its age from here."),
    startTime: time.describe("When the run's first attempt started, or the first after a suspension."),
    runningSince: time.describe('When this attempt began to run tasks.'),
    completionTime: time.describe('When the job ended.'),
    duration: z.string().describe('The time from start to completion.'),
    progress: z.string().describe('Tasks done, of those planned so far. Of a stream, its last batch.'),
    executors: executors.describe("The job's executors."),
    raisedMemory: z
      .object({
        driver: z.string().optional().describe("The driver's."),
        executor: z.string().optional().describe("Each new executor's."),
      })
      .describe('The memory that pods now get, if out-of-memory kills have raised it.'),
    ...results,
  })
  .partial();
export type JobStatus = z.output<typeof jobStatus>;
