// The operator's HTTP clients of its jobs' drivers. They long-poll reports and send pool updates, and no reconcile waits for one.
import { setTimeout as sleep } from 'node:timers/promises';
import { LONG_POLL_MS, type PoolUpdate, reportUpdate } from '../api/driver-protocol.ts';
import { isFinished } from '../api/report.ts';
import { messageOf } from '../common/errors.ts';
import { call } from '../common/http-client.ts';
import type { DriverState } from './reconcile/observation.ts';

const RETRY_MS = 100;
const SLOW_RETRY_MS = 2000;
const UNREACHABLE_AFTER_MS = 30_000;
const ANSWER_MS = 5000;

export interface DriverAddress {
  readonly url: string;
  readonly token: string;
}

interface DriverConnection extends DriverAddress {
  readonly key: string;
  readonly stop: AbortController;
  state: DriverState;
  revision: number;
  isUpdating: boolean;
}

export class DriverClients {
  readonly #drivers = new Map<string, DriverConnection>();
  readonly #changed: (key: string) => void;

  constructor(changed: (key: string) => void) {
    this.#changed = changed;
  }

  get size(): number {
    return this.#drivers.size;
  }

  /** The token tells an attempt from an earlier one, and from another job of the same name. */
  stateOf(key: string, token: string): DriverState {
    const connection = this.#drivers.get(key);
    return connection?.token === token ? connection.state : {};
  }

  watch(key: string, address: DriverAddress): void {
    const known = this.#drivers.get(key);
    if (known?.token === address.token && known.url === address.url) return;
    this.unwatch(key);
    const connection = { ...address, key, stop: new AbortController(), state: {}, revision: -1, isUpdating: false };
    this.#drivers.set(key, connection);
    void this.#poll(connection);
  }

  unwatch(key: string): void {
    this.#drivers.get(key)?.stop.abort();
    this.#drivers.delete(key);
  }

  /** The pass that follows the answer, or the failure, gives them again if they are still needed. */
  updatePool(key: string, update: PoolUpdate): void {
    const connection = this.#drivers.get(key);
    if (!connection || connection.isUpdating) return;
    connection.isUpdating = true;
    void this.#ask(connection, 'orders', update)
      .catch(() => sleep(SLOW_RETRY_MS, undefined, { ref: false }))
      .then(() => {
        connection.isUpdating = false;
        this.#changed(key);
      });
  }

  /** A driver that does not answer is exiting, or is deleted later. */
  notify(address: DriverAddress, route: 'release' | 'last-words', body: object): void {
    call(`${address.url}/${route}`, { token: address.token, body, timeoutMs: ANSWER_MS }).catch(() => undefined);
  }

  close(): void {
    for (const key of this.#drivers.keys()) this.unwatch(key);
  }

  async #ask(connection: DriverConnection, route: string, body?: unknown): Promise<void> {
    const timeoutMs = ANSWER_MS + (body ? 0 : LONG_POLL_MS);
    const answer = await call(`${connection.url}/${route}`, {
      token: connection.token,
      body,
      signal: connection.stop.signal,
      timeoutMs,
    });
    const { revision, report, crew } = reportUpdate.parse(answer);
    if (revision >= connection.revision) {
      connection.revision = revision;
      connection.state = { report, pool: crew };
    }
  }

  async #poll(connection: DriverConnection): Promise<void> {
    const { signal } = connection.stop;
    let lastAnswer = Date.now();
    while (!signal.aborted && !isFinished(connection.state.report ?? {})) {
      try {
        await this.#ask(connection, `report?after=${connection.revision}`);
        lastAnswer = Date.now();
        this.#changed(connection.key);
      } catch (error) {
        const silentMs = Date.now() - lastAnswer;
        if (silentMs > UNREACHABLE_AFTER_MS && !connection.state.unreachable) {
          connection.state = {
            ...connection.state,
            unreachable: { cause: messageOf(error), since: new Date(lastAnswer).toISOString() },
          };
          this.#changed(connection.key);
        }
        const pauseMs = Math.min(Math.max(RETRY_MS, silentMs / 10), SLOW_RETRY_MS);
        await sleep(pauseMs, undefined, { signal }).catch(() => undefined);
      }
    }
  }
}
