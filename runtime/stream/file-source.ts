// A stream's input from files: new ones in the order of their names, and new lines of those that grow.
import { createHash } from 'node:crypto';
import { stat } from 'node:fs/promises';
import { JobError } from '../../api/errors.ts';
import { isS3 } from '../../api/fields.ts';
import { MiB } from '../../api/memory.ts';
import type { Slice } from '../io/input/source.ts';
import type { Source } from '../io/input/split.ts';
import { type StoredFile, shownPath } from '../io/storage/file.ts';
import { listAny, readRange } from '../io/storage/storage.ts';
import { totalOf } from '../shuffle/block.ts';
import { type BatchInput, isLines, isUnreadable, layoutOf, readLike, SAMPLE_BYTES, together } from './batch-input.ts';
import type { Position, Range } from './entries.ts';
import { type Taken, take } from './file-slices.ts';
import type { Arrival, Limits, StreamSource } from './source.ts';

type Seen = Extract<Position, { kind: 'files' }>['seen'];

const digestOf = (path: string): string => createHash('sha256').update(path).digest('base64url').slice(0, 12);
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
  /** The sizes at which files were found to have changed in a way that cannot be followed. */
  readonly #unfit = new Map<string, number>();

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
    const waiting = this.#waiting(seenIn(position));
    const taken: Taken[] = [];
    for (const { file, start } of waiting) {
      if (taken.length === limits.files) break;
      const one = await take(file, start, { ...this.#options, limits }).catch((error: unknown) =>
        error instanceof JobError && error.reason === 'InputNotFound' && !this.#options.isDraining
          ? undefined
          : Promise.reject(error),
      );
      if (one === 'unfit') this.#passOver(file);
      if (typeof one !== 'object') continue;
      const all = [...taken, one];
      const exceeds = one.isCut || totalOf(all, 'records') > limits.records || totalOf(all, 'bytes') > limits.budget;
      if (taken.length === 0 || !exceeds) taken.push(one);
      if (exceeds) break;
    }
    const [slices, size] = [taken.map(({ slice }) => slice), totalOf(taken, 'bytes')];
    const ends = new Map(
      slices.map(({ path, end, isRows, size: bytes, isLast }) => [path, isLast ? bytes : isRows ? 0 : end]),
    );
    const lagBytes = waiting.reduce(
      (sum, { file, start }) => sum + Math.max(0, file.bytes - (ends.get(file.path) ?? start)),
      0,
    );
    return { range: slices.length > 0 ? { kind: 'files', slices } : undefined, size, lag: { lagBytes } };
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
    const read = slices.map(({ path, end, size, isLast }) => [digestOf(path), [end, size, isLast]]);
    return { kind: 'files', path: this.#options.path, seen: Object.fromEntries([...seen, ...read]) };
  }

  async #list(): Promise<void> {
    const files = await listAny(this.#options.path, this.#options.input.request.signal);
    this.#listed = new Map(files.map((file) => [file.path, file]));
  }

  #waiting(seen: Seen): Slice[] {
    return [...this.#listed.values()].flatMap((file) => {
      const [offset, size, wasAll] = seen[digestOf(file.path)] ?? [0, 0, true];
      if (file.bytes === 0 || (wasAll && file.bytes === size) || file.bytes === this.#unfit.get(file.path)) return [];
      if (file.bytes >= size) return [{ file, start: offset }];
      this.#options.warn(`${shownPath(file.path)} has become shorter, so it is read as a new file.`);
      return [{ file, start: 0 }];
    });
  }

  #passOver({ path, bytes }: StoredFile): void {
    this.#unfit.set(path, bytes);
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
