// A fingerprint recognises a log by its content, under any name, also once it has grown or was compressed.
import { createHash } from 'node:crypto';
import { z } from 'zod';

export const SAMPLED_BYTES = 1024;

export const fingerprint = z.object({
  /** The NUL bytes before the content. A writer that does not append leaves them when its log is truncated. */
  hole: z.number(),
  /** How much of the content it stands for. */
  length: z.number(),
  /** Digests of the first and the last KiB of that much. Version 1 of the checkpoint kept only the first. */
  head: z.string(),
  tail: z.string().optional(),
});
export type Fingerprint = z.output<typeof fingerprint>;

export const digestOf = (data: string | Buffer): string =>
  createHash('sha256').update(data).digest('base64url').slice(0, 12);

/** `read` gives the content from one byte up to another. */
export async function fingerprintOf(
  read: (start: number, end: number) => Promise<Buffer>,
  { hole, length }: Pick<Fingerprint, 'hole' | 'length'>,
): Promise<Fingerprint> {
  const head = digestOf(await read(0, Math.min(length, SAMPLED_BYTES)));
  const tail = length > SAMPLED_BYTES ? digestOf(await read(length - SAMPLED_BYTES, length)) : head;
  return { hole, length, head, tail };
}
