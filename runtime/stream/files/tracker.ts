// Keeps a stream's list of files in step with its folder, as they appear, grow, are rotated and vanish.
import { setTimeout as sleep } from 'node:timers/promises';
import { JobError } from '../../../api/errors.ts';
import { counted } from '../../../api/words.ts';
import { countLineBreaks } from '../../io/input/text/tokenizer.ts';
import { FileChanged, shownPath } from '../../io/storage/file.ts';
import { SAMPLED_BYTES } from '../../io/storage/fingerprint.ts';
import { linesLost } from '../../io/storage/followed.ts';
import { Admission, isRotated, type Look } from './admission.ts';
import { Contents, type Match } from './contents.ts';
import { type ListedFile, Listing } from './listing.ts';
import { Matching } from './matching.ts';
import type { TrackedFile, TrackedFiles } from './position.ts';

/** A file that is renamed while its folder is listed may be missed, so it is gone only after this many listings. */
const MISSES_UNTIL_GONE = 3;
const MOST_ROUNDS = 10;
const ROUND_PAUSE_MS = 50;

export interface TrackerOptions {
  readonly path: string;
  readonly failOnDataLoss: boolean;
  readonly warn: (message: string) => void;
  readonly signal: AbortSignal;
}

export interface Sight extends Look {
  /** New files that cannot be told from a copy yet. */
  readonly held: readonly ListedFile[];
}

function refreshed(known: TrackedFile, { file, compression, size }: Match, listing: Listing): TrackedFile {
  const { path, inode, stamp } = file;
  return {
    ...known,
    path,
    inode,
    stamp,
    compression,
    size,
    isRead: size === known.size ? known.isRead : size === known.offset,
    isRotated: known.isRotated || isRotated(file, listing, known.path) || undefined,
    isAway: undefined,
  };
}

export class FileTracker {
  files: TrackedFiles = new Map();
  readonly #options: TrackerOptions;
  readonly #contents: Contents;
  readonly #admission: Admission;
  #misses = new Map<string, number>();

  constructor(options: TrackerOptions) {
    this.#options = options;
    this.#contents = new Contents(options.signal);
    this.#admission = new Admission(this.#contents);
  }

  /**
   * Nothing, if the files kept changing under it. With `isBaseline`, rotated logs that the path does not match count as
   * read, since they are older than the stream.
   */
  async look(isBaseline = false): Promise<Sight | undefined> {
    let sight: Sight | undefined;
    for (let round = 0; round < MOST_ROUNDS; round++) {
      if (round > 0) await sleep(ROUND_PAUSE_MS, undefined, { signal: this.#options.signal });
      sight = await this.#round(isBaseline).catch((error: unknown) =>
        error instanceof FileChanged ? undefined : Promise.reject(error),
      );
      if (sight && this.#misses.size === 0) break;
    }
    return sight;
  }

  /** It changes nothing unless it comes to its end. */
  async #round(isBaseline: boolean): Promise<Sight> {
    this.#contents.age();
    const listing = await Listing.of(this.#options.path, this.#options.signal);
    const matching = new Matching(listing, this.#contents);
    await matching.find(this.files);
    const look: Look = { listing, files: new Map(), found: matching.found };
    const unread = new Set([
      ...matching.rest,
      ...[...look.found].filter(([id]) => this.files.get(id)?.offset === 0).map(([, { file }]) => file),
    ]);
    const fresh = matching.rest.filter(({ isInput }) => isInput);
    const misses = new Map<string, number>();
    for (const [id, known] of this.files) {
      const match = look.found.get(id);
      const count = (this.#misses.get(id) ?? 0) + 1;
      if (match) look.files.set(id, this.#checked(refreshed(known, match, listing)));
      else if (known.copyOf !== undefined) continue;
      else if (!known.isAway && count < MISSES_UNTIL_GONE) {
        look.files.set(id, known);
        misses.set(id, count);
      } else await this.#forget([id, known], look, unread);
    }
    await this.#reviewCopies(look);
    const older = isBaseline ? fresh.filter(({ isNeighbour }) => isNeighbour) : [];
    const held = await this.#admission.admit(isBaseline ? older : fresh, look, isBaseline);
    this.files = look.files;
    this.#misses = misses;
    return { ...look, held };
  }

  #checked(file: TrackedFile): TrackedFile {
    const { path, size, owed = 0 } = file;
    if (size >= owed) return file;
    this.#lose(path, `has lost its last ${counted(owed - size, 'byte')}, which were not read yet`);
    return { ...file, owed: undefined };
  }

  async #forget([id, known]: [string, TrackedFile], look: Look, unread: ReadonlySet<ListedFile>): Promise<void> {
    const named = look.listing.files.get(known.path);
    const successor = named && known.offset > 0 && unread.has(named) ? named : undefined;
    if (successor) await this.#refuseEdit(known, successor);
    if (known.owed !== undefined) this.#lose(known.path, 'was deleted or replaced before all of it was read');
    else if (successor)
      this.#options.warn(`${shownPath(known.path)} has other content than before, so it is read as a new file.`);
    const isEmpty = ![...look.listing.files.values()].some(({ isNeighbour }) => !isNeighbour);
    if (isEmpty) look.files.set(id, { ...known, owed: undefined, isAway: true });
  }

  /** Its rows cannot be taken back, and reading it again would count them twice. A long header alone proves nothing. */
  async #refuseEdit({ path, fingerprint }: TrackedFile, successor: ListedFile): Promise<void> {
    const { head, headDigest } = await this.#contents.stored(successor);
    const hasRows = countLineBreaks(head) > 1 || /^\W*[[{]/.test(head.toString('latin1', 0, 8));
    if (fingerprint.length <= SAMPLED_BYTES || headDigest(SAMPLED_BYTES) !== fingerprint.head || !hasRows) return;
    throw new JobError(
      'MalformedInput',
      `${shownPath(path)} was edited in a part that the stream has counted. Undo the edit, or move the file out of ` +
        'its folder. Give new rows a file of their own, or append them.',
    );
  }

  async #reviewCopies({ files, found }: Look): Promise<void> {
    const isStill = (id: string): boolean => files.get(id)?.stamp === this.files.get(id)?.stamp;
    for (const [id, copy] of files) {
      if (copy.copyOf === undefined) continue;
      const original = found.get(copy.copyOf);
      const isUnsure = !original && files.has(copy.copyOf);
      if (isUnsure || (original && isStill(id) && isStill(copy.copyOf))) continue;
      files.set(id, await this.#reviewed(copy, found.get(id) as Match, original));
    }
  }

  /** A copy becomes input of its own once its original no longer has its lines. One that goes on differently never was one. */
  async #reviewed(copy: TrackedFile, { file }: Match, original: Match | undefined): Promise<TrackedFile> {
    const { fingerprint, compression, size } = copy;
    if (!original || !(await this.#contents.holds(original, fingerprint))) {
      const offset = Math.min(copy.offset, size);
      return { ...copy, copyOf: undefined, offset, isRead: copy.isRead || offset === size };
    }
    if (size === fingerprint.length) return copy;
    const longer = await this.#contents.fingerprint(file, { compression, hole: fingerprint.hole }, size);
    if (await this.#contents.holds(original, longer)) return { ...copy, fingerprint: longer };
    return { ...copy, copyOf: undefined, offset: 0, isRead: false };
  }

  #lose(path: string, what: string): void {
    if (this.#options.failOnDataLoss) throw linesLost(path, what);
    this.#options.warn(`${shownPath(path)} ${what}.`);
  }
}
