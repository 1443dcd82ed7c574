// How much of one file a batch can take: never half a record, and within its limits.
import { isS3 } from '../../api/fields.ts';
import type { Layout, TextLayout } from '../io/input/split.ts';
import { RecordEnds } from '../io/input/text/record-ends.ts';
import { dataBytes } from '../io/input/text/stream.ts';
import { countLineBreaks } from '../io/input/text/tokenizer.ts';
import type { StoredFile } from '../io/storage/file.ts';
import { bytesOf, readRange } from '../io/storage/storage.ts';
import { type BatchInput, isLines, isUnreadable, layoutOf, quotesAfter } from './batch-input.ts';
import type { FileSlice } from './entries.ts';
import type { Limits } from './source.ts';

/** A writer may pause in mid-line, so a last line with no line break counts only in a file that has long been still. */
const [OPEN_LINE_MS, OTHER_FILE_MS] = [60_000, 2000];
const TAIL_BYTES = 2 ** 16;
const LINE_FEED = 10;

export interface Taken {
  readonly slice: Omit<FileSlice, 'marks'>;
  /** Counted only if a limit may be reached. */
  readonly records: number;
  readonly bytes: number;
  /** Whether the limits left some of the file waiting. */
  readonly isCut: boolean;
}

export interface Taking {
  readonly input: BatchInput;
  readonly limits: Limits;
  /** Whether every file counts as complete. */
  readonly isDraining: boolean;
}

interface Described {
  readonly layout: Layout | undefined;
  /** Of Parquet. */
  readonly rows: number;
}

async function describe(file: StoredFile, input: BatchInput): Promise<Described> {
  try {
    const source = await input.open([{ file, start: 0 }]);
    return { layout: layoutOf(source), rows: source.reads.at(-1)?.groups.at(-1)?.pieces.at(-1)?.end ?? 0 };
  } catch (error) {
    if (isUnreadable(error)) return { layout: undefined, rows: 0 };
    throw error;
  }
}

async function lastLineEnd(file: StoredFile, from: number, signal: AbortSignal): Promise<number> {
  const start = Math.max(from, file.bytes - TAIL_BYTES);
  const end = (await readRange({ file, start, end: file.bytes }, signal)).lastIndexOf(LINE_FEED) + 1;
  return end > 0 ? start + end : from;
}

function bytesTaken(file: StoredFile, start: number, end: number, records: number): Taken {
  const slice = { path: file.path, start, end, size: file.bytes, isLast: end === file.bytes };
  return { slice, records, bytes: end - start, isCut: false };
}

async function someLines(
  whole: Taken,
  file: StoredFile,
  layout: TextLayout,
  { input, limits }: Taking,
): Promise<Taken> {
  const { start, end } = whole.slice;
  const { signal } = input.request;
  const head = start === 0 ? await readRange({ file, start, end: Math.min(end, TAIL_BYTES) }, signal) : Buffer.alloc(0);
  let at = start;
  for (let line = 0; start === 0 && line < layout.skipLines; line++) at = head.indexOf(LINE_FEED, at) + 1;
  let [records, last] = [0, at];
  const ends = new RecordEnds(quotesAfter(layout));
  for await (const chunk of bytesOf({ file, start: at, end }, signal)) {
    for (const offset of ends.in(chunk)) {
      last = at + offset;
      const isFull = ++records >= limits.records || last - start >= limits.budget;
      if (isFull && last < end) return { ...bytesTaken(file, start, last, records), isCut: true };
    }
    at += chunk.length;
  }
  return { ...whole, records: records + Number(last < end) };
}

function someRows(file: StoredFile, start: number, rows: number, { records, budget }: Limits): Taken {
  const end = Math.min(rows, start + Math.min(records, Math.ceil((rows * budget) / file.bytes)));
  const slice = { path: file.path, start, end, isRows: true, size: file.bytes, isLast: end === rows };
  return { slice, records: end - start, bytes: Math.ceil((file.bytes * (end - start)) / rows), isCut: end < rows };
}

/** A packed file, a JSON array or UTF-16 cannot be cut. Its lines stand for its records. */
async function allOf(file: StoredFile, layout: Layout | undefined, { input, limits }: Taking): Promise<Taken> {
  let lines = 0;
  if (Number.isFinite(limits.records) && (layout?.format === 'csv' || layout?.format === 'json')) {
    for await (const chunk of dataBytes({ file, start: 0, end: file.bytes }, layout, input.request.signal))
      lines += countLineBreaks(chunk);
  }
  return bytesTaken(file, 0, file.bytes, lines);
}

function stillMsOf({ path, modified = 0 }: StoredFile, { isDraining }: Taking): number {
  return isDraining || isS3(path) ? Number.POSITIVE_INFINITY : Math.abs(Date.now() - modified);
}

type Outcome = Taken | 'unfit' | undefined;

/** Of a file that is not lines of text. One that cannot be read yet may still be on its way. */
function takeOther(
  file: StoredFile,
  start: number,
  { layout, rows }: Described,
  taking: Taking,
): Promise<Taken> | Outcome {
  if (stillMsOf(file, taking) <= (layout ? OTHER_FILE_MS : OPEN_LINE_MS)) return undefined;
  if (layout?.format === 'parquet') return start < rows ? someRows(file, start, rows, taking.limits) : 'unfit';
  if (start === 0) return allOf(file, layout, taking);
  return layout ? 'unfit' : bytesTaken(file, start, file.bytes, 0);
}

/** `start` is how far it has been read. Nothing, if it has to wait. `unfit`, if it has changed and cannot be read on. */
export async function take(file: StoredFile, start: number, taking: Taking): Promise<Outcome> {
  const { input, limits } = taking;
  const isComplete = stillMsOf(file, taking) > OPEN_LINE_MS;
  const end = isComplete ? file.bytes : await lastLineEnd(file, start, input.request.signal);
  const whole = bytesTaken(file, start, end, 0);
  const mayExceed = Number.isFinite(limits.records) || end - start > limits.budget;
  if (start === 0 && isComplete && !mayExceed) return whole;

  const described = await describe(file, input);
  const { layout } = described;
  if (!isLines(layout))
    return !layout && !isComplete && end === file.bytes ? whole : takeOther(file, start, described, taking);
  if (end <= start) return undefined;
  return mayExceed ? someLines(whole, file, layout, taking) : whole;
}
