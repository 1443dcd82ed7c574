// The operator's long polls of its jobs' drivers.
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../api/errors.ts';
import { call, originOf } from '../api/http-client.ts';
import { POD_PORT } from '../api/launch.ts';
import { isFinished, LONG_POLL_MS, type Report, reportUpdate } from '../api/report.ts';

// Bounds how often a busy job's status is written.
const PAUSE_MS = 1000;
const RETRY_MS = 250;
const SILENCE_WORTH_TELLING_MS = 30_000;

export interface DriverAddress {
  readonly ip: string;
  readonly token: string;
}

export interface Heard {
  readonly report: Report | undefined;
  readonly silence: string | undefined;
}

interface Link extends DriverAddress {
  readonly stop: AbortController;
  heard: Heard;
}

const NOTHING: Heard = { report: undefined, silence: undefined };

export class DriverLinks {
  readonly #links = new Map<string, Link>();
  readonly #changed: (key: string) => void;

  constructor(changed: (key: string) => void) {
    this.#changed = changed;
  }

  /** The token tells a job from an earlier one of the same name. */
  heard(key: string, token: string): Heard {
    const link = this.#links.get(key);
    return link?.token === token ? link.heard : NOTHING;
  }

  follow(key: string, address: DriverAddress): void {
    if (this.#links.get(key)?.token === address.token) return;
    this.unfollow(key);
    const link = { ...address, stop: new AbortController(), heard: NOTHING };
    this.#links.set(key, link);
    void this.#poll(key, link);
  }

  unfollow(key: string): void {
    this.#links.get(key)?.stop.abort();
    this.#links.delete(key);
  }

  /** A driver that does not answer is exiting, or is deleted later. */
  async release({ ip, token }: DriverAddress): Promise<void> {
    await call(`${originOf(ip, POD_PORT)}/release`, { token, body: {}, timeoutMs: 2000 }).catch(() => undefined);
  }

  close(): void {
    for (const key of this.#links.keys()) this.unfollow(key);
  }

  async #poll(key: string, link: Link): Promise<void> {
    const { signal } = link.stop;
    let [revision, lastAnswer] = [-1, performance.now()];
    while (!signal.aborted && !isFinished(link.heard.report ?? {})) {
      let pause = PAUSE_MS;
      try {
        const url = `${originOf(link.ip, POD_PORT)}/report?after=${revision}`;
        const update = reportUpdate.parse(
          await call(url, { token: link.token, signal, timeoutMs: LONG_POLL_MS + 10_000 }),
        );
        [revision, lastAnswer] = [update.revision, performance.now()];
        link.heard = { report: update.report, silence: undefined };
        this.#changed(key);
      } catch (error) {
        if (performance.now() - lastAnswer < SILENCE_WORTH_TELLING_MS) pause = RETRY_MS;
        else if (!link.heard.silence) {
          link.heard = { ...link.heard, silence: `The operator cannot reach the driver: ${messageOf(error)}` };
          this.#changed(key);
        }
      }
      await sleep(pause, undefined, { signal }).catch(() => undefined);
    }
  }
}
