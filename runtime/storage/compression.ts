// Recognises and unpacks gzip and Zstandard.
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { codeOf } from '../../common/errors.ts';

const CHUNK_BYTES = 2 ** 18;
export const SIGNATURE_BYTES = 4;

export type Compression = 'gzip' | 'zstd' | undefined;

export function compressionOf(start: Buffer): Compression {
  const signature = start.subarray(0, SIGNATURE_BYTES).toString('hex');
  if (signature.startsWith('1f8b')) return 'gzip';
  return /^(28b52ffd|5.2a4d18)$/.test(signature) ? 'zstd' : undefined;
}

export async function* decompress(bytes: AsyncGenerator<Buffer>, compression: Compression): AsyncGenerator<Buffer> {
  if (compression === undefined) return yield* bytes;
  if (compression === 'zstd') return yield* (await import('./zstd.ts')).unzstd(bytes);
  // An error in either stream surfaces in the iteration.
  yield* pipeline(
    Readable.from(bytes, { objectMode: false }),
    createGunzip({ chunkSize: CHUNK_BYTES }),
    () => undefined,
  );
}

/** Whether `decompress` failed because its bytes are damaged or cut short. */
export const isDamaged = (error: unknown): boolean => codeOf(error)?.startsWith('Z_') ?? false;
