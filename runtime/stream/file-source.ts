// A stream's input from files: new ones in the order of their names, and new lines of those that grow.
import { stat } from 'node:fs/promises';
import pLimit from 'p-limit';
import { JobError } from '../../api/errors.ts';
import { isS3 } from '../../api/fields.ts';
import { MiB } from '../../api/memory.ts';
import { totalOf } from '../../api/numbers.ts';
import { listTableFiles } from '../io/input/result-files.ts';
import type { Slice } from '../io/input/source.ts';
import type { Source } from '../io/input/split.ts';
import { type StoredFile, shownPath } from '../io/storage/file.ts';
import { OPEN_FILES, readRange } from '../io/storage/storage.ts';
import { type BatchInput, isLines, isUnreadable, layoutOf, readLike, SAMPLE_BYTES, together } from './batch-input.ts';
import type { FileSlice, Position, Range } from './entries.ts';
import { digestOf, headOf, holds, marksOf, stampOf } from './file-marks.ts';
import { type Taken, take } from './file-slices.ts';
import type { Arrival, Limits, StreamSource } from './source.ts';

type Seen = Extract<Position, { kind: 'files' }>['seen'];

const seenIn = (position: Position | undefined): Seen => (position?.kind === 'files' ? position.seen : {});

export interface FileSourceOptions {
  readonly input: BatchInput;
  readonly path: string;
  readonly isDraining: boolean;
  readonly warn: (message: string) => void;
}

export class FileSource implements StreamSource {
  readonly firstBudget = 32 * MiB;
  readonly #options: FileSourceOptions;
  /** A drain keeps its first listing. */
  #listed = new Map<string, StoredFile>();
  /** The stamps at which files were found to hold nothing new that can be read. */
  readonly #passed = new Map<string, string>();

  constructor(options: FileSourceOptions) {
    this.#options = options;
  }

  async begin(position: Position | undefined): Promise<Position> {
    const { path, input, isDraining, warn } = this.#options;
    await this.#list();
    const mayFill = isS3(path) || /[*?[{]/.test(path) || Boolean(await stat(path).catch(() => undefined));
    const nothing = `Input "${input.request.name}": no file matches ${shownPath(path)}`;
    if (!position && this.#listed.size === 0 && (isDraining || !mayFill))
      throw new JobError('InputNotFound', isDraining ? `${nothing}.` : `${nothing}. Make the folder first.`);
    if (position?.kind === 'files' && position.path !== path)
      warn(`The stream read ${position.path} so far. Files count as new unless their whole path is the same.`);
    return { kind: 'files', path, seen: seenIn(position) };
  }

  async next(position: Position | undefined, limits: Limits): Promise<Arrival> {
    if (!this.#options.isDraining) await this.#list();
    const waiting = await this.#waiting(seenIn(position));
    const taken: Taken[] = [];
    for (const { file, start } of waiting) {
      if (taken.length === limits.files) break;
      const one = await this.#unlessGone(take(file, start, { ...this.#options, limits }));
      if (one === 'unfit') this.#passOver(file);
      if (typeof one !== 'object') continue;
      const all = [...taken, one];
      const exceeds = one.isCut || totalOf(all, 'records') > limits.records || totalOf(all, 'bytes') > limits.budget;
      if (taken.length === 0 || !exceeds) taken.push(one);
      if (exceeds) break;
    }
    const [slices, size] = [await this.#marked(taken), totalOf(taken, 'bytes')];
    const ends = new Map(
      slices.map(({ path, end, isRows, size: bytes, isLast }) => [path, isLast ? bytes : isRows ? 0 : end]),
    );
    const lagBytes = waiting.reduce(
      (sum, { file, start }) => sum + Math.max(0, file.bytes - (ends.get(file.path) ?? start)),
      0,
    );
    return { range: slices.length > 0 ? { kind: 'files', slices } : undefined, size, backlog: {}, lag: { lagBytes } };
  }

  async canReplay(range: Range): Promise<boolean> {
    const { signal } = this.#options.input.request;
    const intact = await pLimit(OPEN_FILES).map(range.kind === 'files' ? range.slices : [], (slice) => {
      const file = this.#listed.get(slice.path);
      return !file || holds(file, slice, signal);
    });
    return !intact.includes(false);
  }

  async open(range: Range): Promise<Source> {
    const { input, warn } = this.#options;
    const slices = (range.kind === 'files' ? range.slices : []).flatMap(({ path, start, end, isRows }): Slice[] => {
      const file = this.#listed.get(path);
      if (file && isRows) return [{ file, start, endRow: end }];
      if (file && file.bytes >= end) return [{ file: { ...file, bytes: end }, start }];
      warn(`${shownPath(path)} was deleted or cut short before its batch was committed, and is left out.`);
      return [];
    });
    try {
      const source = await input.open(slices);
      await this.#keepSample(source);
      return source;
    } catch (error) {
      if (!isUnreadable(error)) throw error;
      return this.#openEach(slices, error);
    }
  }

  /** A file that has left the folder is forgotten, unless all have: a volume may be away for a moment. */
  after(position: Position | undefined, range: Range): Position {
    const present = new Set([...this.#listed.keys()].map(digestOf));
    const seen = Object.entries(seenIn(position)).filter(([digest]) => present.size === 0 || present.has(digest));
    const slices = range.kind === 'files' ? range.slices : [];
    const read = slices.map(({ path, end, size, isLast, marks }) => [
      digestOf(path),
      [end, size, isLast, marks.stamp, marks.head],
    ]);
    return { kind: 'files', path: this.#options.path, seen: Object.fromEntries([...seen, ...read]) };
  }

  async #list(): Promise<void> {
    const files = await listTableFiles(this.#options.path, this.#options.input.request.signal);
    this.#listed = new Map(files.map((file) => [file.path, file]));
    for (const path of this.#passed.keys()) if (!this.#listed.has(path)) this.#passed.delete(path);
  }

  /** A file may be deleted after it was listed. */
  #unlessGone<T>(work: Promise<T>): Promise<T | undefined> {
    return work.catch((error: unknown) =>
      error instanceof JobError && error.reason === 'InputNotFound' && !this.#options.isDraining
        ? undefined
        : Promise.reject(error),
    );
  }

  async #marked(taken: readonly Taken[]): Promise<FileSlice[]> {
    const { signal } = this.#options.input.request;
    const slices = await pLimit(OPEN_FILES).map(taken, async ({ slice }) => {
      const marks = await this.#unlessGone(marksOf(this.#listed.get(slice.path) as StoredFile, slice.size, signal));
      return marks ? [{ ...slice, marks }] : [];
    });
    return slices.flat();
  }

  async #waiting(seen: Seen): Promise<Slice[]> {
    const waiting: Slice[] = [];
    for (const file of this.#listed.values()) {
      const start = await this.#unlessGone(this.#resumeAt(file, seen[digestOf(file.path)]));
      if (start !== undefined) waiting.push({ file, start });
    }
    return waiting;
  }

  /** Nothing, if the file has no more to give. */
  async #resumeAt(file: StoredFile, seen: Seen[string] | undefined): Promise<number | undefined> {
    const { input, warn } = this.#options;
    const now = stampOf(file);
    if (file.bytes === 0 || this.#passed.get(file.path) === now) return undefined;
    if (!seen) return 0;
    const [offset, size, wasAll, stamp, head] = seen;
    if (stamp === now) return wasAll ? undefined : offset;
    if (file.bytes < size || (await headOf(file, size, input.request.signal)) !== head) {
      warn(`${shownPath(file.path)} has become shorter or has another beginning, so it is read as a new file.`);
      return 0;
    }
    if (!wasAll || file.bytes > size) return offset;
    this.#passed.set(file.path, now);
    return undefined;
  }

  #passOver(file: StoredFile): void {
    const { path } = file;
    this.#passed.set(path, stampOf(file));
    this.#options.warn(
      `${shownPath(path)} has changed since it was read, and is not read again. Give new data a new name.`,
    );
  }

  async #keepSample(source: Source): Promise<void> {
    const { input } = this.#options;
    const file = source.reads[0]?.groups[0]?.pieces[0]?.file;
    if (!file || !isLines(layoutOf(source))) return;
    const start = await readRange({ file, start: 0, end: SAMPLE_BYTES }, input.request.signal);
    input.sample = start.subarray(0, start.lastIndexOf('\n') + 1 || start.length).toString('base64');
  }

  /** One file of nothing but bad lines must not stop the stream. With no good one ever, the manifest is the likelier fault. */
  async #openEach(slices: readonly Slice[], fault: unknown): Promise<Source> {
    const { input } = this.#options;
    const opened: (Source | undefined)[] = [];
    for (const slice of slices) {
      const source = await input
        .open([slice])
        .catch((error: unknown) => (isUnreadable(error) ? undefined : Promise.reject(error)));
      if (source) await this.#keepSample(source);
      opened.push(source);
    }
    const sample = await input.openSample();
    if (!sample) throw fault;
    const reads = slices.flatMap((slice, index) => opened[index]?.reads ?? [readLike(sample, [slice])]);
    return together(
      sample.source,
      reads,
      slices.reduce((sum, { file, start }) => sum + file.bytes - start, 0),
    );
  }
}
