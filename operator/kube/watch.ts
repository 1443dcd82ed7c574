// A reflector: it keeps a store current, by a list and then watches. It starts over after any fault.
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { messageOf } from '../../common/errors.ts';
import { ApiError, hasStatus, type Kube } from './client.ts';
import type { KubeObject } from './objects.ts';
import type { Store } from './store.ts';

const WATCH_SECONDS = 30;
const LONGEST_PAUSE_MS = 10_000;

export interface WatchOptions<T extends KubeObject> {
  readonly kube: Kube;
  readonly path: string;
  readonly labelSelector?: string | undefined;
  readonly store: Store<T>;
  readonly slim: (object: T) => T;
  readonly log: Logger;
  /** The server ends each watch after this long. One that lasts a third longer has gone silent. */
  readonly seconds?: number;
}

interface ListPage<T> {
  readonly items: T[];
  readonly metadata: { readonly resourceVersion: string; readonly continue?: string };
}

export class Watch<T extends KubeObject> {
  /** `forbidden` is what a namespace that was deleted, with our Role in it, comes to. */
  state: 'starting' | 'listed' | 'forbidden' = 'starting';
  readonly #options: WatchOptions<T>;
  readonly #seconds: number;
  #lastContact = performance.now();

  constructor(options: WatchOptions<T>) {
    this.#options = options;
    this.#seconds = options.seconds ?? WATCH_SECONDS;
  }

  /** False once the store may be so far behind that a new process is the better hope. */
  get isAlive(): boolean {
    return performance.now() - this.#lastContact < 3 * this.#seconds * 1000;
  }

  async run(signal: AbortSignal): Promise<void> {
    for (let faults = 0; !signal.aborted; faults++) {
      try {
        let version = await this.#list(signal);
        for (; !signal.aborted; faults = 0) version = await this.#watch(version, signal);
      } catch (error) {
        if (hasStatus(error, 403)) {
          this.state = 'forbidden';
          this.#lastContact = performance.now();
        }
        if (!signal.aborted) this.#options.log.warn({ path: this.#options.path }, `Listing again: ${messageOf(error)}`);
        await sleep(Math.min(250 * 2 ** faults, LONGEST_PAUSE_MS), undefined, { signal }).catch(() => undefined);
      }
    }
  }

  #url(query: Record<string, string>): string {
    const { path, labelSelector } = this.#options;
    return `${path}?${new URLSearchParams({ ...query, ...(labelSelector && { labelSelector }) })}`;
  }

  async #list(signal: AbortSignal): Promise<string> {
    const { kube, store, slim } = this.#options;
    const listed: T[] = [];
    let page: ListPage<T> | undefined;
    do {
      const url = this.#url({ limit: '250', continue: page?.metadata.continue ?? '' });
      page = await kube.send<ListPage<T>>('GET', url, undefined, signal);
      listed.push(...page.items.map(slim));
    } while (page.metadata.continue);
    this.state = 'listed';
    this.#lastContact = performance.now();
    store.replace(listed, page.metadata.resourceVersion);
    return page.metadata.resourceVersion;
  }

  async #watch(from: string, stop: AbortSignal): Promise<string> {
    const { kube, store, slim } = this.#options;
    const start = performance.now();
    const query = { watch: 'true', resourceVersion: from, allowWatchBookmarks: 'true' };
    const response = await kube.stream(
      this.#url({ ...query, timeoutSeconds: String(this.#seconds) }),
      AbortSignal.any([stop, AbortSignal.timeout(Math.ceil((this.#seconds * 4000) / 3))]),
    );
    let version = from;
    try {
      for await (const line of createInterface({ input: response })) {
        const { type, object } = JSON.parse(line);
        if (type === 'ERROR') throw new ApiError(object.code, object.message);
        version = object.metadata.resourceVersion;
        if (type !== 'BOOKMARK') store.follow(slim(object), type === 'DELETED');
      }
    } finally {
      if (!response.complete) response.destroy();
    }
    if (version === from && performance.now() - start < this.#seconds * 100) throw new Error('the watch ended at once');
    this.#lastContact = performance.now();
    return version;
  }
}
