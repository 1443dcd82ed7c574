// Replication: gives a second holder to each output that was persisted with two copies and has one.

import pLimit from 'p-limit';
import type { Attempt } from '../protocol/block.ts';
import { type OutputLocation, outputLocations } from './scheduler/output-locations.ts';
import { schedulableExecutors } from './scheduler/placement.ts';
import type { SchedulerState } from './scheduler/state.ts';

export const COPIES_AT_ONCE = 4;

export interface ReplicatorOptions {
  readonly isReplicated: (stage: number) => boolean;
  /** It never rejects, and says whether the copy was made. */
  readonly copy: (id: Attempt, executor: string) => Promise<boolean>;
}

export class Replicator {
  readonly #state: SchedulerState;
  readonly #options: ReplicatorOptions;
  #round: Promise<unknown> = Promise.resolve();
  #turn = 0;

  constructor(state: SchedulerState, options: ReplicatorOptions) {
    this.#state = state;
    this.#options = options;
  }

  /** One round at a time, so that nothing is copied twice. The next one makes up for a copy that failed. */
  async topUp(): Promise<void> {
    this.#round = this.#round.then(() => {
      const outputs = outputLocations(this.#state, this.#options.isReplicated);
      return pLimit(COPIES_AT_ONCE).map(outputs, (one) => one.holders.length === 1 && this.replicate(one));
    });
    await this.#round;
  }

  /** Copies an output to the next executor in turn that lacks it. */
  async replicate({ id, holders }: OutputLocation): Promise<boolean> {
    const others = schedulableExecutors(this.#state).filter(([executor]) => !holders.includes(executor));
    const [target] = others[this.#turn++ % others.length] ?? [];
    return target !== undefined && this.#options.copy(id, target);
  }
}
