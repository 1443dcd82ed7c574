// What a driver says of its run: the body of `run.json`, and the source of a job's status.
import { z } from 'zod';
import { advice } from './advice.ts';
import { taskTime } from './task-time.ts';

export const REPORT_VERSION = 1;

const count = z.number().min(0);

export const runMetrics = z.object({
  inputRows: count.describe('Rows read from the inputs. A row that is scanned twice counts once.'),
  skippedRows: count.describe(
    'Malformed rows that `maxBadRows` let the job skip, and actions with no time or session.',
  ),
  stages: count.describe('Stages started.'),
  tasks: count.describe('Tasks that succeeded.'),
  failedTasks: count.describe('Task attempts that failed.'),
  executorsLost: count.describe('Executors that ended or stopped answering while the job needed them.'),
  shuffleBytes: count.describe('Bytes written to shuffle files.'),
  spillBytes: count.describe('Bytes written to disk for lack of memory.'),
  gcSeconds: count.describe('Time in JavaScript garbage collection, over the driver and all executors.'),
  skewRatio: count.describe(
    "The largest task's rows over the mean, in the worst stage that reads 100,000 shuffled rows or more.",
  ),
  peakMemoryBytes: count.describe("The largest executor's peak resident memory."),
  runSeconds: count.optional().describe("The time from the driver's start to its last event."),
  slotSeconds: count.optional().describe('The time that task slots were there, busy or not.'),
  taskSeconds: taskTime.optional().describe('The time of the tasks that succeeded, by what they did.'),
});
export type RunMetrics = z.output<typeof runMetrics>;

export const failure = z.object({
  reason: z.string().describe('The kind of failure, in one word.'),
  message: z.string().describe('The cause.'),
});

export const streamFigures = z.object({
  batch: count.describe('The number of the last batch that was committed, over all attempts.'),
  rows: count.describe('Rows read in all batches.'),
  skipped: count.describe('Bad lines skipped in all batches.'),
  late: count.describe('Rows that came too late, in all batches.'),
  lagBytes: count.optional().describe('Bytes of files that the last batch left waiting.'),
  lagRecords: count.optional().describe('Offsets of Kafka that the last batch left waiting.'),
  batchSeconds: count.describe('How long the last batch took.'),
  rowsPerSecond: count.describe('Its rows over the time since the batch before it. 0 while nothing arrives.'),
  stateRows: count.describe("Rows in the state's files. Until they are merged, a key may have several."),
  stateBytes: count.describe('The size of those files.'),
  waitingFor: z.string().optional().describe('The outage that it is waiting out.'),
  isStopped: z
    .boolean()
    .optional()
    .describe('Whether it ended because it was told to, and not because it was drained.'),
});
export type StreamFigures = z.output<typeof streamFigures>;

const slowStage = z.object({
  stage: count.describe("The stage's number."),
  purpose: z.string().describe('What it is for.'),
  tasks: count.describe('Its tasks.'),
  seconds: count.describe('Their time, added up.'),
  spillBytes: count.describe('Their spill.'),
  skewRatio: count
    .optional()
    .describe("The largest task's shuffled rows over the mean, if the stage read 100,000 or more."),
});

export const results = {
  stream: streamFigures.optional().describe("A stream's progress."),
  tables: z
    .record(z.string(), z.object({ rows: count.describe('Rows in the table.') }))
    .describe('The result tables, once they are committed.'),
  taskId: z.string().optional().describe("The job's `task_id` in MySQL."),
  accumulators: z
    .looseObject({})
    .optional()
    .describe("The last value of each of a script's accumulators. The status leaves out those that are large."),
  warnings: z.array(z.string()).describe('What the job left out or found odd.'),
  metrics: runMetrics.describe("The run's measured figures."),
  slowestStages: z
    .array(slowStage)
    .optional()
    .describe('The stages with the most task time, of a stream in its last batch.'),
  advice: z
    .array(advice)
    .optional()
    .describe('What to change. A batch job gets it at its end, and a stream as it runs.'),
  history: z.string().optional().describe("The folder with this attempt's report, under the chart's `historyPath`."),
  failure: failure.optional().describe('Why the job failed.'),
};

export const report = z.object({
  version: z.literal(REPORT_VERSION),
  runId: z.string(),
  phase: z.enum(['Starting', 'Running', 'Succeeded', 'Failed']),
  startTime: z.string(),
  completionTime: z.string().optional(),
  /** Stages are planned as earlier ones end, so the totals grow during a run. */
  progress: z.object({ tasksDone: count, tasks: count, stagesDone: count, stages: count }),
  executorsReady: count,
  ...results,
  /** If any warning quotes the data: each of them, as the status shows it. */
  warningsWithoutValues: z.array(z.string()).optional(),
});
export type Report = z.output<typeof report>;

export function isFinished({ phase }: { readonly phase?: string | undefined }): boolean {
  return phase === 'Succeeded' || phase === 'Failed';
}
