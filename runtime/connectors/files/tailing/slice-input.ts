// Opens a batch's slices of files as one input, also where some of them cannot show their own format.
import pLimit from 'p-limit';
import { messageOf } from '../../../../common/errors.ts';
import type { TableSource } from '../../../catalog/table-source.ts';
import { HeaderError } from '../../../formats/faults.ts';
import type { SplitRead } from '../../../formats/split.ts';
import { EncodingError } from '../../../formats/text/encoding.ts';
import { compressionOf, SIGNATURE_BYTES } from '../../../storage/compression.ts';
import { shownPath } from '../../../storage/file.ts';
import { OPEN_FILES, readRange } from '../../../storage/storage.ts';
import {
  type BatchInput,
  isLines,
  isUnreadable,
  layoutOf,
  readLike,
  SAMPLE_BYTES,
  type Sampled,
  together,
  unlessUnreadable,
} from '../../../stream/batch-input.ts';
import type { Slice } from '../source.ts';

async function keepSample(source: TableSource, input: BatchInput): Promise<void> {
  const file = source.reads[0]?.groups[0]?.pieces[0]?.file;
  if (!file || !isLines(layoutOf(source))) return;
  const start = await readRange({ file, start: 0, end: SAMPLE_BYTES }, input.request.signal);
  input.sample = start.subarray(0, start.lastIndexOf('\n') + 1 || start.length).toString('base64');
}

/** A log's format may have changed since its first lines, and the manifest with it. */
async function sampleOfLastLines(slices: readonly Slice[], input: BatchInput): Promise<Sampled | undefined> {
  for (const { file, start } of slices) {
    const from = Math.max(start, file.bytes - SAMPLE_BYTES / 8);
    const bytes = await readRange({ file, start: from, end: file.bytes }, input.request.signal);
    const text = from > start ? bytes.subarray(bytes.indexOf('\n') + 1) : bytes;
    const sampled = from > 0 ? await unlessUnreadable(input.openText(text, shownPath(file.path))) : undefined;
    if (sampled?.layout.skipLines !== 0) continue;
    input.sample = text.toString('base64');
    return sampled;
  }
  return undefined;
}

/** Lines are read by position only where no header says otherwise, in their own file or in the good ones. */
async function readUnlike(like: Sampled, slice: Slice, error: unknown, signal: AbortSignal): Promise<SplitRead> {
  if (error instanceof EncodingError && slice.start === 0) throw error;
  const { layout } = like;
  const compression = compressionOf(await readRange({ file: slice.file, start: 0, end: SIGNATURE_BYTES }, signal));
  const needsHeader = layout.format === 'csv' && (layout.skipLines > 0 || error instanceof HeaderError);
  const fault = `is in a file that cannot be read: ${messageOf(error).replace(/^Input ".*?": |\.$/g, '')}`;
  return readLike({ ...like, layout: { ...layout, compression, ...(needsHeader && { fault }) } }, [slice]);
}

/** A file of bad lines alone is read like a good one, which sets them aside. With no good one ever, the manifest is at fault. */
async function openEach(slices: readonly Slice[], input: BatchInput, fault: unknown): Promise<TableSource> {
  const errors = new Map<Slice, unknown>();
  for (const slice of slices) {
    await input.open([slice]).then(
      (source) => keepSample(source, input),
      (error: unknown) => (isUnreadable(error) ? errors.set(slice, error) : Promise.reject(error)),
    );
  }
  const headless = [...errors].flatMap(([slice, error]) => (error instanceof HeaderError ? [] : [slice]));
  const sample = (await input.openSample()) ?? (await sampleOfLastLines(headless, input));
  if (!sample) throw fault;
  // The others are opened together, so that their columns get one type.
  const readable = slices.filter((slice) => !errors.has(slice));
  const good = readable.length > 0 ? await input.open(readable) : sample.source;
  const others = await pLimit(OPEN_FILES).map([...errors], ([slice, error]) =>
    readUnlike({ ...sample, source: good }, slice, error, input.request.signal),
  );
  const bytes = slices.reduce((sum, { file, start }) => sum + file.bytes - start, 0);
  return together(good, [...(readable.length > 0 ? good.reads : []), ...others], bytes);
}

export async function openSlices(slices: readonly Slice[], input: BatchInput): Promise<TableSource> {
  try {
    const source = await input.open(slices);
    await keepSample(source, input);
    return source;
  } catch (error) {
    if (!isUnreadable(error)) throw error;
    return openEach(slices, input, error);
  }
}
