// Decommissioning: a surplus executor leaves only when its tasks are done and its blocks have moved to the others.

import pLimit from 'p-limit';
import { COPIES_AT_ONCE, type Replicator } from './replication.ts';
import { type OutputLocation, outputLocations } from './scheduler/output-locations.ts';
import { schedulableExecutors } from './scheduler/placement.ts';
import type { SchedulerEvent, SchedulerState } from './scheduler/state.ts';

const RETRY_MS = 5000;

export interface DecommissionerOptions {
  readonly replicator: Replicator;
  readonly rpcsOf: (executor: string) => Promise<unknown>[];
  /** All fetches of blocks that may be under way. */
  readonly fetches: () => Promise<unknown>[];
  readonly post: (event: SchedulerEvent) => void;
  readonly retire: (executor: string, moved: readonly OutputLocation[]) => void;
}

export class Decommissioner {
  /** How many executors the launcher wants at most. With none, all may stay. */
  limit: number | undefined;
  readonly #state: SchedulerState;
  readonly #options: DecommissionerOptions;
  #notBefore = 0;

  constructor(state: SchedulerState, options: DecommissionerOptions) {
    this.#state = state;
    this.#options = options;
  }

  /** The least busy go first, and of those the newest. */
  tick(now: number): void {
    const { rpcsOf } = this.#options;
    if (this.limit === undefined || now < this.#notBefore) return;
    const staying = schedulableExecutors(this.#state).map(([id]) => id);
    if (staying.length <= this.limit) return;
    const inOrder = staying.toReversed().sort((a, b) => rpcsOf(a).length - rpcsOf(b).length);
    const leaving = inOrder.slice(0, staying.length - this.limit);
    for (const executor of leaving) void this.#decommission(executor);
  }

  async #decommission(executor: string): Promise<void> {
    const { rpcsOf, fetches, post, retire } = this.#options;
    post({ kind: 'executorDrains', executor, isDraining: true });
    await Promise.allSettled(rpcsOf(executor));
    const own = outputLocations(this.#state).filter(({ holders }) => holders.includes(executor));
    const migrated = await pLimit(COPIES_AT_ONCE).map(own, (output) => this.#migrate(output, executor));
    if (migrated.includes(false)) {
      this.#notBefore = performance.now() + RETRY_MS;
      return post({ kind: 'executorDrains', executor, isDraining: false });
    }
    // What started earlier may still have been given its address.
    if (own.length > 0) await Promise.allSettled(fetches());
    retire(executor, own);
  }

  /** Once it has succeeded, no reader is sent to `executor` for this output. */
  async #migrate(output: OutputLocation, executor: string): Promise<boolean> {
    const isElsewhere = output.holders.some((holder) => this.#state.executors.get(holder)?.isDraining === false);
    if (!isElsewhere && !(await this.#options.replicator.replicate(output))) return false;
    this.#options.post({ kind: 'outputEvicted', id: output.id, executor });
    return true;
  }
}
