// Adds up the time that tasks spend in each phase.
import { TASK_PHASES, type TaskTime } from '../../api/task-time.ts';
import { inMilliseconds } from '../../common/numbers.ts';

export const noTime = (): TaskTime => ({ read: 0, fetch: 0, compute: 0, user: 0, write: 0 });

/** The sum, to the millisecond. */
export function addTime(sum: TaskTime, more: TaskTime | undefined): TaskTime {
  const entries = TASK_PHASES.map((phase) => [phase, inMilliseconds(sum[phase] + (more?.[phase] ?? 0))]);
  return Object.fromEntries(entries);
}
