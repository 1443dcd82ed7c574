// A piece of a text file as UTF-8 bytes, unpacked and without its header.
import { createReadStream } from 'node:fs';
import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { codeOf, JobError, messageOf } from '../../../api/errors.ts';
import { encodingError } from './encoding.ts';
import { shownPath } from './listing.ts';
import type { Piece, TextLayout } from './split.ts';
import { countLineBreaks } from './tokenizer.ts';

const CHUNK_BYTES = 2 ** 20;
const BYTE_ORDER_MARK = Buffer.from('\ufeff');

export async function* rawBytes({ path, start, end }: Piece, gzip: boolean): AsyncGenerator<Buffer> {
  if (end <= start) return;
  const file = createReadStream(path, { start, end: end - 1, highWaterMark: CHUNK_BYTES });
  try {
    // An error in either stream surfaces in the iteration.
    yield* gzip ? pipeline(file, createGunzip({ chunkSize: CHUNK_BYTES }), () => undefined) : file;
  } catch (error) {
    const code = codeOf(error) ?? '';
    if (code.startsWith('Z_'))
      throw new JobError('MalformedInput', `Cannot unpack ${shownPath(path)}: ${messageOf(error)}.`);
    if (code === 'ENOENT' || code === 'EACCES')
      throw new JobError('InputNotFound', `Cannot read an input: ${messageOf(error)}`);
    throw error;
  }
}

export async function* decoded(chunks: AsyncIterable<Buffer>, encoding: string, path: string): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  const decode = (chunk?: Buffer): string => {
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      throw encodingError(shownPath(path), encoding);
    }
  };
  for await (const chunk of chunks) yield decode(chunk);
  yield decode();
}

async function* utf8Bytes(piece: Piece, { gzip, encoding, carriageReturns }: TextLayout): AsyncGenerator<Buffer> {
  const bytes = rawBytes(piece, gzip);
  if (encoding === 'utf-8' && !carriageReturns) return yield* bytes;
  for await (const text of decoded(bytes, encoding, piece.path)) {
    yield Buffer.from(carriageReturns ? text.replaceAll('\r', '\n') : text);
  }
}

/** It always ends with a line break, so that pieces can be joined. */
export async function* dataBytes(piece: Piece, layout: TextLayout): AsyncGenerator<Buffer> {
  let isFirst = piece.start === 0;
  let toSkip = isFirst ? layout.skipLines : 0;
  let last = 10;
  for await (let chunk of utf8Bytes(piece, layout)) {
    if (isFirst && chunk.subarray(0, 3).equals(BYTE_ORDER_MARK)) chunk = chunk.subarray(3);
    isFirst = false;
    for (; toSkip > 0 && chunk.includes(10); toSkip--) chunk = chunk.subarray(chunk.indexOf(10) + 1);
    if (toSkip > 0 || chunk.length === 0) continue;
    last = chunk.at(-1) as number;
    yield chunk;
  }
  if (last !== 10) yield Buffer.from('\n');
}

/** How many lines of the file precede the piece's data. It reads them all, so it is only for reporting a fault. */
export async function linesBefore(piece: Piece, layout: TextLayout): Promise<number> {
  if (piece.start === 0) return layout.skipLines;
  let lines = 0;
  for await (const chunk of rawBytes({ path: piece.path, start: 0, end: piece.start }, false))
    lines += countLineBreaks(chunk);
  return lines;
}
