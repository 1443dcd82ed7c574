// An executor as its driver knows it, with all that it is doing for the driver.
import { setMaxListeners } from 'node:events';
import type { BlockCommand, CacheUpdate, Task, TaskOutcome } from '../protocol/rpc.ts';

/** An executor as the driver reaches it. `run` rejects only if the executor cannot be reached. */
export interface ExecutorLink {
  readonly id: string;
  readonly url: string;
  readonly slots: number;
  run(task: Task, signal: AbortSignal): Promise<TaskOutcome>;
  tend(chore: BlockCommand, signal: AbortSignal): Promise<CacheUpdate>;
}

/** A task goes by the name of its attempt. */
type Work = string | BlockCommand;

interface Doing {
  readonly stop: AbortController;
  readonly done: Promise<void>;
  /** Settles once it needs no other executor's blocks any more. */
  readonly read: Promise<void>;
  readonly endRead: () => void;
}

export class ExecutorHandle {
  readonly link: ExecutorLink;
  readonly #work = new Map<Work, Doing>();

  constructor(link: ExecutorLink) {
    this.link = link;
  }

  get work(): Promise<void>[] {
    return [...this.#work.values()].map(({ done }) => done);
  }

  get reads(): Promise<void>[] {
    return [...this.#work.values()].map(({ read }) => read);
  }

  do(work: Work, act: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const stop = new AbortController();
    setMaxListeners(0, stop.signal);
    let endRead = (): void => undefined;
    const read = new Promise<void>((resolve) => {
      endRead = resolve;
    });
    const done = act(stop.signal).finally(() => {
      endRead();
      this.#work.delete(work);
    });
    this.#work.set(work, { stop, done, read, endRead });
    return done;
  }

  hasFetched(task: string): void {
    this.#work.get(task)?.endRead();
  }

  cancel(work: Work): void {
    this.#work.get(work)?.stop.abort();
  }

  cancelAll(): void {
    for (const { stop } of this.#work.values()) stop.abort();
  }
}
