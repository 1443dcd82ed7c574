// A stream's input from files, followed as a log shipper follows them: by their inodes and contents, under any name.
import { stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { isS3 } from '../../../../api/fields.ts';
import { JobError } from '../../../../common/errors.ts';
import { MiB } from '../../../../common/memory.ts';
import { totalOf } from '../../../../common/numbers.ts';
import type { Arrival, Limits, StreamSource } from '../../../catalog/stream-source.ts';
import type { TableSource } from '../../../catalog/table-source.ts';
import { type FollowedFile, shownPath } from '../../../storage/file.ts';
import { digestOf } from '../../../storage/fingerprint.ts';
import { linesLost, locate } from '../../../storage/followed.ts';
import { OPEN_FILES } from '../../../storage/storage.ts';
import type { BatchInput } from '../../../stream/batch-input.ts';
import type { Position, Range } from '../../../stream/log-entries.ts';
import { freeId, SETTLING_MS } from './admission.ts';
import { type BatchSelection, choose, followedFile, type WaitingFile, waitingIn } from './choice.ts';
import { Listing } from './listing.ts';
import type { FileSlice, FilesPosition, TrackedFile, TrackedFiles } from './position.ts';
import { openSlices } from './slice-input.ts';
import { OPEN_LINE_MS } from './slices.ts';
import { FileTracker, type ScanResult } from './tracker.ts';

const DRAIN_PAUSE_MS = 200;
const NOTHING: Arrival = { range: undefined, size: 0, backlog: {}, lag: {} };

const slicesIn = (range: Range): FileSlice[] => (range.kind === 'files' ? range.slices : []);

export interface FileSourceOptions {
  readonly input: BatchInput;
  readonly path: string;
  readonly isDraining: boolean;
  /** Whether a later run can go on from this one. */
  readonly hasCheckpoint: boolean;
  readonly failOnDataLoss: boolean;
  readonly warn: (message: string) => void;
}

/** Version 1 of the checkpoint knew a file by a digest of its path alone. */
function withPaths(files: TrackedFiles, paths: readonly string[]): TrackedFiles {
  const known = new Map(paths.map((path) => [digestOf(path), path]));
  return new Map([...files].map(([id, file]) => [id, { ...file, path: file.path || (known.get(id) ?? '') }]));
}

export class FileSource implements StreamSource {
  readonly firstBudget = 32 * MiB;
  readonly #options: FileSourceOptions;
  /** It is at the last commit, with what has been seen since. */
  readonly #tracker: FileTracker;
  /** The files of the batch that is about to be opened, by their ids. */
  #located = new Map<string, FollowedFile>();
  /** The size of each file at a drain's start. */
  #drainEnds: Map<string, number> | undefined;
  #hasNewBaseline = false;

  constructor(options: FileSourceOptions) {
    this.#options = options;
    this.#tracker = new FileTracker({ ...options, signal: options.input.request.signal });
  }

  async begin(position: Position | undefined): Promise<Position> {
    const { path, input, isDraining } = this.#options;
    const earlier = position?.kind === 'files' ? position : undefined;
    this.#tracker.files = new Map(Object.entries(earlier?.files ?? {}));
    if (earlier?.path === path && earlier.hasBaseline) return earlier;

    const listed = [...(await Listing.of(path, input.request.signal)).files.values()];
    const mayFill = isS3(path) || /[*?[{]/.test(path) || Boolean(await stat(path).catch(() => undefined));
    const nothing = `Input "${input.request.name}": no file matches ${shownPath(path)}`;
    if (!position && listed.every(({ isNeighbour }) => isNeighbour) && (isDraining || !mayFill))
      throw new JobError('InputNotFound', isDraining ? `${nothing}.` : `${nothing}. Make the folder first.`);
    this.#tracker.files = withPaths(this.#tracker.files, [path, ...listed.map((file) => file.path)]);
    await this.#takeBaseline(earlier !== undefined && earlier.path !== path);
    return this.#position();
  }

  async next(_: Position | undefined, limits: Limits): Promise<Arrival> {
    const { isDraining, input } = this.#options;
    for (;;) {
      const scanned = await this.#tracker.scan();
      const choice = scanned && (await this.#choose(scanned, limits));
      if (scanned && choice) return this.#arrivalOf(choice, scanned);
      if (!isDraining) return NOTHING;
      await sleep(DRAIN_PAUSE_MS, undefined, { signal: input.request.signal });
    }
  }

  async canReplay(range: Range): Promise<boolean> {
    const { path, input, failOnDataLoss, warn } = this.#options;
    if (this.#hasNewBaseline) return false;
    const listing = await Listing.of(path, input.request.signal);
    const found = await pLimit(OPEN_FILES).map(slicesIn(range), async ({ id, file: tracked }) => {
      const logged = { ...tracked, size: tracked.fingerprint.length };
      const located = await locate(followedFile({ path: tracked.path, bytes: 0 }, logged, path), input.request.signal);
      if (located) {
        const { stored, compression } = located.followed;
        const file = { ...listing.files.get(stored.path), ...stored };
        return this.#located.set(id, followedFile(file, { ...logged, compression }, path));
      }
      const what = 'was deleted or changed before its batch was committed';
      if (failOnDataLoss) throw linesLost(tracked.path, what);
      warn(`${shownPath(tracked.path)} ${what}.`);
      return undefined;
    });
    return found.length > 0 && !found.includes(undefined);
  }

  open(range: Range): Promise<TableSource> {
    const slices = slicesIn(range).map(({ id, start, isRows, file: { fingerprint, offset } }) => {
      const located = this.#located.get(id) as FollowedFile;
      const file = { ...located, bytes: fingerprint.length, followed: { ...located.followed, fingerprint } };
      return { file, start, endRow: isRows ? offset : undefined };
    });
    return openSlices(slices, this.#options.input);
  }

  after(_: Position | undefined, range: Range): Position {
    const { files } = this.#tracker;
    for (const { id, file } of slicesIn(range)) files.set(id, file);
    for (const [id, copy] of files) {
      const original = files.get(copy.copyOf ?? '');
      if (original) files.set(id, { ...copy, offset: original.offset, isRead: original.isRead });
    }
    return this.#position();
  }

  /** The cure for a batch that failed may be to correct or delete its files, which is then no loss. */
  withdrawn(position: Position | undefined, range: Range): Position | undefined {
    if (position?.kind !== 'files') return position;
    const files = { ...position.files };
    for (const { id } of slicesIn(range))
      if (Object.hasOwn(files, id)) files[id] = { ...(files[id] as TrackedFile), owed: undefined };
    return { ...position, files };
  }

  #position(): FilesPosition {
    return {
      kind: 'files',
      path: this.#options.path,
      files: Object.fromEntries(this.#tracker.files),
      hasBaseline: true,
    };
  }

  /** With another path, a file that was read stays read, and those that only the old path matched are let go. */
  async #takeBaseline(hasNewPath: boolean): Promise<void> {
    const tracker = this.#tracker;
    if (hasNewPath) for (const [id, file] of tracker.files) tracker.files.set(id, { ...file, owed: undefined });
    let scanned = await tracker.scan(true);
    while (!scanned) scanned = await tracker.scan(true);
    if (hasNewPath) for (const [id, { file }] of scanned.found) if (!file.isInput) tracker.files.delete(id);
    this.#hasNewBaseline = true;
  }

  /** Nothing, if a drain has to scan again. It waits for its files to settle, so that its batches do not depend on the moment. */
  async #choose(scanned: ScanResult, limits: Limits): Promise<BatchSelection | undefined> {
    const { path, input, isDraining, hasCheckpoint } = this.#options;
    const waiting = waitingIn(scanned, path);
    const openLineMs = hasCheckpoint ? OPEN_LINE_MS : SETTLING_MS;
    const options = { input, limits, isDraining, openLineMs };
    const remember = (files: readonly WaitingFile[]): readonly WaitingFile[] => {
      this.#located = new Map(files.map(({ id, file }) => [id, file]));
      return files;
    };
    if (!isDraining) return choose(remember(waiting), options);

    if (!this.#drainEnds && scanned.held.length > 0) return undefined;
    this.#drainEnds ??= new Map(waiting.map(({ id, file }) => [id, file.bytes]));
    const due = waiting.flatMap((one) => {
      const bytes = Math.min(one.file.bytes, this.#drainEnds?.get(one.id) ?? 0);
      const hasGrown = bytes < one.file.bytes;
      return bytes > one.tracked.offset ? [{ ...one, file: { ...one.file, bytes }, hasGrown }] : [];
    });
    const choice = await choose(remember(due), options);
    // With no later run to take it, a last line with no line break is waited for.
    const awaitsLine = !hasCheckpoint && choice.open.some(({ hasGrown }) => !hasGrown);
    return choice.isShaken || awaitsLine ? undefined : choice;
  }

  #arrivalOf({ slices, bytes, lagBytes, backlog, deferred, open }: BatchSelection, { held }: ScanResult): Arrival {
    const { isDraining, warn } = this.#options;
    const { files } = this.#tracker;
    for (const { id, tracked, file } of deferred) files.set(id, { ...tracked, owed: file.bytes });
    for (const { file } of isDraining && slices.length === 0 ? open.filter(({ hasGrown }) => !hasGrown) : [])
      warn(`The last line of ${shownPath(file.path)} has no line break yet, and is left for the next run.`);
    const unsettled = isDraining ? [] : held;
    return {
      range: slices.length > 0 ? { kind: 'files', slices } : undefined,
      size: bytes,
      backlog: {
        ...backlog,
        ...Object.fromEntries(unsettled.map((file) => [freeId(file, files), ['0', String(file.bytes)]])),
      },
      lag: { lagBytes: lagBytes + totalOf(unsettled, 'bytes') },
    };
  }
}
