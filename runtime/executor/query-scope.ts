// What an executor holds for one query, and the files that its queries share.

import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { ExecutorCommand } from '../protocol/rpc.ts';
import { LocalFiles } from '../storage/local-files.ts';
import { type ReaderParts, TaskReader } from './task-reads.ts';

/** A task that is slow to stop does not hold up the driver for longer. Its query's files still go once it has. */
const LONGEST_CLOSE_MS = 10_000;

export interface QueryScope {
  /** For its decoded splits, its copies of broadcasts and its tasks' own files. */
  readonly folder: string;
  readonly reader: TaskReader;
  readonly pathOfValue: ReaderParts['pathOfValue'];
  /** Those of which blocks were written or copied here. */
  readonly stages: Set<number>;
  /** The keys of the shared files that it has asked for. */
  readonly sharedFiles: Set<string>;
  readonly running: Set<Promise<unknown>>;
}

/** Shared values are files of this process already, or must be fetched into one. */
export type ValueSource = { readonly fetchValue: ReaderParts['pathOfValue'] } | Pick<ReaderParts, 'pathOfValue'>;

type ScopeParts = Omit<ReaderParts, 'folder' | 'pathOfValue' | 'sharedFile'> & ValueSource;

export class QueryScopes {
  readonly #parts: ScopeParts;
  readonly #open = new Map<number, QueryScope>();
  /** Scripts, broadcast values and a stream's state, each fetched once for all queries. */
  readonly #sharedFiles = new LocalFiles();
  /** A request of a closed query may arrive late, and must leave nothing. Those before `#oldestOpen` are not listed. */
  readonly #closed = new Set<number>();
  #oldestOpen = 0;
  #sweep: Promise<unknown> = Promise.resolve();

  constructor(parts: ScopeParts) {
    this.#parts = parts;
  }

  /** Runs a task or an RPC of the query. `stage` is the one whose blocks it may leave here. */
  async run<T>(query: number, stage: number | undefined, work: (scope: QueryScope) => Promise<T>): Promise<T> {
    if (this.#isClosed(query)) throw new Error(`Query ${query} is closed`);
    const scope = this.#open.get(query) ?? this.#create(query);
    this.#open.set(query, scope);
    if (stage !== undefined) scope.stages.add(stage);
    const running = work(scope);
    scope.running.add(running);
    return running.finally(() => scope.running.delete(running));
  }

  /** The driver has cancelled the query's tasks. */
  async close({ query, oldestOpen, retained }: Extract<ExecutorCommand, { kind: 'close' }>): Promise<void> {
    this.#oldestOpen = Math.max(this.#oldestOpen, oldestOpen);
    for (const id of this.#closed.add(query)) if (id < this.#oldestOpen) this.#closed.delete(id);
    const closed = [...this.#open].filter(([id]) => this.#isClosed(id));
    for (const [id] of closed) this.#open.delete(id);
    const deleted = Promise.allSettled(closed.map(([, scope]) => this.#delete(scope))).then(() => {
      const inUse = (): string[] => [...this.#open.values()].flatMap(({ sharedFiles }) => [...sharedFiles]);
      this.#sweep = this.#sweep.then(() => this.#sharedFiles.keepOnly([...retained, ...inUse()]));
      return this.#sweep;
    });
    await Promise.race([deleted, sleep(LONGEST_CLOSE_MS, undefined, { ref: false })]);
  }

  #isClosed(query: number): boolean {
    return query < this.#oldestOpen || this.#closed.has(query);
  }

  #create(query: number): QueryScope {
    const parts = this.#parts;
    const folder = join(parts.kernel.scratch, 'queries', String(query));
    const sharedFiles = new Set<string>();
    const sharedFile: ReaderParts['sharedFile'] = async (key, fetch, signal) => {
      // A sweep that starts from now on spares the file. One that has started may be deleting it.
      sharedFiles.add(key);
      await this.#sweep;
      return this.#sharedFiles.pathOf(key, fetch, signal);
    };
    const pathOfValue: ReaderParts['pathOfValue'] =
      'fetchValue' in parts
        ? (id, signal) => sharedFile(id, () => parts.fetchValue(id, signal), signal)
        : parts.pathOfValue;
    const reader = new TaskReader({ ...parts, folder, pathOfValue, sharedFile });
    return { folder, reader, pathOfValue, sharedFiles, stages: new Set(), running: new Set() };
  }

  async #delete({ folder, stages, running }: QueryScope): Promise<void> {
    await Promise.allSettled(running);
    await this.#parts.blocks.release([...stages]);
    await rm(folder, { recursive: true, force: true, maxRetries: 2 });
  }
}
