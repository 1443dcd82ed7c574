// What a driver offers its executors: the script's bundle, broadcast values, and rows of its own.
import { createHash, randomUUID } from 'node:crypto';
import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { valuePath } from '../protocol/rpc.ts';

export class BroadcastStore {
  readonly #folder: string;
  readonly #paths = new Map<string, string>();

  constructor(folder: string) {
    this.#folder = folder;
  }

  add(bytes: Uint8Array): string {
    const id = createHash('sha256').update(bytes).digest('hex');
    if (this.#paths.has(id)) return id;
    mkdirSync(this.#folder, { recursive: true });
    writeFileSync(valuePath(this.#folder, id), bytes);
    this.#paths.set(id, valuePath(this.#folder, id));
    return id;
  }

  /** Takes a file of the driver's own over. */
  adopt(path: string): string {
    const id = randomUUID();
    mkdirSync(this.#folder, { recursive: true });
    renameSync(path, valuePath(this.#folder, id));
    this.#paths.set(id, valuePath(this.#folder, id));
    return id;
  }

  keepOnly(ids: readonly string[]): void {
    for (const [id, path] of this.#paths) if (!ids.includes(id) && this.#paths.delete(id)) rmSync(path);
  }

  find(id: string): string | undefined {
    return this.#paths.get(id);
  }
}
