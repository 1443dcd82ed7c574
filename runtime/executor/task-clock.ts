// Divides a task's wall time among reading, fetching, computing, its user's code and writing.
import type { TaskPhase, TaskTime } from '../../api/task-time.ts';
import type { StatementTime } from '../kernel/profile.ts';
import { noTime } from '../protocol/task-time.ts';

export class TaskClock {
  readonly time: TaskTime = noTime();

  /** `work` counts as `phase`, but for what a statement within it says that it spent on scans and on other operators. */
  async count<T extends object>(phase: TaskPhase, work: () => Promise<T>): Promise<T> {
    const start = performance.now();
    const result = await work();
    const { read = 0, compute = 0 } = (result as { statement?: StatementTime }).statement ?? {};
    this.time.read += read;
    this.time.compute += compute;
    this.time[phase] += Math.max(0, (performance.now() - start) / 1000 - read - compute);
    return result;
  }
}
