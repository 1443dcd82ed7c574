// Finds each file that a stream knows among those of a listing: by its inode and stamp, or else by its fingerprint.
import { JobError } from '../../../api/errors.ts';
import { isS3 } from '../../../api/fields.ts';
import { SAMPLED_BYTES } from '../../io/storage/fingerprint.ts';
import type { Contents, Match } from './contents.ts';
import type { ListedFile, Listing } from './listing.ts';
import type { TrackedFile, TrackedFiles } from './position.ts';
import { liveLogOf, withoutCompression } from './rotation.ts';

type Entry = readonly [id: string, file: TrackedFile];

/** What has been read goes first, and the more of it the earlier: a file that holds only a header matches many. */
function byEvidence([, a]: Entry, [, b]: Entry): number {
  return Number(b.offset > 0) - Number(a.offset > 0) || b.fingerprint.length - a.fingerprint.length;
}

/** A file outside the input may have the same header, so it needs a related name or over a KiB of the same content. */
function mayHold(file: ListedFile, { path, fingerprint }: TrackedFile): boolean {
  if (file.isInput || (path !== '' && file.path.startsWith(liveLogOf(path) ?? withoutCompression(path)))) return true;
  return !isS3(file.path) && fingerprint.length > SAMPLED_BYTES;
}

/** Each listed file stands for one known file at most, so two files that begin alike stay two. */
export class Matching {
  readonly found = new Map<string, Match>();
  readonly #listing: Listing;
  readonly #contents: Contents;
  readonly #taken = new Set<ListedFile>();
  #byInode = new Map<string | undefined, ListedFile>();

  constructor(listing: Listing, contents: Contents) {
    this.#listing = listing;
    this.#contents = contents;
  }

  /** The files that stand for no known one. */
  get rest(): ListedFile[] {
    return [...this.#listing.files.values()].filter((file) => file.bytes > 0 && !this.#taken.has(file));
  }

  /** A copy yields to its original, which moves into it when the log is truncated. */
  async find(known: TrackedFiles): Promise<void> {
    const entries = [...known];
    await this.#findAll(entries.filter(([, file]) => file.copyOf === undefined));
    await this.#findAll(entries.filter(([, file]) => file.copyOf !== undefined));
  }

  async #findAll(entries: readonly Entry[]): Promise<void> {
    const left = (): Entry[] => entries.filter(([id]) => !this.found.has(id));
    await this.#findUnchanged(entries);
    const moved = left().filter(([, file]) => this.#listing.files.get(file.path)?.inode !== (file.inode ?? ''));
    await this.#listing.addNeighbours(moved.map(([, file]) => file.path));
    await this.#findUnchanged(left());
    for (const [id, file] of left().sort(byEvidence)) this.#take(id, await this.#search(file));
  }

  async #findUnchanged(entries: readonly Entry[]): Promise<void> {
    const { files } = this.#listing;
    this.#byInode = new Map([...files.values()].flatMap((file) => (file.inode ? [[file.inode, file]] : [])));
    for (const [id, known] of entries) {
      const file = this.#identical(known).find((one) => one.stamp === known.stamp);
      if (file && (await this.#isUnchanged(file, known)))
        this.#take(id, { file, compression: known.compression, size: known.size });
    }
  }

  /** A deleted file's inode is soon given to another, and archives give many files one time. */
  async #isUnchanged(file: ListedFile, { path, inode, compression, fingerprint }: TrackedFile): Promise<boolean> {
    if (file.inode !== (inode ?? file.inode)) return false;
    if (file.path === path) return true;
    const content = await (compression ? this.#contents.unpacked(file) : this.#contents.stored(file));
    return content?.headDigest(fingerprint.length) === fingerprint.head;
  }

  /** The free files with its inode, and with its path. */
  #identical({ path, inode }: TrackedFile): ListedFile[] {
    const named = this.#listing.files.get(path);
    const files = new Set([named?.inode === inode ? named : this.#byInode.get(inode), named]);
    return [...files].flatMap((file) => (file && !this.#taken.has(file) ? [file] : []));
  }

  /** A file that has lost some of the waiting lines is taken only if no other has them all. */
  async #search(known: TrackedFile): Promise<Match | undefined> {
    let shortened: Match | undefined;
    for await (const match of this.#matchesOf(known)) {
      if (match.size >= (known.owed ?? 0)) return match;
      shortened ??= match;
    }
    return shortened;
  }

  async *#matchesOf(known: TrackedFile): AsyncGenerator<Match> {
    const identical = this.#identical(known);
    for (const file of identical) {
      const match = await this.#contents.match(file, known.fingerprint);
      if (match) yield match;
    }
    // One that was away for a while counts as the same only under its own name or inode.
    for (const file of known.isAway ? [] : this.rest) {
      if (identical.includes(file) || !mayHold(file, known)) continue;
      const match = await this.#contents.match(file, known.fingerprint).catch((error: unknown) => {
        // A neighbour may be another user's.
        return !file.isInput && error instanceof JobError ? undefined : Promise.reject(error);
      });
      if (match) yield match;
    }
  }

  #take(id: string, match: Match | undefined): void {
    if (!match) return;
    this.found.set(id, match);
    this.#taken.add(match.file);
  }
}
