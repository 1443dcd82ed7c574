// A lease on an output folder, so that one run publishes at a time.
//
// A run adds an entry to `_staging` and then lists the entries. It holds the lease if it finds no other live one, and else
// withdraws. Of two runs, at least one sees the other, so this needs a consistent listing and no conditional write.
// The holder renews by adding an entry with the next number. An entry that another run has watched for the whole term is
// stale, and that run deletes it. No two clocks are compared.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { JobError } from '../../../common/errors.ts';
import { shownPath } from '../file.ts';
import { type Fence, LEASE_PREFIX, type LeaseEntry, type Staging } from './staging.ts';

const TERM_SECONDS = 8;
/** Stores give their times, and check them, to the second. */
const STALE_MS = (TERM_SECONDS + 2) * 1000;
const RENEW_MS = 2000;
const POLL_MS = 100;
const LONGEST_WAIT_MS = 3600_000;
const TRIES = 3;

interface Term {
  readonly entry: LeaseEntry;
  /** By this process's clock, a moment before the entry was made. */
  readonly since: number;
}

/** The random part lets two runs that have met in the same moment part again. */
const pause = (signal?: AbortSignal): Promise<void> =>
  sleep(POLL_MS * (1 + Math.random()), undefined, { signal }).catch(() => signal?.throwIfAborted());

/** Gives a function that tells whether a listing's entries are all stale. */
function staleness(): (entries: readonly LeaseEntry[]) => boolean {
  let firstSeen = new Map<string, number>();
  return (entries) => {
    const now = performance.now();
    firstSeen = new Map(entries.map(({ name }) => [name, firstSeen.get(name) ?? now]));
    return [...firstSeen.values()].every((seen) => now - seen >= STALE_MS);
  };
}

export class Lease {
  readonly #folder: Staging;
  /** The name of the first entry, which stays for as long as the lease is held. */
  readonly #id: string;
  readonly #timer: NodeJS.Timeout;
  #term: Term;
  #renewal: Promise<Term> | undefined;
  #renewals = 0;

  private constructor(folder: Staging, term: Term) {
    this.#folder = folder;
    this.#id = term.entry.name;
    this.#term = term;
    this.#timer = setInterval(() => this.#renew().catch(() => undefined), RENEW_MS).unref();
  }

  /** Waits while another run publishes, and takes over from one that has died or frozen. */
  static async acquire(folder: Staging, signal: AbortSignal): Promise<Lease> {
    const areStale = staleness();
    for (const start = performance.now(); performance.now() - start < LONGEST_WAIT_MS; await pause(signal)) {
      if (!areStale(await folder.leaseEntries())) continue;
      const id = LEASE_PREFIX + randomUUID();
      const since = performance.now();
      await folder.addLeaseEntry(id);
      const entries = await folder.leaseEntries();
      const entry = entries.find(({ name }) => name === id);
      const others = entries.filter(({ name }) => name !== id);
      if (entry && areStale(others)) {
        for (const { name } of others) await folder.deleteLeaseEntry(name);
        return new Lease(folder, { entry, since });
      }
      await folder.deleteLeaseEntry(id);
    }
    throw new JobError('Unavailable', `Other runs have been publishing to ${shownPath(folder.folder)} for an hour.`);
  }

  moveIn(name: string): Promise<void> {
    return this.#fenced((fence) => this.#folder.moveIn(name, fence));
  }

  delete(name: string): Promise<void> {
    return this.#fenced((fence) => this.#folder.delete(name, fence));
  }

  /** Never fails: entries that are left cost the next run one term. */
  async release(): Promise<void> {
    clearInterval(this.#timer);
    await this.#renewal?.catch(() => undefined);
    const names = new Set([this.#term.entry.name, this.#id]);
    await Promise.allSettled([...names].map((name) => this.#folder.deleteLeaseEntry(name)));
  }

  /** A change may fail because the term ran out under it, as in a pause of the process. Then it is made again. */
  async #fenced(change: (fence: Fence) => Promise<void>): Promise<void> {
    for (let tries = 1; ; tries++) {
      const { entry, since } = performance.now() - this.#term.since < 2 * RENEW_MS ? this.#term : await this.#renew();
      try {
        return await change({ entry: this.#id, start: entry.created, seconds: TERM_SECONDS });
      } catch (error) {
        const hasExpired = performance.now() - since > (TERM_SECONDS - 1) * 1000;
        await this.#renew();
        if (!hasExpired || tries === TRIES) throw error;
      }
    }
  }

  #renew(): Promise<Term> {
    this.#renewal ??= this.#nextTerm().finally(() => {
      this.#renewal = undefined;
    });
    return this.#renewal;
  }

  async #nextTerm(): Promise<Term> {
    const name = `${this.#id}.${++this.#renewals}`;
    const since = performance.now();
    await this.#folder.addLeaseEntry(name);
    const entry = await this.#confirmed(name).catch(async (error: unknown) => {
      await this.#folder.deleteLeaseEntry(name).catch(() => undefined);
      throw error;
    });
    const last = this.#term.entry.name;
    this.#term = { entry, since };
    if (last !== this.#id) await this.#folder.deleteLeaseEntry(last);
    return this.#term;
  }

  /** Another run whose entry is listed may have missed the new one. It soon withdraws, or else takes the lease. */
  async #confirmed(name: string): Promise<LeaseEntry> {
    const areStale = staleness();
    for (; ; await pause()) {
      const entries = await this.#folder.leaseEntries();
      const entry = entries.find((one) => one.name === name);
      const others = entries.filter((one) => !one.name.startsWith(this.#id));
      if (!entry || !entries.some((one) => one.name === this.#id)) {
        const folder = shownPath(this.#folder.folder);
        throw new JobError(
          'Fenced',
          `Another run has taken ${folder} over while this one stood still, so this one stops.`,
        );
      }
      if (others.length === 0) return entry;
      if (areStale(others)) for (const other of others) await this.#folder.deleteLeaseEntry(other.name);
    }
  }
}
