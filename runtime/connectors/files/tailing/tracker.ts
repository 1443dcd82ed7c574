// Keeps a stream's list of files in step with its folder, as they appear, grow, are rotated and vanish.
import { setTimeout as sleep } from 'node:timers/promises';
import { counted } from '../../../../common/words.ts';
import type { StreamRequest } from '../../../catalog/stream-source.ts';
import { FileChanged, folderOf, shownPath } from '../../../storage/file.ts';
import { certaintyOfMiss, linesLost } from '../../../storage/followed.ts';
import { FileAdmission, type FolderScan, isRotated } from './admission.ts';
import { ContentCache, type FileMatch } from './contents.ts';
import { FolderListing, type ListedFile } from './listing.ts';
import { FileMatcher } from './matching.ts';
import type { TrackedFile, TrackedFiles } from './position.ts';
import { forgetOldest } from './vanished.ts';

const RETIREMENT_MS = 86_400_000;
const MOST_ROUNDS = 10;
const ROUND_PAUSE_MS = 50;

type FileTrackerOptions = StreamRequest & { readonly path: string };

export interface ScanResult extends FolderScan {
  /** New files that cannot be told from a copy yet. */
  readonly undecided: readonly ListedFile[];
}

function refreshed(known: TrackedFile, { file, compression, size }: FileMatch, listing: FolderListing): TrackedFile {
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
    vanished: undefined,
  };
}

/** A file that was renamed out of the input is followed for as long as its writer may still have it open. */
function isRetired({ isRead, size }: TrackedFile, { file, size: now }: FileMatch): boolean {
  return !file.isInput && isRead && now === size && Date.now() - (file.modified ?? 0) > RETIREMENT_MS;
}

/** What `stream.failOnDataLoss` makes of lines that are gone before they were read. */
export function reportLoss({ failOnDataLoss, warn }: StreamRequest, path: string, what: string): void {
  if (failOnDataLoss) throw linesLost(path, what);
  warn(`${shownPath(path)} ${what}.`);
}

export class FileTracker {
  files: TrackedFiles = new Map();
  readonly #options: FileTrackerOptions;
  readonly #contents: ContentCache;
  readonly #admission: FileAdmission;
  /** For each file that was not found, how certain it is by now that it is gone, up to 1. */
  #misses = new Map<string, number>();

  constructor(options: FileTrackerOptions) {
    this.#options = options;
    this.#contents = new ContentCache(options.signal);
    this.#admission = new FileAdmission(this.#contents, options);
  }

  /**
   * Nothing, if the files kept changing under it. With a `baseline`, which is its first listing, rotated logs that the path
   * does not match count as read, since they are older than the stream.
   */
  async scan(baseline?: FolderListing): Promise<ScanResult | undefined> {
    const { path, signal } = this.#options;
    let scanned: ScanResult | undefined;
    for (let round = 0; round < MOST_ROUNDS; round++) {
      if (round > 0) await sleep(ROUND_PAUSE_MS, undefined, { signal });
      const listing = (round === 0 && baseline) || (await FolderListing.of(path, signal));
      scanned = await this.#round(listing, baseline !== undefined).catch((error: unknown) =>
        error instanceof FileChanged ? undefined : Promise.reject(error),
      );
      if (scanned && this.#misses.size === 0) return scanned;
    }
    return this.#options.isDraining ? undefined : scanned;
  }

  /** It changes nothing unless it comes to its end. */
  async #round(listing: FolderListing, isBaseline: boolean): Promise<ScanResult> {
    this.#contents.age();
    const matching = new FileMatcher(listing, this.#contents);
    await matching.find(this.files);
    const scan: FolderScan = { listing, files: new Map(), found: matching.found };
    const fresh = matching.rest.filter(({ isInput }) => isInput);
    const missed: [string, TrackedFile][] = [];
    for (const [id, known] of this.files) {
      const match = scan.found.get(id);
      if (match && isRetired(known, match)) scan.found.delete(id);
      else if (match) scan.files.set(id, this.#checked(refreshed(known, match, listing)));
      else if (known.vanished) scan.files.set(id, known);
      else if (known.copyOf === undefined) missed.push([id, known]);
    }
    const misses = await this.#confirmMissing(missed, scan);
    forgetOldest(scan.files);
    await this.#reviewCopies(scan);
    const older = isBaseline ? fresh.filter(({ isNeighbour }) => isNeighbour) : [];
    const undecided = await this.#admission.admit(isBaseline ? older : fresh, scan, isBaseline);
    this.files = scan.files;
    this.#misses = misses;
    return { ...scan, undecided };
  }

  #checked(file: TrackedFile): TrackedFile {
    const { path, size, owed = 0 } = file;
    if (size >= owed) return file;
    reportLoss(this.#options, path, `has lost its last ${counted(owed - size, 'byte')}, which were not read yet`);
    return { ...file, owed: undefined };
  }

  /** Returns those that may still turn up. */
  async #confirmMissing(missed: readonly [string, TrackedFile][], scan: FolderScan): Promise<Map<string, number>> {
    const { start } = scan.listing;
    const misses = new Map<string, number>();
    const certainties = new Map<string, number>();
    const taken = new Set(missed.length > 0 ? [...scan.found.values()].map(({ file }) => file) : []);
    for (const [id, known] of missed) {
      const folder = folderOf(known.path);
      if (!certainties.has(folder)) certainties.set(folder, await certaintyOfMiss(folder, start));
      const certainty = (this.#misses.get(id) ?? 0) + (certainties.get(folder) as number);
      if (certainty < 1) {
        misses.set(id, certainty);
        scan.files.set(id, known);
        continue;
      }
      if (known.owed !== undefined)
        reportLoss(this.#options, known.path, 'was deleted or replaced before all of it was read');
      const named = scan.listing.files.get(known.path);
      const vanished = { at: start, wasReplaced: named !== undefined && !taken.has(named) };
      if (known.offset > 0) scan.files.set(id, { ...known, owed: undefined, vanished });
    }
    return misses;
  }

  async #reviewCopies({ files, found }: FolderScan): Promise<void> {
    const isStill = (id: string): boolean => files.get(id)?.stamp === this.files.get(id)?.stamp;
    for (const [id, copy] of files) {
      if (copy.copyOf === undefined) continue;
      const original = found.get(copy.copyOf);
      const isUnsure = !original && files.has(copy.copyOf) && !files.get(copy.copyOf)?.vanished;
      if (isUnsure || (original && isStill(id) && isStill(copy.copyOf))) continue;
      files.set(id, await this.#reviewed(copy, found.get(id) as FileMatch, original));
    }
  }

  /** A copy becomes input of its own once its original no longer has its lines. One that goes on differently never was one. */
  async #reviewed(copy: TrackedFile, { file }: FileMatch, original: FileMatch | undefined): Promise<TrackedFile> {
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
}
