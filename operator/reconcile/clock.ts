// The injected clock of one reconcile. It notes the next moment that it was asked about, which is when to requeue the job.
import { timestamp } from '../../api/status.ts';

export class ReconcileClock {
  readonly #now: number;
  #next = Number.POSITIVE_INFINITY;

  constructor(now: Date) {
    this.#now = now.getTime();
  }

  /** In whole seconds, for times that people read. */
  get stamp(): string {
    return timestamp(new Date(this.#now));
  }

  get recheckMs(): number | undefined {
    return Number.isFinite(this.#next) ? this.#next - this.#now : undefined;
  }

  /** To the millisecond, for the start or the end of a short wait. */
  in(seconds: number): string {
    return new Date(this.#now + seconds * 1000).toISOString();
  }

  /** False if there is no such moment. */
  hasPassed(moment: string | undefined, secondsLater = 0): boolean {
    const due = Date.parse(moment ?? '') + secondsLater * 1000;
    if (due > this.#now) this.#next = Math.min(this.#next, due);
    return due <= this.#now;
  }

  /** For a wait whose end no event tells. */
  lookAgainIn(seconds: number): void {
    this.hasPassed(this.in(seconds));
  }

  secondsSince(moment: string): number {
    return (this.#now - Date.parse(moment)) / 1000;
  }
}

/** The delay before the `count`th try again. */
export function backoffSeconds(count: number, firstSeconds: number, mostSeconds: number): number {
  return Math.min(firstSeconds * 2 ** (count - 1), mostSeconds);
}
