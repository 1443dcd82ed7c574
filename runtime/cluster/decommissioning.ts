// Lets surplus executors go. One leaves only when its tasks are done and the others hold all that it held.
import pLimit from 'p-limit';
import { COPIES_AT_ONCE, type Replicator } from './replication.ts';
import type { OutputLocation } from './scheduler/output-locations.ts';

const RETRY_MS = 5000;

export interface DecommissionerOptions {
  readonly copies: Replicator;
  /** The executors that take tasks, oldest first. */
  readonly takers: () => string[];
  readonly work: (executor: string) => Promise<unknown>[];
  /** All fetches of blocks that may be under way. */
  readonly reads: () => Promise<unknown>[];
  readonly holdings: () => OutputLocation[];
  readonly setDraining: (executor: string, isDraining: boolean) => void;
  /** From now on, no reader is sent there for this output. */
  readonly disown: (holding: OutputLocation, executor: string) => void;
  readonly dismiss: (executor: string, moved: readonly OutputLocation[]) => void;
}

export class Decommissioner {
  /** How many executors the launcher wants at most. With none, all may stay. */
  limit: number | undefined;
  readonly #hands: DecommissionerOptions;
  #notBefore = 0;

  constructor(hands: DecommissionerOptions) {
    this.#hands = hands;
  }

  /** The least busy go first, and of those the newest. */
  tick(now: number): void {
    const { takers, work } = this.#hands;
    if (this.limit === undefined || now < this.#notBefore) return;
    const staying = takers();
    if (staying.length <= this.limit) return;
    const inOrder = staying.toReversed().sort((a, b) => work(a).length - work(b).length);
    const leaving = inOrder.slice(0, staying.length - this.limit);
    for (const executor of leaving) void this.#retire(executor);
  }

  async #retire(executor: string): Promise<void> {
    const { work, reads, holdings, setDraining, dismiss } = this.#hands;
    setDraining(executor, true);
    await Promise.allSettled(work(executor));
    const own = holdings().filter(({ holders }) => holders.includes(executor));
    const handedOver = await pLimit(COPIES_AT_ONCE).map(own, (holding) => this.#handOver(holding, executor));
    if (handedOver.includes(false)) {
      this.#notBefore = performance.now() + RETRY_MS;
      return setDraining(executor, false);
    }
    // What started earlier may still have been given its address.
    if (own.length > 0) await Promise.allSettled(reads());
    dismiss(executor, own);
  }

  async #handOver(holding: OutputLocation, executor: string): Promise<boolean> {
    const { copies, takers, disown } = this.#hands;
    const isElsewhere = holding.holders.length > 1 && takers().some((other) => holding.holders.includes(other));
    if (!isElsewhere && !(await copies.spread(holding))) return false;
    disown(holding, executor);
    return true;
  }
}
