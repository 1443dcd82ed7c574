// A piece of a text file as UTF-8, unpacked and without its header.
import { JobError, messageOf } from '../../../common/errors.ts';
import { type Compression, decompress, isDamaged } from '../../storage/compression.ts';
import { shownPath } from '../../storage/file.ts';
import { type ByteRange, bytesOf } from '../../storage/storage.ts';
import type { Piece, TextForm, TextLayout } from '../file-group.ts';
import { withCorruptRecords } from './corrupt-records.ts';
import { encodingError } from './encoding.ts';
import { countLineBreaks } from './tokenizer.ts';

const USUAL_COMPRESSION = 5;
const BYTE_ORDER_MARK = Buffer.from('\ufeff');

type TextRange = ByteRange & Pick<Piece, 'origin'>;

const shownName = ({ file, origin }: TextRange): string => origin?.name ?? shownPath(file.path);

export function unpackedSize({ compression }: TextForm, bytes: number): number {
  return compression ? bytes * USUAL_COMPRESSION : bytes;
}

export async function* unpacked(
  range: ByteRange,
  compression: Compression,
  signal: AbortSignal,
): AsyncGenerator<Buffer> {
  try {
    yield* decompress(bytesOf(range, signal), compression);
  } catch (error) {
    if (!isDamaged(error)) throw error;
    throw new JobError('MalformedInput', `Cannot unpack ${shownPath(range.file.path)}: ${messageOf(error)}.`);
  }
}

async function* decoded(chunks: AsyncIterable<Buffer>, encoding: string, name: string): AsyncGenerator<string> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  const decode = (chunk?: Buffer): string => {
    try {
      return decoder.decode(chunk, { stream: chunk !== undefined });
    } catch {
      throw encodingError(name, encoding);
    }
  };
  for await (const chunk of chunks) yield decode(chunk);
  yield decode();
}

async function* utf8Bytes(range: TextRange, form: TextForm, signal: AbortSignal): AsyncGenerator<Buffer> {
  const { compression, encoding, carriageReturns } = form;
  const bytes = unpacked(range, compression, signal);
  if (encoding === 'utf-8' && !carriageReturns) return yield* bytes;
  for await (const text of decoded(bytes, encoding, shownName(range))) {
    yield Buffer.from(carriageReturns ? text.replaceAll('\r', '\n') : text);
  }
}

export async function* dataBytes(range: TextRange, form: TextForm, signal: AbortSignal): AsyncGenerator<Buffer> {
  let isFirst = range.start === 0;
  let toSkip = isFirst ? form.skipLines : 0;
  for await (let chunk of utf8Bytes(range, form, signal)) {
    if (isFirst && chunk.subarray(0, 3).equals(BYTE_ORDER_MARK)) chunk = chunk.subarray(3);
    isFirst = false;
    for (; toSkip > 0 && chunk.includes(10); toSkip--) chunk = chunk.subarray(chunk.indexOf(10) + 1);
    if (toSkip === 0 && chunk.length > 0) yield chunk;
  }
}

export function dataText(range: TextRange, layout: TextLayout, signal: AbortSignal): AsyncGenerator<string> {
  const bytes = dataBytes(range, layout, signal);
  // One line that no reader can take must not stop a stream for good.
  const isLog = range.file.followed !== undefined && (layout.format === 'csv' || layout.isLines);
  return decoded(isLog ? withCorruptRecords(bytes) : bytes, 'utf-8', shownName(range));
}

/** The number of lines before a piece's data. It reads all that precedes the piece, so it is only for reporting a fault. */
export async function linesBefore({ file, start }: ByteRange, form: TextForm, signal: AbortSignal): Promise<number> {
  let before = start === 0 ? form.skipLines : 0;
  for await (const chunk of utf8Bytes({ file, start: 0, end: start }, { ...form, compression: undefined }, signal)) {
    before += countLineBreaks(chunk);
  }
  return before;
}
