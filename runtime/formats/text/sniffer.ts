// The sniffer: reads the start of every file of an input for its format, and settles how text files write their dates.
import pLimit from 'p-limit';
import { JobError } from '../../../common/errors.ts';
import { compressionOf } from '../../storage/compression.ts';
import { type StoredFile, shownPath } from '../../storage/file.ts';
import { OPEN_FILES, readRange } from '../../storage/storage.ts';
import { partitionOf } from '../file-group.ts';
import { UnreadableText } from '../malformed-rows.ts';
import type { SchemaInference } from '../mapping/schema-inference.ts';
import { dayFormatsOf, isAmbiguous } from './date-order.ts';
import { type FileHead, NEEDS_MORE, type Sniffed, sniff } from './layout.ts';
import { sampleRows } from './sampling.ts';
import { dataText, unpacked } from './stream.ts';

/** A few files show the input's types. Of thousands more, a glance shows how each is laid out. */
const WELL_SAMPLED_FILES = 16;
const SAMPLE_BYTES = 2 ** 18;
const GLANCE_BYTES = 2 ** 14;
/** How far a file is searched for a date that shows which number is the month. */
const DAY_SEARCH_LENGTH = 2 ** 26;

async function startOf(file: StoredFile, length: number, signal: AbortSignal): Promise<FileHead> {
  const bytes = await readRange({ file, start: 0, end: length }, signal);
  const compression = compressionOf(bytes);
  if (!compression) return { file, compression, bytes, isAll: file.bytes <= length };
  const chunks: Buffer[] = [];
  let total = 0;
  for await (const chunk of unpacked({ file, start: 0, end: file.bytes }, compression, signal)) {
    chunks.push(chunk);
    total += chunk.length;
    if (total > length) break;
  }
  return { file, compression, bytes: Buffer.concat(chunks, Math.min(total, length)), isAll: total <= length };
}

async function sniffFile(
  file: StoredFile,
  length: number,
  inference: SchemaInference,
  { signal, turn }: { signal: AbortSignal; turn: Promise<void> },
): Promise<Sniffed | 'parquet' | undefined> {
  const { format } = inference.rules.spec;
  // Its name spares a request for each of many files in S3.
  if (format ? format === 'parquet' : /^s3:.*\.parquet$/s.test(file.path)) return 'parquet';
  const start = await startOf(file, length, signal);
  if (!format && !start.compression && start.bytes.subarray(0, 4).toString('latin1') === 'PAR1') return 'parquet';
  await turn;
  try {
    const sniffed = sniff(start, inference);
    return sniffed === NEEDS_MORE ? await sniffFile(file, length * 4, inference, { signal, turn }) : sniffed;
  } catch (error) {
    if (!(error instanceof UnreadableText)) throw error;
    throw new JobError('MalformedInput', `${shownPath(file.path)}, line ${error.line} ${error.message}`);
  }
}

async function searchForDays(
  { file, layout, days }: Sniffed,
  inference: SchemaInference,
  signal: AbortSignal,
): Promise<void> {
  if (layout.format === 'json' && !layout.isLines) return;
  let rest = '';
  let length = 0;
  for await (const more of dataText({ file, start: 0, end: file.bytes }, layout, signal)) {
    const text = rest + more;
    const end = text.lastIndexOf('\n') + 1;
    for (const day of sampleRows(text.slice(0, end), layout, inference).days) days.add(day);
    rest = text.slice(end);
    length = length + more.length;
    if (length > DAY_SEARCH_LENGTH || !isAmbiguous(dayFormatsOf(days))) return;
  }
}

/** A file's own dates decide. If they leave it open, those of all files do, and then the rest of the file. */
async function withDayFormats(
  texts: readonly Sniffed[],
  inference: SchemaInference,
  signal: AbortSignal,
): Promise<Sniffed[]> {
  if (inference.rules.spec.dateFormat !== undefined) return [...texts];
  const ofAll = (): ReturnType<typeof dayFormatsOf> => dayFormatsOf(new Set(texts.flatMap(({ days }) => [...days])));
  let pooled = ofAll();
  const settled: Sniffed[] = [];
  for (const text of texts) {
    if (isAmbiguous(dayFormatsOf(text.days)) && isAmbiguous(pooled)) {
      await searchForDays(text, inference, signal);
      pooled = ofAll();
    }
    const own = dayFormatsOf(text.days);
    const dayFormats = isAmbiguous(own) && !isAmbiguous(pooled) ? pooled : own;
    if (isAmbiguous(dayFormats))
      throw new JobError('MalformedInput', `${shownPath(text.file.path)}: ${dayFormats.ambiguity}`);
    settled.push({ ...text, layout: { ...text.layout, dayFormats } });
  }
  return settled;
}

export async function sniffAll(
  files: readonly StoredFile[],
  inference: SchemaInference,
  signal: AbortSignal,
): Promise<{ texts: Sniffed[]; parquetFiles: StoredFile[] }> {
  const limit = pLimit(OPEN_FILES);
  const stride = Math.ceil(files.length / WELL_SAMPLED_FILES);
  // They are read side by side and sniffed in their order, so that the order of the columns does not depend on timing.
  let turn = Promise.resolve();
  const inTurn = (file: StoredFile, index: number): ReturnType<typeof sniffFile> => {
    const sniffed = sniffFile(file, index % stride === 0 ? SAMPLE_BYTES : GLANCE_BYTES, inference, { signal, turn });
    turn = Promise.allSettled([turn, sniffed]).then(() => undefined);
    return sniffed;
  };
  const found = await limit.map(files, inTurn).finally(() => limit.clearQueue());
  const texts = found.filter((text) => typeof text === 'object');
  const json = texts.find(({ layout }) => layout.format === 'json');
  const partitionKeys = new Set(json && partitionOf(json.file).keys);
  if (json && inference.headings.size > partitionKeys.size)
    inference.checkColumns(shownPath(json.file.path), [...inference.headings]);
  return {
    texts: await withDayFormats(texts, inference, signal),
    parquetFiles: files.filter((_, index) => found[index] === 'parquet'),
  };
}
