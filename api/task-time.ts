// Where a task's time goes.
import { z } from 'zod';

const seconds = z.number().min(0);

export const taskTime = z.object({
  read: seconds.describe('Opening and scanning inputs and shuffle files.'),
  fetch: seconds.describe("Waiting for other executors' shuffle files, and for the driver's values."),
  compute: seconds.describe("In DuckDB's other operators, their spill included."),
  user: seconds.describe("In a script's functions, and handing rows to them."),
  write: seconds.describe('Writing shuffle files and results.'),
});
export type TaskTime = z.output<typeof taskTime>;
export type TaskPhase = keyof TaskTime;

export const TASK_PHASES = taskTime.keyof().options;

export const noTime = (): TaskTime => ({ read: 0, fetch: 0, compute: 0, user: 0, write: 0 });

export const inMilliseconds = (value: number): number => Math.round(value * 1000) / 1000;

/** The sum, to the millisecond. */
export function addTime(sum: TaskTime, more: TaskTime | undefined): TaskTime {
  const entries = TASK_PHASES.map((phase) => [phase, inMilliseconds(sum[phase] + (more?.[phase] ?? 0))]);
  return Object.fromEntries(entries);
}
