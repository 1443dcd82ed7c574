// How much of one file a micro-batch can take: never half a record, and within its limits.
import { isS3 } from '../../../../api/fields.ts';
import { JobError } from '../../../../common/errors.ts';
import type { ReadLimits } from '../../../catalog/stream-source.ts';
import { type BatchInput, isLines, quotesAfter, unlessUnreadable } from '../../../formats/batch-input.ts';
import type { FileLayout, TextLayout } from '../../../formats/file-group.ts';
import type { Part } from '../../../formats/packing.ts';
import { LINE_FEED, RecordEnds } from '../../../formats/text/record-ends.ts';
import { dataBytes } from '../../../formats/text/stream.ts';
import { countLineBreaks } from '../../../formats/text/tokenizer.ts';
import { type FollowedFile, type StoredFile, shownPath } from '../../../storage/file.ts';
import { type ByteRange, bytesOf, readRange } from '../../../storage/storage.ts';
import { SETTLING_MS } from './admission.ts';

/** A writer may pause in mid-line, so a last line with no line break counts only in a file that has long been still. */
export const OPEN_LINE_MS = 60_000;
const TAIL_BYTES = 2 ** 16;
const MOST_OPEN_LINES = 100;

/** From `start` up to `end`, in bytes or with `isRows` in rows. */
export interface Extent {
  readonly start: number;
  readonly end: number;
  readonly isRows?: boolean;
  /** Whether the file has no more. */
  readonly isLast: boolean;
  /** Counted only if a limit may be reached. */
  readonly records: number;
  readonly bytes: number;
  /** Whether the limits left some of the file waiting. */
  readonly isCut: boolean;
}

export interface SliceOptions {
  readonly input: BatchInput;
  readonly limits: ReadLimits;
  /** A drain does not wait for a file that is not lines of text. */
  readonly isDraining: boolean;
  /** How long a file must be still before its last line needs no line break. */
  readonly openLineMs: number;
}

/** `openLine`, if all that is left is a line with no end. `unfinished`, if it is some other file that is still being written. */
export type SliceOutcome = Extent | 'openLine' | 'unfinished';

async function lastLineEnd(file: StoredFile, from: number, signal: AbortSignal): Promise<number> {
  for (let end = file.bytes; end > from; end -= TAIL_BYTES) {
    const start = Math.max(from, end - TAIL_BYTES);
    const last = (await readRange({ file, start, end }, signal)).lastIndexOf(LINE_FEED);
    if (last >= 0) return start + last + 1;
  }
  return from;
}

/** A line break inside quotes ends no record. A quote that stays open for many lines is a stray one, and holds nothing up. */
async function lastRecordEnd(range: ByteRange, layout: TextLayout, signal: AbortSignal): Promise<number> {
  const { file, start, end } = range;
  const tailStart = Math.max(start, end - TAIL_BYTES);
  if (quotesAfter(layout) === undefined) return end;
  const tail = await readRange({ file, start: tailStart, end }, signal);
  if (!tail.includes('"')) return end;
  const ends = new RecordEnds(quotesAfter(layout));
  let at = start;
  let last = start;
  for await (const chunk of bytesOf(range, signal)) {
    for (const offset of ends.in(chunk)) last = at + offset;
    at += chunk.length;
  }
  const isOpen =
    ends.isInQuotes && last >= tailStart && countLineBreaks(tail.subarray(last - tailStart)) <= MOST_OPEN_LINES;
  return isOpen ? last : end;
}

function bytesTaken(file: StoredFile, start: number, end: number, records: number): Extent {
  return { start, end, isLast: end === file.bytes, records, bytes: end - start, isCut: false };
}

async function someLines(
  whole: Extent,
  file: StoredFile,
  layout: TextLayout,
  { input, limits }: SliceOptions,
): Promise<Extent> {
  const { start, end } = whole;
  const { signal } = input.request;
  // Each part of a log that was compressed meanwhile would have to be unpacked from its start.
  const budget = file.followed?.compression ? Number.POSITIVE_INFINITY : limits.budget;
  const head = start === 0 ? await readRange({ file, start, end: Math.min(end, TAIL_BYTES) }, signal) : Buffer.alloc(0);
  let at = start;
  for (let line = 0; start === 0 && line < layout.skipLines; line++) at = head.indexOf(LINE_FEED, at) + 1;
  let records = 0;
  let last = at;
  const ends = new RecordEnds(quotesAfter(layout));
  for await (const chunk of bytesOf({ file, start: at, end }, signal)) {
    for (const offset of ends.in(chunk)) {
      last = at + offset;
      const isFull = ++records >= limits.records || last - start >= budget;
      if (isFull && last < end) return { ...bytesTaken(file, start, last, records), isCut: true };
    }
    at += chunk.length;
  }
  return { ...whole, records: records + Number(last < end) };
}

function someRows(file: StoredFile, start: number, rows: number, { records, budget }: ReadLimits): Extent {
  const end = Math.min(rows, start + Math.min(records, Math.ceil((rows * budget) / file.bytes)));
  const bytes = Math.ceil((file.bytes * (end - start)) / Math.max(rows, 1));
  return { start, end, isRows: true, isLast: end === rows, records: end - start, bytes, isCut: end < rows };
}

/** A packed file, a JSON array or UTF-16 cannot be cut. Its lines stand for its records. */
async function allOf(
  file: StoredFile,
  layout: FileLayout | undefined,
  { input, limits }: SliceOptions,
): Promise<Extent> {
  let lines = 0;
  if (Number.isFinite(limits.records) && (layout?.format === 'csv' || layout?.format === 'json')) {
    for await (const chunk of dataBytes({ file, start: 0, end: file.bytes }, layout, input.request.signal))
      lines += countLineBreaks(chunk);
  }
  return bytesTaken(file, 0, file.bytes, lines);
}

function stillMsOf({ followed: { stored, compression } }: FollowedFile): number {
  return isS3(stored.path) || compression ? Number.POSITIVE_INFINITY : Math.abs(Date.now() - (stored.modified ?? 0));
}

/** Of a file that is not lines of text. One that cannot be read yet has no `last` part, and may still be on its way. */
async function takeOther(
  file: FollowedFile,
  start: number,
  last: Part | undefined,
  options: SliceOptions,
): Promise<SliceOutcome> {
  const { layout, end: rows = 0 } = last ?? {};
  if (!options.isDraining && stillMsOf(file) <= (layout ? SETTLING_MS : OPEN_LINE_MS)) return 'unfinished';
  if (start === 0 && layout?.format !== 'parquet') return allOf(file, layout, options);
  if (layout?.format === 'parquet' && (start === 0 || start < rows)) return someRows(file, start, rows, options.limits);
  throw new JobError(
    'MalformedInput',
    `Input "${options.input.request.name}": ${shownPath(file.path)} has grown since it was read, and only plain lines can ` +
      'be read on from the middle. Move it out of its folder, and give new rows a file of their own.',
  );
}

/** Whether a file that cannot be read as the manifest says is at least lines of text. */
async function isText(file: StoredFile, start: number, signal: AbortSignal): Promise<boolean> {
  const bytes = await readRange({ file, start, end: start + TAIL_BYTES }, signal);
  return start > 0 || !bytes.includes(0);
}

/** `start` is how far it has been read. */
export async function take(file: FollowedFile, start: number, options: SliceOptions): Promise<SliceOutcome> {
  const { input, limits, openLineMs } = options;
  const { signal } = input.request;
  const isComplete = stillMsOf(file) > openLineMs;
  const lineEnd = isComplete ? file.bytes : await lastLineEnd(file, start, signal);
  const mayExceed = Number.isFinite(limits.records) || lineEnd - start > limits.budget;
  if (start === 0 && isComplete && !mayExceed) return bytesTaken(file, start, lineEnd, 0);

  const last = (await unlessUnreadable(input.plan([{ file, start: 0 }])))?.parts.at(-1);
  const layout = last?.layout;
  const lines = bytesTaken(file, start, lineEnd, 0);
  if (isLines(layout)) {
    const some = mayExceed ? await someLines(lines, file, layout, options) : lines;
    if (some.isCut || isComplete) return some;
    const end = await lastRecordEnd({ file, start, end: lineEnd }, layout, signal);
    return end > start ? bytesTaken(file, start, end, some.records) : 'openLine';
  }
  if (layout || !(await isText(file, start, signal))) return takeOther(file, start, last, options);
  return lineEnd > start ? lines : 'openLine';
}
