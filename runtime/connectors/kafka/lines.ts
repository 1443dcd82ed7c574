// Kafka's messages as lines of text, which the readers of files then take.
import { isUtf8 } from 'node:buffer';
import { MAX_ROW_BYTES } from '../../../api/limits.ts';
import { type Corruption, corruptRecord } from '../../formats/text/corrupt-records.ts';
import { LINE_FEED, QUOTE, RETURN, RecordEnds, SPACE } from '../../formats/text/record-ends.ts';
import { countLineBreaks } from '../../formats/text/tokenizer.ts';
import type { Messages } from './offset-ranges.ts';
import { valuesOf } from './range-reader.ts';

const OPENING_BRACE = 123;
const BREAK = Buffer.of(LINE_FEED);
/** Confluent's serializers begin a message with a zero and the four bytes of its schema's id. */
const FRAME_BYTES = 5;

/** What a line must be like, so that no message can corrupt the ones after it. */
export interface LineForm {
  readonly isJson: boolean;
  readonly isUtf8: boolean;
  readonly quotesAfter?: string | undefined;
  readonly fields?: { readonly delimiter: string; readonly count: number } | undefined;
}

const isFramed = (value: Buffer): boolean => value[0] === 0 && value.length >= FRAME_BYTES;

/** A JSON object without its frame. Any other message is left as it is. */
export function unframed(value: Buffer): Buffer {
  return isFramed(value) && value[FRAME_BYTES] === OPENING_BRACE ? value.subarray(FRAME_BYTES) : value;
}

function endsInQuotes(value: Buffer, separator: string): boolean {
  const ends = new RecordEnds(separator);
  Array.from(ends.in(value));
  return ends.isInQuotes;
}

/** `text` is unframed. */
export function corruptionOf(
  text: Buffer,
  { isJson, isUtf8: mustBeUtf8, quotesAfter }: LineForm,
): Corruption | undefined {
  if (isFramed(text)) return 'avro-or-protobuf';
  if (text.length >= MAX_ROW_BYTES) return 'oversized';
  if (mustBeUtf8 && !isUtf8(text)) return 'undecodable';
  const isOpen = !isJson && quotesAfter !== undefined && text.includes(QUOTE) && endsInQuotes(text, quotesAfter);
  return isOpen ? 'unclosed' : undefined;
}

/** No reader takes it for a row, so it is counted and kept as a bad line. */
function corruptLine(value: Buffer, corruption: Corruption, { fields }: LineForm): Buffer {
  const line = corruptRecord(value, corruption);
  const wouldFit = fields && line.split(fields.delimiter).length === fields.count;
  return Buffer.from(wouldFit ? `${line}${fields.delimiter}?` : line);
}

export function lineOf(value: Buffer, form: LineForm): Buffer {
  const text = unframed(value);
  const corruption = corruptionOf(text, form);
  if (corruption) return corruptLine(value, corruption, form);
  if (form.isJson)
    return text.includes(LINE_FEED) ? Buffer.from(text.map((byte) => (byte === LINE_FEED ? SPACE : byte))) : text;
  const end = text.findLastIndex((byte) => byte !== LINE_FEED && byte !== RETURN) + 1;
  return end < text.length ? text.subarray(0, end) : text;
}

export async function* linesOf(range: Messages, form: LineForm, signal: AbortSignal): AsyncGenerator<Buffer> {
  for await (const { values } of valuesOf(range, signal))
    yield Buffer.concat(values.flatMap((value) => [lineOf(value, form), BREAK]));
}

/** For each line of `linesOf`, how far its message's offset lies beyond the range's start. It fetches the range again. */
export async function offsetsOfLines(range: Messages, form: LineForm, signal: AbortSignal): Promise<number[]> {
  const offsets: number[] = [];
  for await (const { values, from, deltas } of valuesOf(range, signal)) {
    const base = Number(from - BigInt(range.from));
    for (const [index, value] of values.entries()) {
      const lines = 1 + countLineBreaks(lineOf(value, form));
      for (let line = 0; line < lines; line++) offsets.push(base + (deltas[index] as number));
    }
  }
  return offsets;
}
