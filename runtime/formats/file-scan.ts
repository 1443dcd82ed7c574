// Plans a scan of listed files: prunes their partitions, infers their layouts and their schema in one pass over their
// first bytes and footers, and cuts them into parts.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { JobError } from '../../common/errors.ts';
import { sum, totalOf } from '../../common/numbers.ts';
import type { SourceRequest } from '../catalog/table-source.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { type StoredFile, shownPath } from '../storage/file.ts';
import { OPEN_FILES } from '../storage/storage.ts';
import { type InputFile, partitionOf } from './file-group.ts';
import { type MappedSchema, mappedSchemaOf } from './mapped-source.ts';
import { rulesOf } from './mapping/rules.ts';
import { SchemaInference } from './mapping/schema-inference.ts';
import { BYTES_TO_OPEN, type Part, splitSize } from './packing.ts';
import { parquetParts } from './parquet/metadata.ts';
import { prunePartitions } from './partition-pruning.ts';
import { resultParts } from './results/result-reader.ts';
import { cutText } from './text/boundaries.ts';
import { sniffAll } from './text/sniffer.ts';
import { unpackedSize } from './text/stream.ts';

/** All of a file, or the part of it that a micro-batch reads. */
export interface ScanRange {
  /** Of text, its `bytes` are where the slice ends. */
  readonly file: InputFile;
  /** A record's first byte, or a row of Parquet. */
  readonly start: number;
  readonly endRow?: number | undefined;
}

export interface FileScan {
  readonly schema: MappedSchema;
  /** In the order of their rows. */
  readonly parts: readonly Part[];
  /** The size of a split. */
  readonly targetBytes: number;
  readonly prunedValues: readonly string[];
  /** Whether the manifest or the job chooses among the partitions. */
  readonly isFiltered: boolean;
}

function within(rows: Part, slice: ScanRange): Part[] {
  const start = Math.max(rows.start, slice.start);
  const end = Math.min(rows.end, slice.endRow ?? rows.end);
  return start < end ? [{ ...rows, start, end, bytes: rows.bytes * ((end - start) / (rows.end - rows.start)) }] : [];
}

/** A file that its run has described needs no look, unless it is Parquet, whose footer says where it can be cut. */
const isDescribed = ({ schema }: InputFile): boolean => schema !== undefined && schema.format !== 'parquet';

export async function planFileScan(
  kernel: Kernel,
  request: SourceRequest,
  slices: readonly ScanRange[],
): Promise<FileScan> {
  const { name, spec, table, settings, signal } = request;
  // An empty table in JSON still has columns.
  const listed = slices.map(({ file }) => file).filter((file) => file.bytes > 0 || file.schema);
  const inference = new SchemaInference(await rulesOf(kernel, name, spec, table));
  const pruned = await prunePartitions(inference.rules, listed);
  // With no file to show them, an input that its job says nothing of would have no columns.
  const files = pruned.files.length === 0 && table.takesAllColumns ? listed.slice(0, 1) : pruned.files;
  if (listed.length === 0) inference.warnings.push(`Input "${name}" has only empty files.`);
  const unknown = files.filter((file) => !isDescribed(file));
  const { texts, parquetFiles } = await sniffAll(unknown, inference, signal);
  const parquet = await parquetParts(parquetFiles, inference, signal);
  const results = await resultParts(inference, files.filter(isDescribed));
  // Of all folders, since `where` must fit the values that it drops too.
  for (const file of listed) inference.addPartition(partitionOf(file));
  // A stream's first records may all lack a key that later ones have.
  if (table.stream && texts.some(({ layout }) => layout.format === 'json')) inference.addTypedNames();

  const byFile = new Map<StoredFile, ScanRange & { rank: number }>(
    slices.map((slice, rank) => [slice.file, { ...slice, rank }]),
  );
  const sliceOf = ({ file }: { file: StoredFile }) => byFile.get(file) as ScanRange & { rank: number };
  const textBytes = sum(texts.map((text) => unpackedSize(text.layout, text.file.bytes - sliceOf(text).start)));
  const otherBytes = totalOf([...parquet.parts, ...results], 'bytes');
  const targetBytes = splitSize(textBytes + otherBytes + files.length * BYTES_TO_OPEN, settings);
  // Finer than a split, so that splits come out even whatever the files' sizes.
  const cut = await pLimit(OPEN_FILES).map(texts, (text) =>
    cutText(text, sliceOf(text).start, targetBytes / 4, signal),
  );
  const parts = [...parquet.parts.flatMap((part) => within(part, sliceOf(part))), ...results, ...cut.flat()]
    .sort((a, b) => sliceOf(a).rank - sliceOf(b).rank)
    .map((part) => (part.start === 0 ? { ...part, bytes: part.bytes + BYTES_TO_OPEN } : part));
  return {
    schema: await mappedSchemaOf(inference, settings.timeZone, parts.length > 0),
    parts,
    targetBytes,
    prunedValues: [...pruned.prunedValues, ...parquet.prunedValues],
    isFiltered: pruned.isFiltered,
  };
}

/** Infers a layout and a schema from a sample of text. Errors call it `shownAs`. */
export async function planTextScan(
  kernel: Kernel,
  request: SourceRequest,
  text: Buffer,
  shownAs: string,
): Promise<FileScan> {
  const path = join(kernel.scratch, 'sample');
  await writeFile(path, text);
  return planFileScan(kernel, request, [{ file: { path, bytes: text.length }, start: 0 }]).catch((error: unknown) => {
    if (!(error instanceof JobError)) throw error;
    const message = error.message.replaceAll(shownPath(path), () => shownAs);
    throw new JobError(error.reason, message);
  });
}
