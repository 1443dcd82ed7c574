// Back-pressure: how much input a micro-batch may take, so that it fits the interval.

export interface BatchTiming {
  /** In the source's own unit. */
  readonly size: number;
  readonly ms: number;
}

const INTERVAL_SHARE = 0.9;
const SMALLEST_SHARE = 1 / 64;
const REMEMBERED = 12;

/** What a batch costs whatever its size: where the line through the recent ones meets size 0. */
function overheadOf(recent: readonly BatchTiming[]): number | undefined {
  const sorted = recent.toSorted((a, b) => a.size - b.size);
  const small = sorted[0] as BatchTiming;
  const large = sorted.at(-1) as BatchTiming;
  if (large.size < 1.5 * small.size) return undefined;
  const perUnit = Math.max(0, (large.ms - small.ms) / (large.size - small.size));
  return Math.max(0, Math.min(small.ms - perUnit * small.size, ...recent.map(({ ms }) => ms)));
}

export class RateController {
  budget: number;
  readonly #least: number;
  readonly #intervalMs: number;
  #recent: BatchTiming[] = [];
  #overheadMs = 0;

  constructor(firstBudget: number, intervalMs: number) {
    this.budget = firstBudget;
    this.#least = firstBudget * SMALLEST_SHARE;
    this.#intervalMs = intervalMs;
  }

  /** Where even an empty batch takes most of the interval, batches get longer. Else the stream could never catch up. */
  note({ size, ms }: BatchTiming): void {
    this.#recent = [...this.#recent.slice(1 - REMEMBERED), { size, ms }];
    this.#overheadMs = overheadOf(this.#recent) ?? (size <= this.#least ? ms : this.#overheadMs);
    const targetMs = Math.max(INTERVAL_SHARE * this.#intervalMs, 2 * this.#overheadMs);
    const fitting = (size * targetMs) / Math.max(ms, 1);
    // A small batch that was quick says nothing against a large one.
    const budget = ms <= targetMs ? Math.max(this.budget, Math.min(fitting, 2 * size)) : fitting;
    this.budget = Math.ceil(Math.max(budget, this.#least));
  }
}
