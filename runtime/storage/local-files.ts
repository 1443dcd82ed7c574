// Files that a process fetches once, and keeps until it is told which ones it still needs.
import { rm } from 'node:fs/promises';
import { onceIfSuccessful, type Shared } from '../../common/once.ts';

export class LocalFiles {
  readonly #paths: Shared<string, string> = new Map();

  /** `fetch` gives the path of the file that it has made. */
  pathOf(key: string, fetch: () => Promise<string>, signal: AbortSignal): Promise<string> {
    return onceIfSuccessful(this.#paths, key, fetch, signal);
  }

  async keepOnly(keys: readonly string[]): Promise<void> {
    const wanted = new Set(keys);
    for (const [key, { result }] of this.#paths) {
      if (!wanted.has(key) && this.#paths.delete(key)) await result.then(rm).catch(() => undefined);
    }
  }
}
