// Opens a batch's slices of files as one input, also where some of them cannot show their own format.
import pLimit from 'p-limit';
import type { Slice } from '../../io/input/source.ts';
import type { Source } from '../../io/input/split.ts';
import { compressionOf, SIGNATURE_BYTES } from '../../io/storage/compression.ts';
import { shownPath } from '../../io/storage/file.ts';
import { OPEN_FILES, readRange } from '../../io/storage/storage.ts';
import {
  type BatchInput,
  isLines,
  isUnreadable,
  layoutOf,
  readLike,
  SAMPLE_BYTES,
  type Sampled,
  together,
} from '../batch-input.ts';

const unlessUnreadable = <T>(work: Promise<T>): Promise<T | undefined> =>
  work.catch((error: unknown) => (isUnreadable(error) ? undefined : Promise.reject(error)));

async function keepSample(source: Source, input: BatchInput): Promise<void> {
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

/** A file of bad lines alone is read like a good one, which sets them aside. With no good one ever, the manifest is at fault. */
async function openEach(slices: readonly Slice[], input: BatchInput, fault: unknown): Promise<Source> {
  const opened = new Map<Slice, Source>();
  for (const slice of slices) {
    const source = await unlessUnreadable(input.open([slice]));
    if (source) await keepSample(source, input);
    if (source) opened.set(slice, source);
  }
  const sample = (await input.openSample()) ?? (await sampleOfLastLines(slices, input));
  if (!sample) throw fault;
  // They are opened together, so that their columns get one type.
  const good = opened.size > 0 ? await input.open([...opened.keys()]) : sample.source;
  const like = { ...sample, source: good };
  const others = await pLimit(OPEN_FILES).map(
    slices.filter((slice) => !opened.has(slice)),
    async (slice) => {
      const signature = await readRange({ file: slice.file, start: 0, end: SIGNATURE_BYTES }, input.request.signal);
      return readLike({ ...like, layout: { ...like.layout, compression: compressionOf(signature) } }, [slice]);
    },
  );
  const bytes = slices.reduce((sum, { file, start }) => sum + file.bytes - start, 0);
  return together(good, [...(opened.size > 0 ? good.reads : []), ...others], bytes);
}

export async function openSlices(slices: readonly Slice[], input: BatchInput): Promise<Source> {
  try {
    const source = await input.open(slices);
    await keepSample(source, input);
    return source;
  } catch (error) {
    if (!isUnreadable(error)) throw error;
    return openEach(slices, input, error);
  }
}
