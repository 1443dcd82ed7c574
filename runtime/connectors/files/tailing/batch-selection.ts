// Chooses a micro-batch from the files that wait: in the order of their names, and a log's earlier generations first.
import pLimit from 'p-limit';
import { JobError } from '../../../../common/errors.ts';
import { totalOf } from '../../../../common/numbers.ts';
import type { Backlog } from '../../../catalog/stream-source.ts';
import type { InputFile } from '../../../formats/file-group.ts';
import { FileChanged, type FollowedFile } from '../../../storage/file.ts';
import { fingerprintOf } from '../../../storage/fingerprint.ts';
import { OPEN_FILES, readRange } from '../../../storage/storage.ts';
import type { FileSlice, TrackedFile } from './position.ts';
import { liveLogOf } from './rotation.ts';
import { type Extent, type SliceOptions, take } from './slices.ts';
import type { ScanResult } from './tracker.ts';

export interface WaitingFile {
  readonly id: string;
  readonly tracked: TrackedFile;
  /** Its `bytes` are as much as the stream may take. */
  readonly file: FollowedFile;
  /** Set if it has more than that, which came after a drain's start. */
  readonly hasGrown?: boolean;
}

export interface BatchSelection {
  readonly slices: FileSlice[];
  readonly bytes: number;
  readonly lagBytes: number;
  readonly backlog: Backlog;
  /** Those that the limits left waiting. */
  readonly deferred: readonly WaitingFile[];
  /** Those that end in a line with no line break, which was left. */
  readonly open: readonly WaitingFile[];
  /** Set if a file changed while the micro-batch was chosen. */
  readonly sawChange: boolean;
}

export function followedFile(stored: InputFile, tracked: TrackedFile, input: string): FollowedFile & InputFile {
  const { path, bytes, version, modified, schema, isEscaped } = stored;
  const { compression, fingerprint, isRotated, size } = tracked;
  const followed = { stored: { path, bytes, version, modified }, compression, fingerprint, input, isRotated };
  return { path, bytes: size, version, schema, isEscaped, followed };
}

export function waitingIn({ listing, files, found }: ScanResult, input: string): WaitingFile[] {
  const ranks = new Map([...listing.files.keys()].map((path, rank) => [path, rank]));
  const waiting = [...found].flatMap(([id, { file }]) => {
    const tracked = files.get(id) as TrackedFile;
    const isWaiting = !tracked.isRead && tracked.copyOf === undefined && tracked.size > 0;
    return isWaiting ? [{ id, tracked, file: followedFile(file, tracked, input) }] : [];
  });
  const rankOf = ({ tracked: { path, isRotated } }: WaitingFile): number =>
    (isRotated ? ranks.get(liveLogOf(path) ?? path) : undefined) ?? (ranks.get(path) as number);
  const ageOf = ({ tracked, file }: WaitingFile): number =>
    tracked.isRotated ? (file.followed.stored.modified ?? 0) : Number.MAX_SAFE_INTEGER;
  return waiting.sort((a, b) => rankOf(a) - rankOf(b) || ageOf(a) - ageOf(b));
}

/** The next scan finds out what has become of such a file. */
function unlessChanged<T>(work: Promise<T>): Promise<T | 'changed'> {
  return work.catch((error: unknown) =>
    error instanceof FileChanged || (error instanceof JobError && error.reason === 'DataLost')
      ? 'changed'
      : Promise.reject(error),
  );
}

async function sliceOf({ id, tracked, file }: WaitingFile, taken: Extent, signal: AbortSignal): Promise<FileSlice> {
  const { start, end, isRows, isLast, isCut } = taken;
  const fingerprint = await fingerprintOf((from, until) => readRange({ file, start: from, end: until }, signal), {
    hole: tracked.fingerprint.hole,
    length: isRows ? file.bytes : end,
  });
  const isRead = isLast && file.bytes === tracked.size;
  const owed = isCut ? file.bytes : undefined;
  return { id, start, isRows, file: { ...tracked, fingerprint, offset: end, isRead, owed } };
}

interface Picked {
  readonly taken: Map<WaitingFile, Extent>;
  readonly passed: Map<WaitingFile, 'openLine' | 'unfinished' | 'changed'>;
}

/** A file is cut only if it exceeds the limits alone. */
async function pick(waiting: readonly WaitingFile[], options: SliceOptions): Promise<Picked> {
  const { limits } = options;
  const { taken, passed }: Picked = { taken: new Map(), passed: new Map() };
  const growing = { ...options, openLineMs: Number.POSITIVE_INFINITY };
  let records = 0;
  let bytes = 0;
  for (const one of waiting) {
    if (taken.size === limits.files) break;
    const outcome = await unlessChanged(take(one.file, one.tracked.offset, one.hasGrown ? growing : options));
    if (typeof outcome === 'string') {
      passed.set(one, outcome);
      continue;
    }
    records += outcome.records;
    bytes += outcome.bytes;
    const exceeds = outcome.isCut || records > limits.records || bytes > limits.budget;
    if (taken.size === 0 || !exceeds) taken.set(one, outcome);
    if (exceeds) break;
  }
  return { taken, passed };
}

export async function choose(waiting: readonly WaitingFile[], options: SliceOptions): Promise<BatchSelection> {
  const { taken, passed } = await pick(waiting, options);
  const slices = await pLimit(OPEN_FILES).map([...taken], async ([one, part]) => {
    const slice = await unlessChanged(sliceOf(one, part, options.input.request.signal));
    if (slice !== 'changed') return [slice];
    taken.delete(one);
    passed.set(one, slice);
    return [];
  });
  const doneOf = (one: WaitingFile): number => {
    const part = taken.get(one);
    if (!part) return one.tracked.offset;
    return part.isLast ? one.file.bytes : part.end;
  };
  const rest = waiting.filter((one) => !taken.get(one)?.isLast);
  const isOpen = (one: WaitingFile): boolean => passed.get(one) === 'openLine' || taken.get(one)?.isCut === false;
  const behind = rest.filter((one) => !isOpen(one));
  return {
    slices: slices.flat(),
    bytes: totalOf([...taken.values()], 'bytes'),
    lagBytes: rest.reduce((sum, one) => sum + Math.max(0, one.file.bytes - doneOf(one)), 0),
    backlog: Object.fromEntries(behind.map((one) => [one.id, [String(doneOf(one)), String(one.file.bytes)]])),
    deferred: behind.filter((one) => !passed.has(one)),
    open: rest.filter(isOpen),
    sawChange: [...passed.values()].includes('changed'),
  };
}
