// A schedule's slots, and the job of each. The operator and `quern backfill` share it, so that they agree on names.
import { Cron } from 'croner';
import { API_VERSION, type JobSpec } from '../../api/analysis-job.ts';
import type { ScheduleSpec } from '../../api/schedule.ts';
import { SCHEDULE_LABEL } from '../../api/schedule.ts';
import { timestamp } from '../../api/status.ts';
import { JobError, messageOf } from '../../common/errors.ts';
import { LONGEST_LABEL, shortened } from '../../common/names.ts';

const LONGEST_NAME = 253;

export interface Slots {
  /** The first one later than `moment`. */
  after(moment: Date): Date;
  /** The last one that is not later. */
  upTo(moment: Date): Date | undefined;
}

export function slotsOf({ schedule, timeZone: timezone = 'UTC' }: ScheduleSpec): Slots {
  // With this rule, a fixed time that a change of the clocks skips or repeats still comes once.
  const options = { timezone, mode: '5-part', fixedTimeRule: 'no-wildcard', sloppyRanges: true } as const;
  try {
    const cron = new Cron(schedule.trim(), options);
    if (!cron.nextRun(new Date(0))) throw new Error('there is no such day');
    return {
      after: (moment) => cron.nextRun(moment) as Date,
      upTo: (moment) => cron.previousRuns(1, new Date(moment.getTime() + 1))[0],
    };
  } catch (error) {
    const cause = messageOf(error).replace(/^CronPattern: /, '');
    throw new JobError('InvalidSpec', `spec.schedule "${schedule}" has no slot: ${cause}`);
  }
}

export interface NamedSchedule {
  readonly metadata: { readonly name: string; readonly namespace?: string | undefined };
  readonly spec: ScheduleSpec;
}

export interface SlotJob {
  readonly apiVersion: typeof API_VERSION;
  readonly kind: 'AnalysisJob';
  readonly metadata: NamedSchedule['metadata'] & {
    readonly labels: Readonly<Record<string, string>>;
    readonly annotations: Readonly<Record<string, string>> | undefined;
  };
  readonly spec: JobSpec;
}

/** Its name ends with the slot in UTC, where no hour comes twice. */
export function jobOfSlot({ metadata, spec: { jobTemplate, timeZone = 'UTC' } }: NamedSchedule, slot: Date): SlotJob {
  const suffix = `-${slot.toISOString().slice(0, 16).replace(/[-:]/g, '').replace('T', '-')}`;
  const { labels, annotations } = jobTemplate.metadata ?? {};
  const { spec } = jobTemplate;
  return {
    apiVersion: API_VERSION,
    kind: 'AnalysisJob',
    metadata: {
      name: shortened(metadata.name, LONGEST_NAME - suffix.length) + suffix,
      namespace: metadata.namespace,
      labels: { ...labels, [SCHEDULE_LABEL]: shortened(metadata.name, LONGEST_LABEL) },
      annotations,
    },
    spec: { ...spec, timeZone: spec.timeZone ?? timeZone, runTime: spec.runTime ?? timestamp(slot) },
  };
}
