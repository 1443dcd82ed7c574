// A piece of a text file as UTF-8, unpacked and without its header, and the numbers of its lines.
import { JobError, messageOf } from '../../../common/errors.ts';
import { MiB } from '../../../common/memory.ts';
import { onceIfSuccessful, type Shared } from '../../../common/once.ts';
import { type Compression, decompress, isDamaged } from '../../storage/compression.ts';
import { shownPath } from '../../storage/file.ts';
import { type ByteRange, bytesOf } from '../../storage/storage.ts';
import type { GroupRead } from '../decoded-rows.ts';
import type { Piece, TextForm, TextLayout } from '../file-group.ts';
import type { Places } from '../provenance.ts';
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
async function linesBefore({ file, start }: ByteRange, form: TextForm, signal: AbortSignal): Promise<number> {
  let before = start === 0 ? form.skipLines : 0;
  for await (const chunk of utf8Bytes({ file, start: 0, end: start }, { ...form, compression: undefined }, signal)) {
    before += countLineBreaks(chunk);
  }
  return before;
}

/** A stream may meet a bad line in each micro-batch, and does not count a long log's lines from its start every time. */
const LONGEST_RECOUNT = 16 * MiB;

type Naming = (line: number) => string;

async function namingOf(piece: Piece, layout: TextLayout, signal: AbortSignal): Promise<Naming> {
  const { file, start, origin } = piece;
  if (origin?.nameLines) return origin.nameLines(signal);
  if (file.followed && start > LONGEST_RECOUNT) return (line) => `line ${line} after byte ${start}`;
  const before = await linesBefore(piece, layout, signal);
  return (line) => `line ${before + line}`;
}

/** Names lines within their files, for errors and for the rows that a stream sets aside. */
export function placesIn({ layout }: GroupRead<TextLayout>): Places {
  const namings: Shared<Piece, Naming> = new Map();
  return async (piece, lines, signal) =>
    lines.map(await onceIfSuccessful(namings, piece, () => namingOf(piece, layout, signal), signal));
}
