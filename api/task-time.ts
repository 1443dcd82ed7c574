// The phases into which a task's time is divided, as a report and a job's status show them.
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
