// The files that a stream sees in one scan: those that its path matches, and their neighbours.
import { lstatSync, statSync } from 'node:fs';
import { isS3 } from '../../../../api/fields.ts';
import type { InputFile } from '../../../formats/file-group.ts';
import { folderOf, nameOf, type StoredFile } from '../../../storage/file.ts';
import { digestOf } from '../../../storage/fingerprint.ts';
import { matcherIn, realPathOf } from '../../../storage/path-match.ts';
import { listFolder } from '../../../storage/storage.ts';
import { listTableFiles } from '../result-files.ts';
import { liveLogOf } from './rotation.ts';

const NANOSECONDS = 1_000_000_000n;

export interface ListedFile extends InputFile {
  readonly inode?: string | undefined;
  /** It changes whenever the file is written. */
  readonly stamp: string;
  /** Whether it is input: the path matches it, or the log that it was rotated from. */
  readonly isInput: boolean;
  /** Set if the path does not match it. */
  readonly isNeighbour: boolean;
}

type Identified = Omit<ListedFile, 'isInput' | 'isNeighbour'> & { readonly device?: bigint; readonly isLink?: boolean };

const stampOf = ({ version, modified, bytes }: StoredFile): string => digestOf(`${version ?? modified}/${bytes}`);

/** The inode, size and time come from one call, since the name may pass to another file between two. */
function identified(file: InputFile): Identified | undefined {
  if (isS3(file.path)) return { ...file, stamp: stampOf(file) };
  const own = lstatSync(file.path, { bigint: true, throwIfNoEntry: false });
  const isLink = own?.isSymbolicLink();
  const stats = isLink ? statSync(file.path, { bigint: true, throwIfNoEntry: false }) : own;
  if (!stats) return undefined;
  const modified = Number(stats.mtimeNs / NANOSECONDS) * 1000 + Number(stats.mtimeNs % NANOSECONDS) / 1e6;
  const now = { ...file, bytes: Number(stats.size), modified };
  const inode = stats.ino > 0n ? String(stats.ino) : undefined;
  return { ...now, stamp: stampOf(now), inode, device: stats.dev, isLink };
}

export class FolderListing {
  /** By path. A file with several names, such as a link to the current log, is here under its first. */
  readonly files = new Map<string, ListedFile>();
  /** When the listing began. */
  readonly start = Date.now();
  readonly #path: string;
  readonly #signal: AbortSignal;
  readonly #inodes = new Set<string>();
  /** Of the links among the input, as Kubernetes has for its logs. Such a log is rotated beside its target. */
  readonly #targets = new Set<string>();
  readonly #folders = new Set<string>();

  private constructor(path: string, signal: AbortSignal) {
    this.#path = path;
    this.#signal = signal;
  }

  static async of(path: string, signal: AbortSignal): Promise<FolderListing> {
    const listing = new FolderListing(path, signal);
    for (const file of await listTableFiles(path, signal)) listing.#add(file, true, false);
    // A log may be rotated out of a glob before the stream has seen a line of it. In S3 this would cost a request a folder.
    const isFolder = !isS3(path) && statSync(path, { throwIfNoEntry: false })?.isDirectory();
    if (!isS3(path) && !isFolder) await listing.addNeighbours([path, ...listing.files.keys()]);
    await listing.addNeighbours([...listing.#targets]);
    return listing;
  }

  /** Adds the other files of the folders of these paths. */
  async addNeighbours(paths: readonly string[]): Promise<void> {
    for (const folder of new Set(paths.map(folderOf))) {
      if (this.#folders.has(folder) || folder === '') continue;
      this.#folders.add(folder);
      const matches = matcherIn(folder, this.#path);
      for (const file of await listFolder(folder, this.#signal)) {
        // One that the path matches has come since the first listing, or is no table's file.
        if (matches(nameOf(file.path))) continue;
        const log = isS3(folder) ? undefined : liveLogOf(file.path);
        this.#add(file, log !== undefined && (matches(nameOf(log)) || this.#targets.has(log)), true);
      }
    }
  }

  #add(file: InputFile, isInput: boolean, isNeighbour: boolean): void {
    const found = this.files.has(file.path) ? undefined : identified(file);
    if (!found) return;
    const { device, isLink, ...listed } = found;
    if (isLink && !isNeighbour) this.#targets.add(realPathOf(file.path));
    const key = listed.inode === undefined ? listed.path : `${device}:${listed.inode}`;
    if (this.#inodes.has(key)) return;
    this.#inodes.add(key);
    this.files.set(listed.path, { ...listed, isInput, isNeighbour });
  }
}
