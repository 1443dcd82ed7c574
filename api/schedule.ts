// The ScheduledAnalysisJob resource.
import { z } from 'zod';
import { manifestOf, templateSpec, timeZone } from './analysis-job.ts';
import { autotuneSpec, autotuneStatus } from './autotune.ts';
import { int32 } from './lifecycle-spec.ts';
import { childMetadata } from './pods-spec.ts';
import { withRules } from './rule.ts';
import { time } from './status.ts';

export const SCHEDULE_KIND = 'ScheduledAnalysisJob';

/** On each job of a schedule, with the schedule's name shortened to fit. */
export const SCHEDULE_LABEL = 'quern.dev/schedule';

function cronField(value: string): string {
  const range = `([*?]|(${value})(-(${value}))?)(/[1-9][0-9]?)?`;
  return `${range}(,${range})*`;
}

const CRON_FIELDS = [
  '[0-5]?[0-9]',
  '[01]?[0-9]|2[0-3]',
  '0?[1-9]|[12][0-9]|3[01]',
  '0?[1-9]|1[0-2]|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec',
  '[0-7]|sun|mon|tue|wed|thu|fri|sat',
];
const CRON = `^ *(@(yearly|annually|monthly|weekly|daily|midnight|hourly)|${CRON_FIELDS.map(cronField).join(' +')}) *$`;

const cron = withRules(z.string().max(200), {
  cel: `self.matches('(?i)${CRON}')`,
  holds: (text) => new RegExp(CRON, 'i').test(text),
  message:
    'must be five cron fields (minute, hour, day, month, weekday) such as "30 2 * * *", or a word such as @daily',
});

export const scheduleSpec = z.strictObject({
  schedule: cron.describe('The slots, in cron format.'),
  timeZone: timeZone.optional().describe('The zone of `schedule`, and of jobs that name none. Default: `UTC`.'),
  concurrencyPolicy: z
    .enum(['Allow', 'Forbid', 'Replace'])
    .optional()
    .describe('Whether a slot runs beside an unfinished job, waits for it, or deletes it. Default: `Allow`.'),
  startingDeadlineSeconds: int32(1).optional().describe('How late a slot may still start. Default: until the next.'),
  suspend: z.boolean().optional().describe('While true, no job is made. Those that exist go on.'),
  successfulJobsHistoryLimit: int32(0).optional().describe('How many jobs that succeeded are kept. Default: 3.'),
  failedJobsHistoryLimit: int32(0).optional().describe('How many jobs that failed are kept. Default: 1.'),
  autotune: autotuneSpec
    .optional()
    .describe(
      "Applies each job's advice to the next, within these bounds. With `{}`, no job gets more than the template asks for.",
    ),
  jobTemplate: z
    .strictObject({
      metadata: childMetadata.optional().describe("Added to each job's."),
      spec: templateSpec.describe("An AnalysisJob's spec. Its `runTime` is the slot."),
    })
    .describe('The job of each slot.'),
});
export type ScheduleSpec = z.output<typeof scheduleSpec>;

export const scheduleManifest = manifestOf(SCHEDULE_KIND, scheduleSpec);

export const scheduleStatus = z
  .object({
    message: z.string().describe('Why no job is made, when one is due or never will be.'),
    observedGeneration: z.int().describe('The generation of the spec that this status describes.'),
    active: z.array(z.string()).describe('The names of the newest unfinished jobs.'),
    lastScheduleTime: time.describe('The last slot that got a job.'),
    lastSuccessfulTime: time.describe('When a job last succeeded.'),
    nextScheduleTime: time.describe('The next slot.'),
    settledTime: time.describe('Slots up to this moment have had their job, or never will.'),
    autotune: autotuneStatus.describe('What `autotune` has learned.'),
    timetable: z.string().describe('The `schedule` and `timeZone` in force.'),
  })
  .partial();
export type ScheduleStatus = z.output<typeof scheduleStatus>;
