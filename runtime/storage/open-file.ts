// One file, held open so that a rename does not affect it. In S3, its version has that effect.
import { type FileHandle, open } from 'node:fs/promises';
import { isS3 } from '../../api/fields.ts';
import { codeOf, JobError, messageOf } from '../../common/errors.ts';
import { type Compression, decompress, isDamaged } from './compression.ts';
import { FileChanged, type StoredFile } from './file.ts';
import { type Fingerprint, fingerprintOf } from './fingerprint.ts';
import { unpackedRange } from './unpacked-window.ts';

const CHUNK_BYTES = 2 ** 20;
const FIRST_CHUNK_BYTES = 2 ** 16;
export const TO_THE_END = Number.POSITIVE_INFINITY;

/** How a file's bytes give its content: they are unpacked, and a hole at their start is left out. */
export interface Packing {
  readonly compression?: Compression;
  readonly hole: number;
}

export const AS_STORED: Packing = { hole: 0 };

export class OpenFile {
  readonly #file: StoredFile;
  readonly #handle: FileHandle | undefined;
  readonly #signal: AbortSignal;

  private constructor(file: StoredFile, handle: FileHandle | undefined, signal: AbortSignal) {
    this.#file = file;
    this.#handle = handle;
    this.#signal = signal;
  }

  static async open(file: StoredFile, signal: AbortSignal): Promise<OpenFile> {
    if (isS3(file.path)) return new OpenFile(file, undefined, signal);
    const handle = await open(file.path).catch((error: unknown) => {
      const message = `Cannot read an input: ${messageOf(error)}`;
      if (codeOf(error) === 'EACCES') throw new JobError('InputNotFound', message);
      throw ['ENOENT', 'ENOTDIR', 'ESTALE'].includes(codeOf(error) ?? '') ? new FileChanged(message) : error;
    });
    return new OpenFile(file, handle, signal);
  }

  static async with<T>(file: StoredFile, signal: AbortSignal, use: (opened: OpenFile) => Promise<T>): Promise<T> {
    const opened = await OpenFile.open(file, signal);
    return use(opened).finally(() => opened.close());
  }

  async close(): Promise<void> {
    await this.#handle?.close();
  }

  /** Nothing, in S3. */
  async stat(): Promise<{ inode: string; bytes: number } | undefined> {
    const stats = await this.#handle?.stat({ bigint: true });
    return stats && { inode: String(stats.ino), bytes: Number(stats.size) };
  }

  /** It ends early where the content does. */
  async *chunks({ compression, hole }: Packing, start: number, end: number): AsyncGenerator<Buffer> {
    if (!compression) return yield* this.#stored(hole + start, hole + end);
    const { ino, size, mtimeNs } = (await this.#handle?.stat({ bigint: true })) ?? {};
    const key = [this.#file.path, this.#file.version, ino, size, mtimeNs].join(' ');
    yield* unpackedRange(key, () => decompress(this.#stored(0, TO_THE_END), compression), hole + start, hole + end);
  }

  async read(packing: Packing, start: number, end: number): Promise<Buffer> {
    const chunks: Buffer[] = [];
    for await (const chunk of this.chunks(packing, start, end)) chunks.push(chunk);
    return Buffer.concat(chunks);
  }

  /** Whether its content begins with what the fingerprint stands for. */
  async matches(expected: Fingerprint, compression: Compression): Promise<boolean> {
    const packing = { compression, hole: expected.hole };
    try {
      const { head, tail } = await fingerprintOf((start, end) => this.read(packing, start, end), expected);
      return head === expected.head && tail === (expected.tail ?? tail);
    } catch (error) {
      if (isDamaged(error)) return false;
      throw error;
    }
  }

  async *#stored(start: number, end: number): AsyncGenerator<Buffer> {
    if (!this.#handle) {
      const last = Math.min(end, this.#file.bytes);
      return yield* (await import('./s3.ts')).s3.read(this.#file, start, last, this.#signal);
    }
    for (let at = start; at < end; ) {
      this.#signal.throwIfAborted();
      const buffer = Buffer.allocUnsafe(Math.min(end - at, at === start ? FIRST_CHUNK_BYTES : CHUNK_BYTES));
      const { bytesRead } = await this.#handle.read(buffer, 0, buffer.length, at);
      if (bytesRead === 0) return;
      at += bytesRead;
      yield buffer.subarray(0, bytesRead);
    }
  }
}
