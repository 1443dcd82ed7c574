// One pass over one schedule. A slot's job is made before the status says so: a crash in between then loses no run.
import { messageOf } from '../../common/errors.ts';
import { clipped } from '../../common/words.ts';
import type { Cache } from '../kube/cache.ts';
import { type EventRecorder, warning } from '../kube/event-recorder.ts';
import { type AnalysisJob, isDeleted, type Schedule } from '../kube/objects.ts';
import { decideSchedule, type ScheduleDecision } from './decide.ts';

const REFUSAL_RETRY_MS = 10_000;

export interface ScheduleParts {
  readonly schedules: Cache<Schedule>;
  readonly jobs: Cache<AnalysisJob>;
  readonly recorder: EventRecorder;
}

async function decideAndCreate({ jobs }: ScheduleParts, schedule: Schedule): Promise<ScheduleDecision> {
  const { namespace } = schedule.metadata;
  const now = new Date();
  const exists = (name: string): boolean => jobs.get(`${namespace}/${name}`) !== undefined;
  const decision = decideSchedule({ schedule, jobs: jobs.ownedBy(schedule), exists, now });
  if (!decision.create) return decision;
  try {
    await jobs.create(namespace, decision.create);
    return decideSchedule({ schedule, jobs: jobs.ownedBy(schedule), exists: () => true, now });
  } catch (error) {
    const message = clipped(`Cannot make the slot's job: ${messageOf(error)}`);
    return { ...decision, status: { ...decision.status, message }, recheckMs: REFUSAL_RETRY_MS };
  }
}

/** Returns when to look again. */
export async function reconcileSchedule(parts: ScheduleParts, key: string): Promise<number | undefined> {
  const { schedules, jobs, recorder } = parts;
  const schedule = schedules.get(key);
  if (!schedule || isDeleted(schedule)) return undefined;
  const { status, replace = [], expired, events = [], recheckMs } = await decideAndCreate(parts, schedule);
  if (!(await schedules.setStatus(schedule, status))) return undefined;
  if (status.message && status.message !== schedule.status?.message && replace.length === 0)
    recorder.record(schedule, warning('Waiting', status.message));
  for (const event of events) recorder.record(schedule, event);
  for (const job of replace) await jobs.delete(job, { childrenFirst: true });
  for (const job of expired) await jobs.delete(job, { ifUnchanged: true });
  return recheckMs;
}
