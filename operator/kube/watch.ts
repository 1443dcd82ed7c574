// A cache of one collection, kept current by a list and then watches. It starts over after any fault.
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { messageOf } from '../../api/errors.ts';
import { ApiError, type Kube } from './client.ts';
import { type KubeObject, keyOf } from './objects.ts';

// The server ends each watch after this long. One that lasts much longer has gone silent.
const WATCH_SECONDS = 60;
const SILENCE_MS = (WATCH_SECONDS + 15) * 1000;
const LONGEST_PAUSE_MS = 15_000;

export interface WatchOptions<T> {
  readonly kube: Kube;
  readonly path: string;
  readonly labelSelector?: string;
  /** Called after the cache has changed, for a deleted object too. */
  readonly changed: (object: T) => void;
  readonly log: Logger;
}

interface Page<T> {
  readonly items: T[];
  readonly metadata: { readonly resourceVersion: string; readonly continue?: string };
}

export class Watch<T extends KubeObject> {
  readonly #options: WatchOptions<T>;
  #objects = new Map<string, T>();
  #lastContact: number | undefined;

  constructor(options: WatchOptions<T>) {
    this.#options = options;
  }

  get hasListed(): boolean {
    return this.#lastContact !== undefined;
  }

  get isHealthy(): boolean {
    return this.#lastContact !== undefined && performance.now() - this.#lastContact < 2 * SILENCE_MS;
  }

  get(key: string): T | undefined {
    return this.#objects.get(key);
  }

  all(): T[] {
    return [...this.#objects.values()];
  }

  async run(signal: AbortSignal): Promise<void> {
    for (let faults = 0; !signal.aborted; faults++) {
      try {
        let version = await this.#list();
        for (; !signal.aborted; faults = 0) version = await this.#watch(version, signal);
      } catch (error) {
        if (!signal.aborted) this.#options.log.warn({ path: this.#options.path }, `Listing again: ${messageOf(error)}`);
        await sleep(Math.min(250 * 2 ** faults, LONGEST_PAUSE_MS), undefined, { signal }).catch(() => undefined);
      }
    }
  }

  #url(query: Record<string, string>): string {
    const { path, labelSelector } = this.#options;
    return `${path}?${new URLSearchParams({ ...query, ...(labelSelector && { labelSelector }) })}`;
  }

  async #list(): Promise<string> {
    const listed = new Map<string, T>();
    let page: Page<T> | undefined;
    do {
      page = await this.#options.kube.send<Page<T>>(
        'GET',
        this.#url({ limit: '500', continue: page?.metadata.continue ?? '' }),
      );
      for (const item of page.items) listed.set(keyOf(item), item);
    } while (page.metadata.continue);

    const before = this.all();
    this.#objects = listed;
    this.#lastContact = performance.now();
    for (const object of [...before, ...listed.values()]) this.#options.changed(object);
    return page.metadata.resourceVersion;
  }

  async #watch(from: string, stop: AbortSignal): Promise<string> {
    const query = {
      watch: 'true',
      resourceVersion: from,
      allowWatchBookmarks: 'true',
      timeoutSeconds: String(WATCH_SECONDS),
    };
    const response = await this.#options.kube.stream(
      this.#url(query),
      AbortSignal.any([stop, AbortSignal.timeout(SILENCE_MS)]),
    );
    let version = from;
    try {
      for await (const line of createInterface({ input: response })) {
        const { type, object } = JSON.parse(line);
        if (type === 'ERROR') throw new ApiError(object.code, object.message);
        version = object.metadata.resourceVersion;
        if (type !== 'BOOKMARK') this.#apply(type, object);
      }
    } finally {
      if (!response.complete) response.destroy();
    }
    this.#lastContact = performance.now();
    return version;
  }

  #apply(type: string, object: T): void {
    if (type === 'DELETED') this.#objects.delete(keyOf(object));
    else this.#objects.set(keyOf(object), object);
    this.#options.changed(object);
  }
}
