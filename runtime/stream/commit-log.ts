// A stream's write-ahead log: numbered entries, each made only if its number is free. A driver takes the stream over by
// writing the next one, and those entries are never deleted. So the next number of every earlier driver is taken for good.

import { JobError, messageOf, outputFailed } from '../../common/errors.ts';
import type { Connectors } from '../catalog/connector.ts';
import { shownPath } from '../storage/file.ts';
import { outputError, type Staging, type StagingOptions } from '../storage/staging/staging.ts';
import { stagingAt } from '../storage/staging/staging-choice.ts';
import { listAny } from '../storage/storage.ts';
import { type BatchPlan, type Commit, type LogEntry, parseEntry, STREAM_VERSION } from './log-entries.ts';

const WITHDRAWAL_MS = 20_000;

export interface RecoveredLog {
  /** Larger than that of any earlier driver. */
  readonly epoch: number;
  readonly commit?: Commit | undefined;
  /** Of the batch after that, if it was begun. */
  readonly plan?: BatchPlan | undefined;
}

const nameOf = (number: number): string => `log/${String(number).padStart(12, '0')}.json`;

export class CommitLog {
  #staging: Staging;
  readonly #options: StagingOptions;
  #next = 0;
  /** The plans and commits that the next commit makes needless. */
  #older: number[] = [];

  constructor(staging: Staging, options: StagingOptions) {
    this.#staging = staging;
    this.#options = options;
  }

  async takeOver(connectors: Connectors): Promise<RecoveredLog> {
    // A listing may be stale by now. Then the number is taken, or was freed again and the second look shows later ones.
    let numbers: number[];
    do {
      this.#next = ((await this.#numbers()).at(-1) ?? 0) + 1;
      const isWritten = await this.#put({ kind: 'start', runId: this.#options.runId });
      numbers = isWritten ? await this.#numbers() : [];
    } while (numbers.at(-1) !== this.#next);
    const epoch = this.#next++;

    let commit: Commit | undefined;
    let plan: BatchPlan | undefined;
    for (const number of numbers.toReversed()) {
      const found = await this.#read(number, connectors);
      if (found.kind === 'start' && commit) break;
      if (found.kind === 'start') continue;
      this.#older.push(number);
      if (found.kind === 'commit') commit ??= found;
      else if (!commit) plan ??= found;
    }
    return { epoch, commit, plan };
  }

  /** The last commit, without taking the stream over. */
  async peek(): Promise<Commit | undefined> {
    for (const number of (await this.#numbers()).toReversed()) {
      const found = await this.#read(number);
      if (found.kind === 'commit') return found;
    }
    return undefined;
  }

  async append(added: BatchPlan | Commit): Promise<void> {
    if (!(await this.#put(added))) throw this.#fenced();
    const needless = added.kind === 'commit' ? this.#older.splice(0) : [];
    this.#older.push(this.#next++);
    for (const number of needless) await this.#guarded(this.#staging.delete(nameOf(number)));
  }

  /** Logs the last commit again, so that the batch after it is planned anew. It works after the run has failed. */
  async withdraw(last: Commit): Promise<void> {
    const signal = AbortSignal.timeout(WITHDRAWAL_MS);
    this.#staging = await stagingAt(this.#staging.folder, { ...this.#options, signal });
    await this.append(last).finally(() => this.#staging.remove());
  }

  /** Throws if another driver has taken over. */
  async requireOwn(): Promise<void> {
    if ((await this.#staging.sizeOf(nameOf(this.#next))) !== undefined) throw this.#fenced();
  }

  #fenced(): JobError {
    const folder = shownPath(this.#staging.folder);
    return new JobError('Fenced', `Another driver has taken over the checkpoint ${folder}, so this one stops.`);
  }

  async #numbers(): Promise<number[]> {
    const files = await listAny(`${this.#staging.folder}/log/`, this.#options.signal);
    return files.flatMap(({ path }) => /\/(\d{12})\.json$/.exec(path)?.[1] ?? []).map(Number);
  }

  #put(added: LogEntry): Promise<boolean> {
    const text = JSON.stringify({ version: STREAM_VERSION, ...added });
    return this.#guarded(this.#staging.putIfAbsent(nameOf(this.#next), text));
  }

  /** Going on without an entry would count rows twice, so one that cannot be read stops the job. */
  async #read(number: number, connectors?: Connectors): Promise<LogEntry> {
    const text = await this.#guarded(this.#staging.read(nameOf(number)));
    if (text === undefined) throw this.#fenced();
    try {
      return await parseEntry(text, connectors);
    } catch (error) {
      const path = shownPath(`${this.#staging.folder}/${nameOf(number)}`);
      outputFailed(`Cannot read the checkpoint's ${path}: ${messageOf(error).slice(0, 200)}`);
    }
  }

  #guarded<T>(work: Promise<T>): Promise<T> {
    return work.catch((error: unknown) => Promise.reject(outputError(this.#staging.folder, error)));
  }
}
