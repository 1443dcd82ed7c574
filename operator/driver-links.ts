// The operator's talk with its jobs' drivers: it long-polls their reports and sends them orders. No pass waits for one.
import { setTimeout as sleep } from 'node:timers/promises';
import { LONG_POLL_MS, type PoolUpdate, reportUpdate } from '../api/driver-protocol.ts';
import { isFinished } from '../api/report.ts';
import { messageOf } from '../common/errors.ts';
import { call } from '../common/http-client.ts';
import type { Heard } from './reconcile/observation.ts';

const RETRY_MS = 100;
const SLOW_RETRY_MS = 2000;
const SILENCE_WORTH_TELLING_MS = 30_000;
const ANSWER_MS = 5000;

export interface DriverAddress {
  readonly url: string;
  readonly token: string;
}

interface Link extends DriverAddress {
  readonly key: string;
  readonly stop: AbortController;
  heard: Heard;
  revision: number;
  isOrdering: boolean;
}

export class DriverLinks {
  readonly #links = new Map<string, Link>();
  readonly #changed: (key: string) => void;

  constructor(changed: (key: string) => void) {
    this.#changed = changed;
  }

  get size(): number {
    return this.#links.size;
  }

  /** The token tells an attempt from an earlier one, and from another job of the same name. */
  heard(key: string, token: string): Heard {
    const link = this.#links.get(key);
    return link?.token === token ? link.heard : {};
  }

  follow(key: string, address: DriverAddress): void {
    const known = this.#links.get(key);
    if (known?.token === address.token && known.url === address.url) return;
    this.unfollow(key);
    const link = { ...address, key, stop: new AbortController(), heard: {}, revision: -1, isOrdering: false };
    this.#links.set(key, link);
    void this.#poll(link);
  }

  unfollow(key: string): void {
    this.#links.get(key)?.stop.abort();
    this.#links.delete(key);
  }

  /** The pass that follows the answer, or the failure, gives them again if they are still needed. */
  order(key: string, orders: PoolUpdate): void {
    const link = this.#links.get(key);
    if (!link || link.isOrdering) return;
    link.isOrdering = true;
    void this.#ask(link, 'orders', orders)
      .catch(() => sleep(SLOW_RETRY_MS, undefined, { ref: false }))
      .then(() => {
        link.isOrdering = false;
        this.#changed(key);
      });
  }

  /** A driver that does not answer is exiting, or is deleted later. */
  tell(address: DriverAddress, route: 'release' | 'last-words', body: object): void {
    call(`${address.url}/${route}`, { token: address.token, body, timeoutMs: ANSWER_MS }).catch(() => undefined);
  }

  close(): void {
    for (const key of this.#links.keys()) this.unfollow(key);
  }

  async #ask(link: Link, route: string, body?: unknown): Promise<void> {
    const timeoutMs = ANSWER_MS + (body ? 0 : LONG_POLL_MS);
    const answer = await call(`${link.url}/${route}`, { token: link.token, body, signal: link.stop.signal, timeoutMs });
    const { revision, report, crew } = reportUpdate.parse(answer);
    if (revision >= link.revision) {
      link.revision = revision;
      link.heard = { report, crew };
    }
  }

  async #poll(link: Link): Promise<void> {
    const { signal } = link.stop;
    let lastAnswer = Date.now();
    while (!signal.aborted && !isFinished(link.heard.report ?? {})) {
      try {
        await this.#ask(link, `report?after=${link.revision}`);
        lastAnswer = Date.now();
        this.#changed(link.key);
      } catch (error) {
        const silentMs = Date.now() - lastAnswer;
        if (silentMs > SILENCE_WORTH_TELLING_MS && !link.heard.silence) {
          link.heard = {
            ...link.heard,
            silence: { cause: messageOf(error), since: new Date(lastAnswer).toISOString() },
          };
          this.#changed(link.key);
        }
        const pauseMs = Math.min(Math.max(RETRY_MS, silentMs / 10), SLOW_RETRY_MS);
        await sleep(pauseMs, undefined, { signal }).catch(() => undefined);
      }
    }
  }
}
