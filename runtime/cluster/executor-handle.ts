// An executor as its driver knows it, with the RPCs that are in flight to it.
import { setMaxListeners } from 'node:events';
import type { CacheUpdate, ExecutorCommand, Task, TaskOutcome } from '../protocol/rpc.ts';

/** The RPCs of an executor. `runTask` rejects only if the executor cannot be reached. */
export interface ExecutorEndpoint {
  readonly id: string;
  readonly url: string;
  readonly slots: number;
  runTask(task: Task, signal: AbortSignal): Promise<TaskOutcome>;
  send(command: ExecutorCommand, signal: AbortSignal): Promise<CacheUpdate>;
}

/** A task goes by the name of its attempt. */
type RpcKey = string | ExecutorCommand;

interface Rpc {
  readonly query: number;
  readonly stop: AbortController;
  readonly done: Promise<void>;
  /** Settles once it needs no other executor's blocks any more. */
  readonly fetch: Promise<void>;
  readonly endFetch: () => void;
}

export class ExecutorHandle {
  readonly endpoint: ExecutorEndpoint;
  readonly #rpcs = new Map<RpcKey, Rpc>();

  constructor(endpoint: ExecutorEndpoint) {
    this.endpoint = endpoint;
  }

  get rpcs(): Promise<void>[] {
    return [...this.#rpcs.values()].map(({ done }) => done);
  }

  get fetches(): Promise<void>[] {
    return [...this.#rpcs.values()].map(({ fetch }) => fetch);
  }

  track(query: number, key: RpcKey, call: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const stop = new AbortController();
    setMaxListeners(0, stop.signal);
    let endFetch = (): void => undefined;
    const fetch = new Promise<void>((resolve) => {
      endFetch = resolve;
    });
    const done = call(stop.signal).finally(() => {
      endFetch();
      this.#rpcs.delete(key);
    });
    this.#rpcs.set(key, { query, stop, done, fetch, endFetch });
    return done;
  }

  hasFetched(attempt: string): void {
    this.#rpcs.get(attempt)?.endFetch();
  }

  cancel(attempt: string): void {
    this.#rpcs.get(attempt)?.stop.abort();
  }

  /** Those of one query, or else all. */
  cancelAll(query?: number): void {
    for (const rpc of this.#rpcs.values()) if (query === undefined || rpc.query === query) rpc.stop.abort();
  }
}
