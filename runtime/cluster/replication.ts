// Gives a second holder to each output that was persisted with two copies and has one.
import pLimit from 'p-limit';
import type { Attempt } from '../protocol/block.ts';
import type { OutputLocation } from './scheduler/output-locations.ts';

export const COPIES_AT_ONCE = 4;

export interface ReplicatorOptions {
  /** The outputs that should each have a second holder. */
  readonly doubled: () => OutputLocation[];
  /** The executors that may take a copy. */
  readonly takers: () => string[];
  /** It never rejects, and says whether the copy was made. */
  readonly copy: (id: Attempt, executor: string) => Promise<boolean>;
}

export class Replicator {
  readonly #hands: ReplicatorOptions;
  #round: Promise<unknown> = Promise.resolve();
  #turn = 0;

  constructor(hands: ReplicatorOptions) {
    this.#hands = hands;
  }

  /** One round at a time, so that nothing is copied twice. The next one makes up for a copy that failed. */
  async topUp(): Promise<void> {
    this.#round = this.#round.then(() =>
      pLimit(COPIES_AT_ONCE).map(this.#hands.doubled(), (one) => one.holders.length === 1 && this.spread(one)),
    );
    await this.#round;
  }

  /** Copies an output to the next executor in turn that lacks it. */
  async spread({ id, holders }: OutputLocation): Promise<boolean> {
    const others = this.#hands.takers().filter((executor) => !holders.includes(executor));
    const target = others[this.#turn++ % others.length];
    return target !== undefined && this.#hands.copy(id, target);
  }
}
