// The files that a driver offers its executors: scripts, broadcast values, and rows of its own.

import { randomUUID } from 'node:crypto';
import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { valueIdOf, valuePath } from '../protocol/rpc.ts';

export class BroadcastStore {
  readonly #folder: string;
  /** The open queries that have shared each value. Equal bytes have one id, so there may be several. */
  readonly #owners = new Map<string, Set<number>>();

  constructor(folder: string) {
    this.#folder = folder;
  }

  add(query: number, bytes: Uint8Array): string {
    return this.#put(query, valueIdOf(bytes), (path) => writeFileSync(path, bytes));
  }

  /** Takes a file of the driver's own over. */
  adopt(query: number, file: string): string {
    return this.#put(query, randomUUID(), (path) => renameSync(file, path));
  }

  /** Deletes the values that no other query owns, but for those that are `retained`. */
  release(query: number, retained: ReadonlySet<string>): void {
    for (const [id, owners] of this.#owners) {
      owners.delete(query);
      if (owners.size > 0 || retained.has(id)) continue;
      this.#owners.delete(id);
      rmSync(valuePath(this.#folder, id), { force: true });
    }
  }

  find(id: string): string | undefined {
    return this.#owners.has(id) ? valuePath(this.#folder, id) : undefined;
  }

  #put(query: number, id: string, write: (path: string) => void): string {
    const owners = this.#owners.get(id) ?? new Set();
    if (!this.#owners.has(id)) {
      mkdirSync(this.#folder, { recursive: true });
      write(valuePath(this.#folder, id));
    }
    this.#owners.set(id, owners.add(query));
    return id;
  }
}
