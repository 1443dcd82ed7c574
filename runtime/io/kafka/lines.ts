// Kafka's messages as lines of text, which the readers of files then take.
import { isUtf8 } from 'node:buffer';
import { MAX_ROW_BYTES } from '../../../api/limits.ts';
import { RecordEnds } from '../input/text/record-ends.ts';
import { valuesOf } from './messages.ts';
import type { Messages } from './range.ts';

const [LINE_FEED, RETURN, QUOTE, SPACE] = [10, 13, 34, 32];
const BREAK = Buffer.of(LINE_FEED);

/** No reader takes it for a row, so it is counted and shown as a bad line. */
const spoilt = (why: string): Buffer => Buffer.from(`(${why})`);

function endsInQuotes(value: Buffer, separator: string): boolean {
  const ends = new RecordEnds(separator);
  Array.from(ends.in(value));
  return ends.isInQuotes;
}

export function lineOf(value: Buffer, { isJson, isUtf8: mustBeUtf8, quotesAfter }: Messages['form']): Buffer {
  if (value.length >= MAX_ROW_BYTES) return spoilt('oversized');
  if (mustBeUtf8 && !isUtf8(value)) return spoilt('undecodable');
  if (isJson)
    return value.includes(LINE_FEED) ? Buffer.from(value.map((byte) => (byte === LINE_FEED ? SPACE : byte))) : value;
  if (quotesAfter !== undefined && value.includes(QUOTE) && endsInQuotes(value, quotesAfter)) return spoilt('unclosed');
  const end = value.findLastIndex((byte) => byte !== LINE_FEED && byte !== RETURN) + 1;
  return end < value.length ? value.subarray(0, end) : value;
}

export async function* linesOf({ form, ...range }: Messages, signal: AbortSignal): AsyncGenerator<Buffer> {
  for await (const values of valuesOf(range, signal)) {
    if (values.length > 0) yield Buffer.concat(values.flatMap((value) => [lineOf(value, form), BREAK]));
  }
}
