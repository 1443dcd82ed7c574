// Decides what a file is that a stream does not know: new input, a rotation's copy of a log, or too fresh to tell.
import { JobError } from '../../../../common/errors.ts';
import type { StreamRequest } from '../../../catalog/stream-source.ts';
import { FileChanged, shownPath } from '../../../storage/file.ts';
import { digestOf, SAMPLED_BYTES } from '../../../storage/fingerprint.ts';
import { type ContentCache, type FileContent, type FileMatch, headsOf } from './contents.ts';
import type { FolderListing, ListedFile } from './listing.ts';
import type { TrackedFile, TrackedFiles } from './position.ts';
import { liveLogOf, withoutCompression } from './rotation.ts';
import { editError, isDistinctive, isEditOf } from './vanished.ts';

/** A copy that is made in order to move or truncate its original is followed by that within this time. */
export const SETTLING_MS = 2000;
const LONGEST_HOLD_MS = 60_000;

/** What one scan has found so far. Admitting a file adds it to `files` and to `found`. */
export interface FolderScan {
  readonly listing: FolderListing;
  readonly files: TrackedFiles;
  readonly found: Map<string, FileMatch>;
}

type ReadState = Omit<TrackedFile, 'path' | 'stamp'>;

interface Hold {
  readonly since: number;
  readonly stamp: string;
  readonly stillSince: number;
}

export function isRotated({ path, isNeighbour }: ListedFile, listing: FolderListing, earlierPath?: string): boolean {
  const log = liveLogOf(path);
  return log !== undefined && (isNeighbour || listing.files.has(log) || log === earlierPath);
}

function beginsLikeAnother(content: FileContent, heads: AdmissionContext['heads']): boolean {
  const own = content.headDigest(SAMPLED_BYTES);
  return headsOf(content).some((head) => (heads.get(head) ?? 0) > Number(head === own));
}

/** A rotation gives a new file to its owner only after making it, so a fresh one may be unreadable for a moment. */
const unlessFresh =
  (mayWait: boolean) =>
  (error: unknown): undefined => {
    if (!mayWait || !(error instanceof JobError) || error instanceof FileChanged) throw error;
  };

export class FileAdmission {
  readonly #contents: ContentCache;
  readonly #options: StreamRequest;
  #holds = new Map<string, Hold>();

  constructor(contents: ContentCache, options: StreamRequest) {
    this.#contents = contents;
    this.#options = options;
  }

  /** Returns the files that have to wait. With `asRead`, the others count as read up to their end. */
  async admit(files: readonly ListedFile[], scan: FolderScan, asRead = false): Promise<ListedFile[]> {
    const heads = await this.#headCounts(files, scan.files);
    const ids = new Map([...scan.found].map(([id, { file }]) => [file.path, id]));
    const missing = [...scan.files].filter(([id, { offset }]) => offset > 0 && !scan.found.has(id));
    const formers = new Map(missing.map(([id, { path }]) => [path, id]));
    const holds = new Map<string, Hold>();
    const undecided: ListedFile[] = [];
    // A shorter name comes first, so that an original is known before its copies.
    for (const file of files.toSorted((a, b) => a.path.length - b.path.length)) {
      const hold = this.#holdOf(file);
      const isFresh = performance.now() - hold.stillSince < SETTLING_MS;
      const mayWait = !asRead && isFresh && performance.now() - hold.since < LONGEST_HOLD_MS;
      const formerId = formers.get(file.path) ?? '';
      const former = scan.files.get(formerId);
      const mustWait = former && !asRead && (await this.#mayBecome(former, file, hold));
      const tracked = mustWait
        ? undefined
        : await this.#classify(file, { scan, ids, heads, mayWait, asRead }).catch(unlessFresh(mayWait));
      if (!tracked) {
        holds.set(file.path, hold);
        undecided.push(file);
        continue;
      }
      const id = freeId(file, scan.files);
      if (former?.vanished?.wasReplaced)
        this.#options.warn(`${shownPath(file.path)} has other content than before, so it is read as a new file.`);
      if (former?.vanished) scan.files.delete(formerId);
      ids.set(file.path, id);
      scan.files.set(id, tracked);
      scan.found.set(id, { file, compression: tracked.compression, size: tracked.size });
    }
    this.#holds = holds;
    return undecided;
  }

  /** Whether it may yet turn out to be the file that had its name, as when that is being fetched again. */
  async #mayBecome(former: TrackedFile, file: ListedFile, { stillSince, since }: Hold): Promise<boolean> {
    if (!former.vanished?.wasReplaced) return !former.vanished;
    const stillMs = performance.now() - stillSince;
    const isShorter = file.bytes < former.fingerprint.length;
    if (!(await isEditOf(former, file, this.#contents)))
      return (
        isShorter && file.bytes < SAMPLED_BYTES && stillMs < SETTLING_MS && performance.now() - since < LONGEST_HOLD_MS
      );
    if (isShorter && stillMs < (this.#options.isDraining ? SETTLING_MS : LONGEST_HOLD_MS)) return true;
    throw editError(file.path);
  }

  /** The time of an object in S3 goes by another clock, so it counts as written when it was first seen. */
  #holdOf({ path, stamp, modified }: ListedFile): Hold {
    const now = performance.now();
    const earlier = this.#holds.get(path);
    if (earlier?.stamp === stamp) return earlier;
    const age = modified === undefined ? 0 : Math.abs(Date.now() - modified);
    return { since: earlier?.since ?? now, stamp, stillSince: now - age };
  }

  /** How many files, known or new, have each beginning. */
  async #headCounts(fresh: readonly ListedFile[], known: TrackedFiles): Promise<Map<string, number>> {
    if (fresh.length === 0) return new Map();
    const heads = [...known.values()].flatMap(({ fingerprint, vanished }) => (vanished ? [] : [fingerprint.head]));
    for (const content of await this.#contents.ofAll(fresh)) heads.push(content.headDigest(SAMPLED_BYTES));
    const counts = new Map<string, number>();
    for (const head of heads) counts.set(head, (counts.get(head) ?? 0) + 1);
    return counts;
  }

  async #classify(
    file: ListedFile,
    { scan, ids, heads, mayWait, asRead }: AdmissionContext,
  ): Promise<TrackedFile | undefined> {
    const { path, inode, stamp } = file;
    const stored = await this.#contents.stored(file);
    const seen = { path, inode, stamp, isRotated: isRotated(file, scan.listing) || undefined };
    const plain = withoutCompression(path);
    // A compressor's output is complete only once its source is gone.
    if (mayWait && plain !== path && scan.listing.files.has(plain)) return undefined;
    for (const original of asRead ? [] : [plain, liveLogOf(path)]) {
      const copy = await this.#asCopy(file, ids.get(original ?? ''), scan);
      if (copy) return { ...copy, ...seen };
    }
    if (mayWait && beginsLikeAnother(stored, heads)) return undefined;
    const isBackup = await this.#isBackup(file, ids.get(liveLogOf(path) ?? ''), scan);
    return { ...(await this.#asInput(file, asRead || isBackup)), ...seen };
  }

  /** A rotation takes the lines that were read out of the log. If both files have them, the log was copied and then corrected. */
  async #isBackup(file: ListedFile, id: string | undefined, { files, found }: FolderScan): Promise<boolean> {
    const log = found.get(id ?? '');
    const { fingerprint } = files.get(id ?? '') ?? {};
    if (!log || !fingerprint || !isDistinctive(fingerprint, await this.#contents.stored(log.file))) return false;
    return (await this.#contents.match(file, fingerprint)) !== undefined && this.#contents.holds(log, fingerprint);
  }

  async #asInput(file: ListedFile, asRead: boolean): Promise<ReadState> {
    const stored = await this.#contents.stored(file);
    const unpacked = await this.#contents.unpacked(file);
    // A compressed file is read as it is stored, unless it has a hole to leave out.
    const content = unpacked?.hole && !asRead ? unpacked : stored;
    const size = await this.#contents.sizeOf(file, content);
    if (size === undefined) throw new JobError('MalformedInput', `Cannot unpack ${shownPath(file.path)} to its end.`);
    const head = content.headDigest(size);
    const fingerprint = asRead
      ? await this.#contents.fingerprint(file, content, size)
      : { hole: content.hole, length: Math.min(size, SAMPLED_BYTES), head, tail: head };
    // A rotation compresses an empty log too.
    const isRead = asRead || unpacked?.head.length === 0;
    return { fingerprint, compression: content.compression, size, offset: isRead ? size : 0, isRead };
  }

  /** Nothing, unless all of the file is the beginning of that original. */
  async #asCopy(
    file: ListedFile,
    id: string | undefined,
    { files, found }: FolderScan,
  ): Promise<ReadState | undefined> {
    const original = found.get(id ?? '');
    if (id === undefined || !original) return undefined;
    const content = (await this.#contents.unpacked(file)) ?? (await this.#contents.stored(file));
    if (!(await this.#contents.beginsWith(original, content))) return undefined;
    const size = await this.#contents.sizeOf(file, content);
    if (size === undefined) return undefined;
    const fingerprint = await this.#contents.fingerprint(file, content, size);
    if (!(await this.#contents.holds(original, fingerprint))) return undefined;
    const { offset, isRead, copyOf = id } = files.get(id) as TrackedFile;
    return { fingerprint, compression: content.compression, size, offset, isRead, copyOf };
  }
}

interface AdmissionContext {
  readonly scan: FolderScan;
  /** Of the files that are known, by their paths. */
  readonly ids: ReadonlyMap<string, string>;
  readonly heads: ReadonlyMap<string, number>;
  readonly mayWait: boolean;
  readonly asRead: boolean;
}

/** A file that has to wait gets the same id when it is admitted. */
export function freeId({ path, inode }: ListedFile, files: TrackedFiles): string {
  let id = digestOf(`${inode} ${path}`);
  while (files.has(id)) id = digestOf(id);
  return id;
}
