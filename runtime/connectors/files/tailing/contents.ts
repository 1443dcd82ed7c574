// A cache of the first bytes of listed files, by which a stream recognises them. An entry lasts until its file changes.
import pLimit from 'p-limit';
import { type Compression, compressionOf, isDamaged } from '../../../storage/compression.ts';
import { FileChanged } from '../../../storage/file.ts';
import { digestOf, type Fingerprint, fingerprintOf, SAMPLED_BYTES } from '../../../storage/fingerprint.ts';
import { OpenFile, type Packing, TO_THE_END } from '../../../storage/open-file.ts';
import { OPEN_FILES } from '../../../storage/storage.ts';
import type { ListedFile } from './listing.ts';

/** Text in UTF-16 or UTF-32 may begin with fewer. */
const SMALLEST_HOLE = Buffer.alloc(4);
const LINE_FEED = 10;

export interface FileContent extends Packing {
  /** Its first KiB. */
  readonly head: Buffer;
  /** The digest of as much of that as a fingerprint of this length covers. */
  headDigest(length: number): string;
}

/** A listed file, read in the way that gives a known content. */
export interface FileMatch {
  readonly file: ListedFile;
  readonly compression: Compression;
  readonly size: number;
}

const keyOf = ({ inode, path, stamp }: ListedFile): string => `${stamp} ${inode} ${path}`;

const unlessDamaged = <T>(work: Promise<T>): Promise<T | undefined> =>
  work.catch((error: unknown) => (isDamaged(error) ? undefined : Promise.reject(error)));

async function holeIn(opened: OpenFile, compression: Compression): Promise<number> {
  let hole = 0;
  for await (const chunk of opened.chunks({ compression, hole: 0 }, 0, TO_THE_END)) {
    const first = chunk.equals(Buffer.alloc(chunk.length)) ? -1 : chunk.findIndex((byte) => byte !== 0);
    if (first >= 0) return hole + first;
    hole += chunk.length;
  }
  return hole;
}

async function contentOf(opened: OpenFile, compression: Compression): Promise<FileContent> {
  const start = await opened.read({ compression, hole: 0 }, 0, SAMPLED_BYTES);
  const hole = start.subarray(0, SMALLEST_HOLE.length).equals(SMALLEST_HOLE) ? await holeIn(opened, compression) : 0;
  const head = hole > 0 ? await opened.read({ compression, hole }, 0, SAMPLED_BYTES) : start;
  const digests = new Map<number, string>();
  const headDigest = (length: number): string => {
    const end = Math.min(length, SAMPLED_BYTES);
    if (!digests.has(end)) digests.set(end, digestOf(head.subarray(0, end)));
    return digests.get(end) as string;
  };
  return { compression, hole, head, headDigest };
}

/** The heads of all fingerprints that a stream may have taken of this content: at the end of a line, or of it all. */
export function headsOf({ head, headDigest }: FileContent): string[] {
  const lengths = [head.length];
  for (let at = head.indexOf(LINE_FEED); at !== -1; at = head.indexOf(LINE_FEED, at + 1)) lengths.push(at + 1);
  return lengths.map(headDigest);
}

export class ContentCache {
  readonly #signal: AbortSignal;
  #known = new Map<string, Promise<FileContent | undefined>>();
  #earlier = new Map<string, Promise<FileContent | undefined>>();

  constructor(signal: AbortSignal) {
    this.#signal = signal;
  }

  /** Forgets what has not been asked for since the last call. */
  age(): void {
    this.#earlier = this.#known;
    this.#known = new Map();
  }

  async stored(file: ListedFile): Promise<FileContent> {
    return (await this.#content(file, undefined)) as FileContent;
  }

  /** As it is stored, and as it unpacks. */
  async headsOf(file: ListedFile): Promise<string[]> {
    const contents = [await this.stored(file), await this.unpacked(file)];
    return contents.flatMap((content) => (content ? headsOf(content) : []));
  }

  /** Reads their beginnings side by side, and gives those that can be read. */
  async ofAll(files: readonly ListedFile[]): Promise<FileContent[]> {
    const contents = await pLimit(OPEN_FILES).map(files, (file) =>
      this.unpacked(file)
        .then(() => this.stored(file))
        .catch(() => undefined),
    );
    return contents.filter((content) => content !== undefined);
  }

  /** Nothing, if it is not compressed, or cannot be unpacked yet. */
  async unpacked(file: ListedFile): Promise<FileContent | undefined> {
    const compression = compressionOf((await this.stored(file)).head);
    return compression && this.#content(file, compression);
  }

  /** Nothing, unless the file's content begins with what the fingerprint stands for. */
  async match(file: ListedFile, expected: Fingerprint): Promise<FileMatch | undefined> {
    for (const content of [await this.stored(file), await this.unpacked(file)]) {
      if (content?.hole !== expected.hole || content.headDigest(expected.length) !== expected.head) continue;
      const { compression } = content;
      const size = (await this.sizeOf(file, content)) ?? -1;
      if (size >= expected.length && (await this.holds({ file, compression }, expected)))
        return { file, compression, size };
    }
    return undefined;
  }

  /** A quick test, by the first KiB alone. */
  async beginsWith({ file, compression }: FileMatch, { hole, head }: FileContent): Promise<boolean> {
    const own = await this.#content(file, compression);
    return own?.hole === hole && own.head.subarray(0, head.length).equals(head);
  }

  holds({ file, compression }: Omit<FileMatch, 'size'>, expected: Fingerprint): Promise<boolean> {
    return this.#using(file, (opened) => opened.matches(expected, compression));
  }

  /** Nothing, if it cannot be unpacked to its end. */
  async sizeOf(file: ListedFile, packing: Packing): Promise<number | undefined> {
    if (!packing.compression) return Math.max(0, file.bytes - packing.hole);
    const count = async (opened: OpenFile): Promise<number> => {
      let size = 0;
      for await (const chunk of opened.chunks(packing, 0, TO_THE_END)) size += chunk.length;
      return size;
    };
    return unlessDamaged(this.#using(file, count));
  }

  read(file: ListedFile, packing: Packing, start: number, end: number): Promise<Buffer> {
    return this.#using(file, (opened) => opened.read(packing, start, end));
  }

  fingerprint(file: ListedFile, packing: Packing, length: number): Promise<Fingerprint> {
    const { hole } = packing;
    return this.#using(file, (opened) =>
      fingerprintOf((start, end) => opened.read(packing, start, end), { hole, length }),
    );
  }

  #content(file: ListedFile, compression: Compression): Promise<FileContent | undefined> {
    const key = `${compression} ${keyOf(file)}`;
    const read = (): Promise<FileContent | undefined> =>
      unlessDamaged(this.#using(file, (opened) => contentOf(opened, compression)));
    const content = this.#known.get(key) ?? this.#earlier.get(key) ?? read();
    this.#known.set(key, content);
    content.catch(() => [this.#known.delete(key), this.#earlier.delete(key)]);
    return content;
  }

  /** What was read counts only if the name still stood for the listed file, and that had not been truncated. */
  #using<T>(file: ListedFile, use: (opened: OpenFile) => Promise<T>): Promise<T> {
    return OpenFile.with(file, this.#signal, async (opened) => {
      const result = await use(opened);
      const now = await opened.stat();
      if (now && (now.inode !== (file.inode ?? now.inode) || now.bytes < file.bytes))
        throw new FileChanged(`${file.path} changed while it was read.`);
      return result;
    });
  }
}
