// Splits delimited text into records. DuckDB reads clean files; this reads the rest, and knows each record's line.
import { MAX_ROW_BYTES } from '../../../api/limits.ts';
import { checkRowSize } from '../malformed-rows.ts';

/** The longest quoted field that may span lines. Past it, an opening quote counts as a plain character. */
export const MAX_QUOTED_LENGTH = 2 ** 20;

export interface TextRecord {
  readonly fields: string[];
  /** From 1, within the text. */
  readonly line: number;
  /** The position after its line break. */
  readonly end: number;
  /** As it was written, and whether a line break follows that. */
  readonly text: string;
  readonly isEnded: boolean;
}

export interface Dialect {
  readonly delimiter: string;
  /** Whether a field may stand in double quotes. */
  readonly quoted: boolean;
}

function lineEnd(text: string, from: number): number {
  const end = text.indexOf('\n', from);
  return end === -1 ? text.length : end;
}

function skipPadding(text: string, from: number, delimiter: string): number {
  let at = from;
  while ((text[at] === ' ' || text[at] === '\r') && !text.startsWith(delimiter, at)) at++;
  return at;
}

/** A field that opens with a quote is quoted only if a quote also closes it. `"5" disk` is plain text. */
function quotedField(text: string, start: number, delimiter: string): [value: string, end: number] | undefined {
  const open = skipPadding(text, start, delimiter);
  if (text[open] !== '"') return undefined;
  let close = text.indexOf('"', open + 1);
  while (close !== -1 && text[close + 1] === '"') close = text.indexOf('"', close + 2);
  if (close === -1 || (close - open > MAX_QUOTED_LENGTH && close > lineEnd(text, open))) return undefined;
  const end = skipPadding(text, close + 1, delimiter);
  const endsField = end === text.length || text[end] === '\n' || text.startsWith(delimiter, end);
  return endsField ? [text.slice(open + 1, close).replaceAll('""', '"'), end] : undefined;
}

function plainField(text: string, start: number, delimiter: string): [value: string, end: number] {
  const rest = text.slice(start, lineEnd(text, start));
  const value = rest.split(delimiter, 1)[0] as string;
  return [value, start + value.length];
}

function quotedRecord(text: string, start: number, delimiter: string): [fields: string[], end: number] {
  const fields: string[] = [];
  for (let at = start; ; ) {
    const [value, end] = quotedField(text, at, delimiter) ?? plainField(text, at, delimiter);
    fields.push(value);
    if (!text.startsWith(delimiter, end)) return [fields, end];
    at = end + delimiter.length;
  }
}

export function countLineBreaks(text: string | Buffer): number {
  const next = (from: number): number => (typeof text === 'string' ? text.indexOf('\n', from) : text.indexOf(10, from));
  let count = 0;
  for (let at = next(0); at !== -1; at = next(at + 1)) count++;
  return count;
}

export function* records(text: string, { delimiter, quoted }: Dialect): Generator<TextRecord> {
  for (let start = 0, line = 1; start < text.length; ) {
    const plain = text.slice(start, lineEnd(text, start));
    const hasQuotes = quoted && plain.includes('"');
    const [fields, end] = hasQuotes
      ? quotedRecord(text, start, delimiter)
      : [plain.split(delimiter), start + plain.length];
    fields.push((fields.pop() as string).replace(/\r+$/, ''));
    yield { fields, line, end: end + 1, text: hasQuotes ? text.slice(start, end) : plain, isEnded: end < text.length };
    line += 1 + (hasQuotes ? countLineBreaks(text.slice(start, end)) : 0);
    start = end + 1;
  }
}

/** An empty line, or a spreadsheet's empty row. */
export function isBlank({ fields }: TextRecord): boolean {
  return fields.every((field) => field.trim() === '');
}

/** Batches of records from a stream of text, with lines counted from the stream's start. */
export async function* recordBatches(chunks: AsyncIterable<string>, dialect: Dialect): AsyncGenerator<TextRecord[]> {
  let text = '';
  let linesBefore = 0;
  // A record is taken only once enough text follows it to show where any quote in it closes.
  const take = (lookahead: number): TextRecord[] => {
    const batch: TextRecord[] = [];
    for (const record of records(text, dialect)) {
      if (lookahead > 0 && record.end > text.length - lookahead) break;
      checkRowSize(text.slice(batch.at(-1)?.end ?? 0, record.end - 1), record.line + linesBefore);
      batch.push({ ...record, line: record.line + linesBefore });
    }
    const taken = batch.at(-1)?.end ?? 0;
    linesBefore += countLineBreaks(text.slice(0, taken));
    text = text.slice(taken);
    return batch;
  };
  for await (const chunk of chunks) {
    text += chunk;
    const lookahead = text.includes('"') ? MAX_QUOTED_LENGTH : 1;
    if (text.length > lookahead) yield take(lookahead);
    if (text.length > MAX_ROW_BYTES + lookahead) checkRowSize(text, linesBefore + 1);
  }
  yield take(0);
}
