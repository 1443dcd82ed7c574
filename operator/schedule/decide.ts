// The operator's decision for one schedule, as a pure function. A slot's job has a fixed name, so it is made only once.

import { isFinished } from '../../api/report.ts';
import { type ScheduleSpec, type ScheduleStatus, scheduleSpec } from '../../api/schedule.ts';
import { timestamp } from '../../api/status.ts';
import { messageOf } from '../../common/errors.ts';
import { validate } from '../../common/validate.ts';
import { clipped } from '../../common/words.ts';
import { type KubeEvent, normal, warning } from '../kube/event-recorder.ts';
import { type AnalysisJob, isDeleted, type KubeManifest, ownedBy, type Schedule } from '../kube/objects.ts';
import { checkSpec } from '../spec-check.ts';
import { tune, tunedJob } from './autotune.ts';
import { jobOfSlot, type SlotJob, type Slots, slotsOf } from './slots.ts';

const MOST_NAMED = 20;
const LAST_APPLIED = 'kubectl.kubernetes.io/last-applied-configuration';
/** In characters. An object's annotations may have 256 KiB. */
const LONGEST_APPLIED = 80_000;

export interface ScheduleObservation {
  readonly schedule: Schedule;
  /** Those that it owns. */
  readonly jobs: readonly AnalysisJob[];
  /** Whether there is a job of this name, such as one of a backfill. */
  readonly exists: (name: string) => boolean;
  readonly now: Date;
}

interface SlotDecision {
  readonly status?: ScheduleStatus;
  readonly create?: KubeManifest;
  /** Unfinished jobs that the slot replaces. */
  readonly replace?: readonly AnalysisJob[];
  readonly events?: readonly KubeEvent[];
}

export interface ScheduleDecision extends SlotDecision {
  readonly status: ScheduleStatus;
  /** Finished jobs beyond the history's limits. */
  readonly expired: readonly AnalysisJob[];
  readonly recheckMs?: number;
}

interface SchedulePass extends ScheduleObservation {
  readonly spec: ScheduleSpec;
  readonly slots: Slots;
  readonly settled: Date;
  readonly autotune: ScheduleStatus['autotune'];
}

const isActive = (job: AnalysisJob): boolean => !isFinished(job.status ?? {});

/** A name ends with its slot. */
const newestFirst = (jobs: readonly AnalysisJob[]): AnalysisJob[] =>
  jobs.toSorted((a, b) => (a.metadata.name < b.metadata.name ? 1 : -1));

function expiredOf({ jobs, spec }: SchedulePass): AnalysisJob[] {
  const beyond = (phase: string, limit: number): AnalysisJob[] =>
    newestFirst(jobs.filter((job) => job.status?.phase === phase && !isDeleted(job))).slice(limit);
  return [
    ...beyond('Succeeded', spec.successfulJobsHistoryLimit ?? 3),
    ...beyond('Failed', spec.failedJobsHistoryLimit ?? 1),
  ];
}

function missed(first: Date, last: Date): KubeEvent {
  const slots = first < last ? `slots from ${timestamp(first)} to ${timestamp(last)}` : `slot ${timestamp(first)}`;
  return warning('MissedSlots', `The ${slots} got no job. \`quern backfill\` makes up for that.`);
}

/** With this annotation, applying a backfill over the job also removes the fields that the template has lost. */
function asApplied(job: SlotJob, schedule: Schedule): KubeManifest {
  const applied = JSON.stringify(job);
  const annotations = {
    ...job.metadata.annotations,
    ...(applied.length <= LONGEST_APPLIED && { [LAST_APPLIED]: applied }),
  };
  return { ...job, metadata: { ...job.metadata, annotations, ownerReferences: ownedBy(schedule) } };
}

/** Of several slots that are due, only the last gets a job. */
function decideSlot(plan: SchedulePass): SlotDecision {
  const { schedule, spec, slots, settled, now } = plan;
  const slot = slots.upTo(now);
  if (spec.suspend || !slot || slot <= settled) return {};
  const job = jobOfSlot({ metadata: schedule.metadata, spec }, slot);
  const first = slots.after(settled);
  const settledTime = timestamp(slot);
  if (plan.exists(job.metadata.name)) {
    const skipped = first < slot ? [missed(first, slots.upTo(new Date(slot.getTime() - 1)) ?? first)] : [];
    const events = [...skipped, normal('Scheduled', `The slot ${settledTime} has the job ${job.metadata.name}.`)];
    return { status: { settledTime, lastScheduleTime: settledTime }, events };
  }
  if (now.getTime() - slot.getTime() > (spec.startingDeadlineSeconds ?? Number.POSITIVE_INFINITY) * 1000)
    return { status: { settledTime }, events: [missed(first, slot)] };

  const active = (spec.concurrencyPolicy ?? 'Allow') === 'Allow' ? [] : plan.jobs.filter(isActive);
  if (!active[0]) return { create: asApplied(tunedJob(job, plan.autotune), schedule) };
  const replace = spec.concurrencyPolicy === 'Replace' ? active.filter((one) => !isDeleted(one)) : [];
  return {
    status: { message: `The slot ${settledTime} waits for the job ${active[0].metadata.name} to end.` },
    replace,
    events: replace.map(({ metadata }) => normal('Replaced', `Deleted the unfinished job ${metadata.name}.`)),
  };
}

function statusOf({ schedule, jobs }: ScheduleObservation): ScheduleStatus {
  const { lastSuccessfulTime, ...before } = schedule.status ?? {};
  const successes = jobs.map(({ status }) => (status?.phase === 'Succeeded' ? status.completionTime : undefined));
  return {
    ...before,
    message: undefined,
    nextScheduleTime: undefined,
    observedGeneration: schedule.metadata.generation,
    active: newestFirst(jobs.filter(isActive))
      .slice(0, MOST_NAMED)
      .map(({ metadata }) => metadata.name),
    lastSuccessfulTime: [lastSuccessfulTime, ...successes].filter(Boolean).sort().at(-1),
  };
}

export function decideSchedule(observation: ScheduleObservation): ScheduleDecision {
  const { schedule, now } = observation;
  const before = statusOf(observation);
  let spec: ScheduleSpec;
  let slots: Slots;
  try {
    spec = validate(scheduleSpec, schedule.spec, 'spec');
    slots = slotsOf(spec);
    checkSpec(spec.jobTemplate.spec);
  } catch (error) {
    return { status: { ...before, message: clipped(messageOf(error)) }, expired: [] };
  }
  // A new timetable begins now. Its past slots were never due.
  const timetable = `${spec.schedule} ${spec.timeZone ?? 'UTC'}`;
  const isEdited = schedule.metadata.generation !== 1 && timetable !== before.timetable;
  const settledTime = isEdited ? timestamp(now) : (before.settledTime ?? schedule.metadata.creationTimestamp);
  const finished = newestFirst(observation.jobs.filter((job) => !isActive(job)));
  const { state: autotune, events = [] } = tune(spec, before.autotune, finished, now) ?? {};
  const plan = { ...observation, spec, slots, autotune, settled: new Date(settledTime) };
  const step = decideSlot(plan);
  const next = spec.suspend ? undefined : slots.after(now);
  return {
    ...step,
    events: [...events, ...(step.events ?? [])],
    status: { ...before, autotune, timetable, settledTime, nextScheduleTime: next && timestamp(next), ...step.status },
    expired: expiredOf(plan),
    recheckMs: next && next.getTime() - now.getTime(),
  };
}
