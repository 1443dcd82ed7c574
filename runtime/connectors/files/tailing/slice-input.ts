// Opens a micro-batch's slices of files as one input, also where some of them cannot show their own format.
import pLimit from 'p-limit';
import { messageOf } from '../../../../common/errors.ts';
import { sum } from '../../../../common/numbers.ts';
import {
  type BatchInput,
  isLines,
  isUnreadable,
  SAMPLE_BYTES,
  type Sampled,
  unlessUnreadable,
  withoutHeader,
} from '../../../formats/batch-input.ts';
import type { FileGroup, TextLayout } from '../../../formats/file-group.ts';
import type { FileScan, ScanRange } from '../../../formats/file-scan.ts';
import { HeaderError } from '../../../formats/malformed-rows.ts';
import type { SourcePlan } from '../../../formats/mapped-source.ts';
import { EncodingError } from '../../../formats/text/encoding.ts';
import { compressionOf, SIGNATURE_BYTES } from '../../../storage/compression.ts';
import { shownPath } from '../../../storage/file.ts';
import { OPEN_FILES, readRange } from '../../../storage/storage.ts';
import { fileSplit, sourcePlanOf } from '../source.ts';

async function keepSample({ parts: [first] }: FileScan, input: BatchInput): Promise<void> {
  if (!first || !isLines(first.layout)) return;
  const start = await readRange({ file: first.file, start: 0, end: SAMPLE_BYTES }, input.request.signal);
  input.sample = start.subarray(0, start.lastIndexOf('\n') + 1 || start.length).toString('base64');
}

/** A log's format may have changed since its first lines, and the manifest with it. */
async function sampleOfLastLines(slices: readonly ScanRange[], input: BatchInput): Promise<Sampled | undefined> {
  for (const { file, start } of slices) {
    const from = Math.max(start, file.bytes - SAMPLE_BYTES / 8);
    const bytes = await readRange({ file, start: from, end: file.bytes }, input.request.signal);
    const text = from > start ? bytes.subarray(bytes.indexOf('\n') + 1) : bytes;
    const sampled = from > 0 ? await unlessUnreadable(input.planText(text, shownPath(file.path))) : undefined;
    if (sampled?.layout.skipLines !== 0) continue;
    input.sample = text.toString('base64');
    return sampled;
  }
  return undefined;
}

/** Lines are read by position only where no header says otherwise, in their own file or in the good ones. */
async function groupLike(
  layout: TextLayout,
  slice: ScanRange,
  error: unknown,
  signal: AbortSignal,
): Promise<FileGroup> {
  if (error instanceof EncodingError && slice.start === 0) throw error;
  const { schema: _, ...file } = slice.file;
  const compression = compressionOf(await readRange({ file, start: 0, end: SIGNATURE_BYTES }, signal));
  const needsHeader = layout.format === 'csv' && (layout.skipLines > 0 || error instanceof HeaderError);
  const fault = `is in a file that cannot be read: ${messageOf(error).replace(/^Input ".*?": |\.$/g, '')}`;
  return {
    layout: withoutHeader({ ...layout, compression, ...(needsHeader && { fault }) }),
    partitionKeys: [],
    pieces: [{ file, start: slice.start, end: file.bytes, isWhole: false, number: 0, partition: [] }],
  };
}

/** A file of bad lines alone is read like a good one, which sets them aside. With no good one ever, the manifest is at fault. */
async function planEach(slices: readonly ScanRange[], input: BatchInput, fault: unknown): Promise<SourcePlan> {
  const errors = new Map<ScanRange, unknown>();
  for (const slice of slices) {
    await input.plan([slice]).then(
      (scan) => keepSample(scan, input),
      (error: unknown) => (isUnreadable(error) ? errors.set(slice, error) : Promise.reject(error)),
    );
  }
  const headless = [...errors].flatMap(([slice, error]) => (error instanceof HeaderError ? [] : [slice]));
  const sample = (await input.planSample()) ?? (await sampleOfLastLines(headless, input));
  if (!sample) throw fault;
  // The others are opened together, so that their columns get one type.
  const readable = slices.filter((slice) => !errors.has(slice));
  const good = sourcePlanOf(readable.length > 0 ? await input.plan(readable) : sample.scan);
  const others = await pLimit(OPEN_FILES).map([...errors], async ([slice, error]) =>
    fileSplit([await groupLike(sample.layout, slice, error, input.request.signal)]),
  );
  const bytes = sum(slices.map(({ file, start }) => file.bytes - start));
  const splits = readable.length > 0 ? [...good.splits, ...others] : others;
  return { ...good, splits, statistics: { ...good.statistics, bytes } };
}

export async function planSlices(slices: readonly ScanRange[], input: BatchInput): Promise<SourcePlan> {
  try {
    const scan = await input.plan(slices);
    await keepSample(scan, input);
    return sourcePlanOf(scan);
  } catch (error) {
    if (!isUnreadable(error)) throw error;
    return planEach(slices, input, error);
  }
}
