// A work queue of keys, like client-go's. One key is never worked on twice at once, and a failure is retried with exponential backoff.

const WORKERS = 16;
const FIRST_DELAY_MS = 250;
const LONGEST_DELAY_MS = 60_000;
// A timer overflows after 24 days, and does not count the time that a machine was suspended.
const LONGEST_TIMER_MS = 600_000;

export interface WorkQueueOptions {
  /** It may return a delay after which to look at the key again. */
  readonly work: (key: string) => Promise<number | undefined>;
  readonly failed: (key: string, error: unknown) => void;
}

export class WorkQueue {
  readonly #options: WorkQueueOptions;
  readonly #waiting = new Set<string>();
  readonly #active = new Map<string, Promise<void>>();
  readonly #timers = new Map<string, NodeJS.Timeout>();
  readonly #failures = new Map<string, number>();
  #isClosed = false;

  constructor(options: WorkQueueOptions) {
    this.#options = options;
  }

  get timers(): number {
    return this.#timers.size;
  }

  get backlog(): number {
    return this.#waiting.size;
  }

  add(key: string): void {
    this.#waiting.add(key);
    this.#fill();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all(this.#active.values());
    for (const timer of this.#timers.values()) clearTimeout(timer);
  }

  #fill(): void {
    for (const key of this.#waiting) {
      if (this.#isClosed || this.#active.size === WORKERS) return;
      if (this.#active.has(key)) continue;
      this.#waiting.delete(key);
      const done = (): void => {
        this.#active.delete(key);
        this.#fill();
      };
      this.#active.set(
        key,
        Promise.resolve(key)
          .then((one) => this.#work(one))
          .finally(done),
      );
    }
  }

  async #work(key: string): Promise<void> {
    clearTimeout(this.#timers.get(key));
    this.#timers.delete(key);
    let delay: number | undefined;
    try {
      delay = await this.#options.work(key);
      this.#failures.delete(key);
    } catch (error) {
      const failures = this.#failures.get(key) ?? 0;
      this.#failures.set(key, failures + 1);
      delay = Math.min(FIRST_DELAY_MS * 2 ** failures, LONGEST_DELAY_MS);
      this.#options.failed(key, error);
    }
    if (delay !== undefined)
      this.#timers.set(
        key,
        setTimeout(() => this.add(key), Math.min(delay, LONGEST_TIMER_MS)),
      );
  }
}
