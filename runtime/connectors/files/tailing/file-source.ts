// The stream source that tails files, as a log shipper does: by their inodes and contents, under any name.
import { stat } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { isS3 } from '../../../../api/fields.ts';
import { JobError } from '../../../../common/errors.ts';
import { MiB } from '../../../../common/memory.ts';
import { totalOf } from '../../../../common/numbers.ts';
import type {
  Arrival,
  ReadLimits,
  SourceState,
  StreamPosition,
  StreamProvider,
  StreamRequest,
  StreamSource,
} from '../../../catalog/stream-source.ts';
import type { TableSource } from '../../../catalog/table-source.ts';
import { BatchInput } from '../../../formats/batch-input.ts';
import type { Kernel } from '../../../kernel/kernel.ts';
import { type FollowedFile, shownPath } from '../../../storage/file.ts';
import { digestOf } from '../../../storage/fingerprint.ts';
import { DATA_LOSS_CURE, locate } from '../../../storage/followed.ts';
import { OPEN_FILES } from '../../../storage/storage.ts';
import { freeId, SETTLING_MS } from './admission.ts';
import { type BatchSelection, choose, followedFile, type WaitingFile, waitingIn } from './batch-selection.ts';
import { FolderListing } from './listing.ts';
import {
  checkpointFormat,
  type FilesPosition,
  type FilesRange,
  type TrackedFile,
  type TrackedFiles,
} from './position.ts';
import { planSlices } from './slice-input.ts';
import { OPEN_LINE_MS } from './slices.ts';
import { FileTracker, reportLoss, type ScanResult } from './tracker.ts';

const DRAIN_PAUSE_MS = 200;
const NOTHING = { range: undefined, size: 0, backlog: {}, lag: {} };

/** Version 1 of the checkpoint knew a file by a digest of its path alone. */
function withPaths(files: TrackedFiles, paths: readonly string[]): TrackedFiles {
  const known = new Map(paths.map((path) => [digestOf(path), path]));
  return new Map([...files].map(([id, file]) => [id, { ...file, path: file.path || (known.get(id) ?? '') }]));
}

class FileSource implements StreamSource<FilesPosition, FilesRange> {
  readonly firstBudget = 32 * MiB;
  readonly #options: StreamRequest & { readonly path: string; readonly input: BatchInput };
  /** It is at the last commit, with what has been seen since. */
  readonly #tracker: FileTracker;
  /** The files of the micro-batch that is about to be opened, by their ids. */
  #located = new Map<string, FollowedFile>();
  /** The size of each file at a drain's start. */
  #drainEnds: Map<string, number> | undefined;
  #hasNewBaseline = false;

  constructor(kernel: Kernel, request: StreamRequest) {
    this.#options = { ...request, path: request.spec.path as string, input: new BatchInput(kernel, request) };
    this.#tracker = new FileTracker(this.#options);
  }

  async begin(position: StreamPosition | undefined): Promise<FilesPosition> {
    const { name, path, isDraining, signal } = this.#options;
    const earlier = position?.kind === 'files' ? (position as FilesPosition) : undefined;
    this.#tracker.files = new Map(Object.entries(earlier?.files ?? {}));
    if (earlier?.path === path && earlier.hasBaseline) return earlier;

    const listing = await FolderListing.of(path, signal);
    const listed = [...listing.files.values()];
    const mayFill = isS3(path) || /[*?[{]/.test(path) || Boolean(await stat(path).catch(() => undefined));
    const nothing = `Input "${name}": no file matches ${shownPath(path)}`;
    if (!position && listed.every(({ isNeighbour }) => isNeighbour) && (isDraining || !mayFill))
      throw new JobError('InputNotFound', isDraining ? `${nothing}.` : `${nothing}. Make the folder first.`);
    this.#tracker.files = withPaths(this.#tracker.files, [path, ...listed.map((file) => file.path)]);
    await this.#takeBaseline(listing, earlier !== undefined && earlier.path !== path);
    return this.#position();
  }

  async next(_: FilesPosition, limits: ReadLimits): Promise<Arrival<FilesRange>> {
    const { isDraining, signal } = this.#options;
    for (;;) {
      const scanned = await this.#tracker.scan();
      const choice = scanned && (await this.#choose(scanned, limits));
      if (scanned && choice) return this.#arrivalOf(choice, scanned);
      if (!isDraining) return NOTHING;
      await sleep(DRAIN_PAUSE_MS, undefined, { signal });
    }
  }

  async canReplay(range: FilesRange): Promise<boolean> {
    const { path, signal } = this.#options;
    if (this.#hasNewBaseline) return false;
    const listing = await FolderListing.of(path, signal);
    const found = await pLimit(OPEN_FILES).map(range.slices, async ({ id, file: tracked }) => {
      const logged = { ...tracked, size: tracked.fingerprint.length };
      const located = await locate(followedFile({ path: tracked.path, bytes: 0 }, logged, path), signal);
      if (located) {
        const { stored, compression } = located.followed;
        const file = { ...listing.files.get(stored.path), ...stored };
        return this.#located.set(id, followedFile(file, { ...logged, compression }, path));
      }
      reportLoss(this.#options, tracked.path, 'was deleted or changed before its batch was committed');
      return undefined;
    });
    return found.length > 0 && !found.includes(undefined);
  }

  async open(range: FilesRange, kernel: Kernel): Promise<TableSource> {
    const slices = range.slices.map(({ id, start, isRows, file: { fingerprint, offset } }) => {
      const located = this.#located.get(id) as FollowedFile;
      const file = { ...located, bytes: fingerprint.length, followed: { ...located.followed, fingerprint } };
      return { file, start, endRow: isRows ? offset : undefined };
    });
    const { input } = this.#options;
    input.kernel = kernel;
    return input.sourceOf(await planSlices(slices, input));
  }

  after(_: FilesPosition, range: FilesRange): FilesPosition {
    const { files } = this.#tracker;
    for (const { id, file } of range.slices) files.set(id, file);
    for (const [id, copy] of files) {
      const original = files.get(copy.copyOf ?? '');
      if (original) files.set(id, { ...copy, offset: original.offset, isRead: original.isRead });
    }
    return this.#position();
  }

  snapshotState(): SourceState {
    return this.#options.input.snapshotState();
  }

  /** A loss in the middle of a read fails the micro-batch either way. If it is accepted, the next attempt plans anew. */
  failureOf(error: JobError): JobError {
    if (this.#options.failOnDataLoss || error.reason !== 'DataLost' || !error.message.includes(DATA_LOSS_CURE))
      return error;
    return new JobError('Unavailable', error.message.replace(DATA_LOSS_CURE, 'The next attempt goes on without it.'));
  }

  /** The cure for a micro-batch that failed may be to correct or delete its files, which is then no loss. */
  withdrawn(position: FilesPosition, range: FilesRange): FilesPosition {
    const files = { ...position.files };
    for (const { id } of range.slices)
      if (Object.hasOwn(files, id)) files[id] = { ...(files[id] as TrackedFile), owed: undefined };
    return { ...position, files };
  }

  #position(): FilesPosition {
    const files = Object.fromEntries(this.#tracker.files);
    return { kind: 'files', path: this.#options.path, files, hasBaseline: true };
  }

  /** With another path, a file that was read stays read, and those that only the old path matched are let go. */
  async #takeBaseline(listing: FolderListing, hasNewPath: boolean): Promise<void> {
    const tracker = this.#tracker;
    if (hasNewPath) for (const [id, file] of tracker.files) tracker.files.set(id, { ...file, owed: undefined });
    let scanned = await tracker.scan(listing);
    while (!scanned) scanned = await tracker.scan(await FolderListing.of(this.#options.path, this.#options.signal));
    if (hasNewPath) for (const [id, { file }] of scanned.found) if (!file.isInput) tracker.files.delete(id);
    this.#hasNewBaseline = true;
  }

  /** Nothing, if a drain has to scan again. It waits for its files to settle, so that its micro-batches do not depend on the moment. */
  async #choose(scanned: ScanResult, limits: ReadLimits): Promise<BatchSelection | undefined> {
    const { path, input, isDraining, hasCheckpoint } = this.#options;
    const waiting = waitingIn(scanned, path);
    const openLineMs = hasCheckpoint ? OPEN_LINE_MS : SETTLING_MS;
    const options = { input, limits, isDraining, openLineMs };
    const remember = (files: readonly WaitingFile[]): readonly WaitingFile[] => {
      this.#located = new Map(files.map(({ id, file }) => [id, file]));
      return files;
    };
    if (!isDraining) return choose(remember(waiting), options);

    if (!this.#drainEnds && scanned.undecided.length > 0) return undefined;
    this.#drainEnds ??= new Map(waiting.map(({ id, file }) => [id, file.bytes]));
    const due = waiting.flatMap((one) => {
      const bytes = Math.min(one.file.bytes, this.#drainEnds?.get(one.id) ?? 0);
      const hasGrown = bytes < one.file.bytes;
      return bytes > one.tracked.offset ? [{ ...one, file: { ...one.file, bytes }, hasGrown }] : [];
    });
    const choice = await choose(remember(due), options);
    // With no later run to take it, a last line with no line break is waited for.
    const awaitsLine = !hasCheckpoint && choice.open.some(({ hasGrown }) => !hasGrown);
    return choice.sawChange || awaitsLine ? undefined : choice;
  }

  #arrivalOf(
    { slices, bytes, lagBytes, backlog, deferred, open }: BatchSelection,
    { undecided }: ScanResult,
  ): Arrival<FilesRange> {
    const { isDraining, warn } = this.#options;
    const { files } = this.#tracker;
    for (const { id, tracked, file } of deferred) files.set(id, { ...tracked, owed: file.bytes });
    for (const { file } of isDraining && slices.length === 0 ? open.filter(({ hasGrown }) => !hasGrown) : [])
      warn(`The last line of ${shownPath(file.path)} has no line break yet, and is left for the next run.`);
    const unsettled = isDraining ? [] : undecided;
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

export const FILE_STREAMS: StreamProvider = {
  openStream: (kernel, request) => new FileSource(kernel, request),
  checkpointFormat,
};
