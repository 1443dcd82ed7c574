// Finds each file that a stream knows among those of a listing: by its inode and stamp, or else by its fingerprint.
import pLimit from 'p-limit';
import { isS3 } from '../../../../api/fields.ts';
import { JobError } from '../../../../common/errors.ts';
import { SAMPLED_BYTES } from '../../../storage/fingerprint.ts';
import { OPEN_FILES } from '../../../storage/storage.ts';
import type { ContentCache, FileMatch } from './contents.ts';
import type { FolderListing, ListedFile } from './listing.ts';
import type { TrackedFile, TrackedFiles } from './position.ts';
import { liveLogOf, withoutCompression } from './rotation.ts';

type ByHead = Map<string, ListedFile[]>;
type CandidateLookup = (known: TrackedFile) => Promise<ListedFile[]>;
type TrackedEntry = readonly [id: string, file: TrackedFile];

/** What has been read goes first, and the more of it the earlier: a file that holds only a header matches many. */
function byEvidence([, a]: TrackedEntry, [, b]: TrackedEntry): number {
  return Number(b.offset > 0) - Number(a.offset > 0) || b.fingerprint.length - a.fingerprint.length;
}

/** A file outside the input may have the same header, so it needs a related name or over a KiB of the same content. */
function mayHold(file: ListedFile, { path, fingerprint }: TrackedFile): boolean {
  const log = liveLogOf(path) ?? withoutCompression(path);
  const isRelated = file.path.startsWith(log) || file.path.startsWith(path) || liveLogOf(file.path) === log;
  if (file.isInput || (path !== '' && isRelated)) return true;
  return !isS3(file.path) && fingerprint.length > SAMPLED_BYTES;
}

/** Each listed file stands for one known file at most, so two files that begin alike stay two. */
export class FileMatcher {
  readonly found = new Map<string, FileMatch>();
  readonly #listing: FolderListing;
  readonly #contents: ContentCache;
  readonly #taken = new Set<ListedFile>();
  #byInode = new Map<string | undefined, ListedFile>();

  constructor(listing: FolderListing, contents: ContentCache) {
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

  async #findAll(entries: readonly TrackedEntry[]): Promise<void> {
    const left = (): TrackedEntry[] => entries.filter(([id]) => !this.found.has(id));
    await this.#findUnchanged(entries);
    const moved = left().filter(
      ([, file]) => !file.vanished && this.#listing.files.get(file.path)?.inode !== (file.inode ?? ''),
    );
    await this.#listing.addNeighbours(moved.map(([, file]) => file.path));
    await this.#findUnchanged(left());
    const changed = left().sort(byEvidence);
    let index: Promise<ByHead> | undefined;
    const alike = async ({ fingerprint }: TrackedFile): Promise<ListedFile[]> => {
      index ??= this.#byHead(changed.filter(([, file]) => !file.vanished));
      return (await index).get(fingerprint.head) ?? [];
    };
    for (const [id, file] of changed) this.#take(id, await this.#search(file, alike));
  }

  /** The free files, by each head that a fingerprint of them could have. */
  async #byHead(wanted: readonly TrackedEntry[]): Promise<ByHead> {
    const candidates = this.rest.filter((file) => wanted.some(([, known]) => mayHold(file, known)));
    const heads = await pLimit(OPEN_FILES).map(candidates, (file) =>
      // A neighbour may be another user's.
      this.#contents
        .headsOf(file)
        .catch((error: unknown) => (!file.isInput && error instanceof JobError ? [] : Promise.reject(error))),
    );
    const index: ByHead = new Map();
    for (const [at, file] of candidates.entries()) {
      for (const head of new Set(heads[at])) {
        if (!index.has(head)) index.set(head, []);
        index.get(head)?.push(file);
      }
    }
    return index;
  }

  async #findUnchanged(entries: readonly TrackedEntry[]): Promise<void> {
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
  async #search(known: TrackedFile, alike: CandidateLookup): Promise<FileMatch | undefined> {
    let shortened: FileMatch | undefined;
    for await (const match of this.#matchesOf(known, alike)) {
      if (match.size >= (known.owed ?? 0)) return match;
      shortened ??= match;
    }
    return shortened;
  }

  async *#matchesOf(known: TrackedFile, alike: CandidateLookup): AsyncGenerator<FileMatch> {
    // One that had vanished comes back only under its own name, since its inode may be another file's by now.
    const identical = this.#identical(known).filter(({ path }) => !known.vanished || path === known.path);
    for (const file of identical) {
      const match = await this.#contents.match(file, known.fingerprint);
      if (match) yield match;
    }
    for (const file of known.vanished ? [] : await alike(known)) {
      if (identical.includes(file) || this.#taken.has(file) || !mayHold(file, known)) continue;
      const match = await this.#contents.match(file, known.fingerprint);
      if (match) yield match;
    }
  }

  #take(id: string, match: FileMatch | undefined): void {
    if (!match) return;
    this.found.set(id, match);
    this.#taken.add(match.file);
  }
}
