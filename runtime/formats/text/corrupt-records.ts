// Placeholders for a stream's lines and messages that no reader could take, so that they are set aside like any bad row.
import { isUtf8 } from 'node:buffer';
import { MAX_ROW_BYTES } from '../../../api/limits.ts';
import { shownBytes } from '../../../common/words.ts';

const LINE_FEED = 10;
const BREAK = Buffer.of(LINE_FEED);
/** As hex, with room for the rest of the line. */
const MOST_KEPT_BYTES = MAX_ROW_BYTES / 2 - 64;

const CAUSES = {
  undecodable: "is not UTF-8 text. If its source has another encoding, name that in the input's encoding",
  oversized: `is longer than the ${shownBytes(MAX_ROW_BYTES)} that a row may have`,
  unclosed: 'ends inside quotes',
  'avro-or-protobuf': "is Avro or Protobuf behind a schema registry's header",
};

/** Why some bytes cannot be a line. */
export type Corruption = keyof typeof CAUSES;

const CORRUPT_RECORD = new RegExp(`^\\((${Object.keys(CAUSES).join('|')}):[0-9a-f]*(\\.\\.\\.)?\\)`);

export function corruptRecord(bytes: Buffer, corruption: Corruption): string {
  return `(${corruption}:${bytes.toString('hex', 0, MOST_KEPT_BYTES)}${bytes.length > MOST_KEPT_BYTES ? '...' : ''})`;
}

/** Nothing, unless `corruptRecord` made the line. */
export function causeOfCorruption(line: string): string | undefined {
  const corruption = line.startsWith('(') ? CORRUPT_RECORD.exec(line)?.[1] : undefined;
  return corruption && CAUSES[corruption as Corruption];
}

function* linesIn(bytes: Buffer): Generator<Buffer> {
  for (let start = 0; start < bytes.length; ) {
    const end = bytes.indexOf(LINE_FEED, start) + 1 || bytes.length;
    yield bytes.subarray(start, end);
    start = end;
  }
}

/** Whether these lines are UTF-8 apart from a stray one. More than that point to another encoding. */
export function isMostlyUtf8(bytes: Buffer): boolean {
  const lines = [...linesIn(bytes)].slice(0, bytes.at(-1) === LINE_FEED ? undefined : -1);
  const bad = lines.filter((line) => !isUtf8(line)).length;
  return lines.length > 2 && bad <= Math.max(1, lines.length / 100);
}

function mended(lines: Buffer): Buffer {
  if (lines.length < MAX_ROW_BYTES && isUtf8(lines)) return lines;
  const mend = (line: Buffer): Buffer[] => {
    if (line.length < MAX_ROW_BYTES && isUtf8(line)) return [line];
    const bytes = line.at(-1) === LINE_FEED ? line.subarray(0, -1) : line;
    return [Buffer.from(corruptRecord(bytes, line.length < MAX_ROW_BYTES ? 'undecodable' : 'oversized')), BREAK];
  };
  return Buffer.concat([...linesIn(lines)].flatMap(mend));
}

/** Replaces each line that is not UTF-8 or is too long. Of a line that goes on and on, it holds only the beginning. */
export async function* withCorruptRecords(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const end = chunk.lastIndexOf(LINE_FEED) + 1;
    if (end > 0) yield mended(Buffer.concat([rest, chunk.subarray(0, end)]));
    if (end > 0) rest = chunk.subarray(end);
    else if (rest.length < MAX_ROW_BYTES) rest = Buffer.concat([rest, chunk]);
  }
  if (rest.length > 0) yield mended(rest);
}
