// Plans the reading of one input: learns how its files or its table are written, and deals them into splits.

import { createHash } from 'node:crypto';
import pLimit from 'p-limit';
import type { InputSpec } from '../../../api/input-spec.ts';
import type { Settings } from '../../../api/settings.ts';
import { JobError, messageOf } from '../../../common/errors.ts';
import { totalOf } from '../../../common/numbers.ts';
import { counted } from '../../../common/words.ts';
import type { InputTable } from '../../catalog/input-table.ts';
import type { TableSource } from '../../catalog/table-source.ts';
import { HeaderError } from '../../formats/faults.ts';
import { sameName } from '../../formats/headings.ts';
import { instantFor } from '../../formats/mapping/clock-changes.ts';
import { type Mapping, mappedColumns } from '../../formats/mapping/mapping.ts';
import { rulesOf } from '../../formats/mapping/rules.ts';
import { SchemaInference } from '../../formats/mapping/survey.ts';
import { checkMapping, emptyMapping, mappingOf } from '../../formats/mapping/typing.ts';
import { BYTES_TO_OPEN, type Part, pack, rowsIn, splitSize } from '../../formats/packing.ts';
import { parquetParts } from '../../formats/parquet/metadata.ts';
import { partitionOf } from '../../formats/partitions.ts';
import { narrowed } from '../../formats/projection.ts';
import { resultParts } from '../../formats/results/result-reader.ts';
import type { MysqlLayout, SplitRead } from '../../formats/split.ts';
import { cutText } from '../../formats/text/boundaries.ts';
import { EncodingError } from '../../formats/text/encoding.ts';
import { sniffAll } from '../../formats/text/sniffer.ts';
import { unpackedSize } from '../../formats/text/stream.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { StorageError, type StoredFile } from '../../storage/file.ts';
import { OPEN_FILES } from '../../storage/storage.ts';
import { partitionsIn, prune, pruneByFilters } from './partition-pruning.ts';
import { type InputFile, listInput } from './result-files.ts';

const MOST_WARNINGS = 4;

/** A part of a file, for a stream's batch. */
export interface Slice {
  /** Of text, its `bytes` are where the slice ends. */
  readonly file: StoredFile;
  /** A record's first byte, or a row of Parquet. */
  readonly start: number;
  readonly endRow?: number | undefined;
}

export interface SourceRequest {
  /** Instead of all that the input's path matches. */
  readonly slices?: readonly Slice[];
  readonly name: string;
  readonly spec: InputSpec;
  readonly table: InputTable;
  readonly settings: Settings;
  /** Hands a file of the driver's to the executors. It is absent where no task will run. */
  readonly shareFile?: ((path: string) => string) | undefined;
  readonly signal: AbortSignal;
}

interface Found {
  /** In the order of their rows. */
  readonly parts: readonly Part[];
  readonly targetBytes: number;
  readonly unreadDays: readonly string[];
  readonly isFiltered: boolean;
  /** Of a whole MySQL table. */
  readonly layout?: MysqlLayout;
}

function within(rows: Part, slice: Slice | undefined): Part[] {
  if (!slice) return [rows];
  const start = Math.max(rows.start, slice.start);
  const end = Math.min(rows.end, slice.endRow ?? rows.end);
  return start < end ? [{ ...rows, start, end, bytes: (rows.bytes * (end - start)) / (rows.end - rows.start) }] : [];
}

/** A file that its run has described needs no look, unless it is Parquet, whose footer says where it can be cut. */
async function surveyFiles(kernel: Kernel, survey: SchemaInference, files: readonly InputFile[], signal: AbortSignal) {
  const isDescribed = ({ schema }: InputFile): boolean => schema !== undefined && schema.format !== 'parquet';
  const { texts, parquetFiles } = await sniffAll(
    files.filter((file) => !isDescribed(file)),
    survey,
    signal,
  );
  const parquet = await parquetParts(kernel, parquetFiles, survey, signal);
  return { texts, parquet, results: await resultParts(kernel, survey, files.filter(isDescribed)) };
}

async function fileParts(
  kernel: Kernel,
  survey: SchemaInference,
  listed: readonly StoredFile[],
  { settings, slices = [], signal }: SourceRequest,
): Promise<Found> {
  const sliceOf = new Map(slices.map((slice) => [slice.file, slice]));
  const startOf = (file: StoredFile): number => sliceOf.get(file)?.start ?? 0;
  const { files: wanted, unreadDays, isFiltered } = await prune(kernel, survey.rules, listed);
  // With no file to show them, an input that its job says nothing of would have no columns.
  const files = wanted.length === 0 && survey.rules.table.found ? listed.slice(0, 1) : wanted;
  if (listed.length === 0) survey.warnings.push(`Input "${survey.rules.input}" has only empty files.`);
  // Of all folders, since `where` must fit the values that it drops too.
  for (const file of listed) survey.addPartition(partitionOf(file));
  const { texts, parquet, results } = await surveyFiles(kernel, survey, files, signal);

  const textBytes = texts.reduce(
    (sum, text) => sum + unpackedSize(text.layout, text.file.bytes - startOf(text.file)),
    0,
  );
  const targetBytes = splitSize(
    textBytes + totalOf([...parquet.parts, ...results], 'bytes') + files.length * BYTES_TO_OPEN,
    settings,
  );
  // Finer than a split, so that splits come out even whatever the files' sizes.
  const cut = await pLimit(OPEN_FILES).map(texts, (text) => cutText(text, startOf(text.file), targetBytes / 4, signal));
  const ranks = new Map<StoredFile, number>(files.map((file, rank) => [file, rank]));
  const parts = [...parquet.parts.flatMap((part) => within(part, sliceOf.get(part.file))), ...results, ...cut.flat()]
    .sort((a, b) => (ranks.get(a.file) ?? 0) - (ranks.get(b.file) ?? 0))
    .map((part) => (part.start === 0 ? { ...part, bytes: part.bytes + BYTES_TO_OPEN } : part));
  return { parts, targetBytes, unreadDays: [...unreadDays, ...parquet.unreadDays], isFiltered };
}

async function tableParts(survey: SchemaInference, { spec, settings, signal }: SourceRequest): Promise<Found> {
  const { planTable } = await import('../mysql/source.ts');
  const table = await planTable(spec.mysql as NonNullable<InputSpec['mysql']>, survey, settings, signal);
  return { ...table, unreadDays: [], isFiltered: false };
}

/** A MySQL table is read now and once, unless its tasks are to read it in parallel. */
async function withSnapshot(kernel: Kernel, found: Found, mapping: Mapping, request: SourceRequest): Promise<Found> {
  const { layout } = found;
  const { settings, shareFile, signal } = request;
  if (!layout || layout.table.parallel || !shareFile) return found;
  const { takeSnapshot } = await import('../mysql/snapshot.ts');
  const parts = await takeSnapshot({ layout, mapping, settings, scratch: kernel.scratch, shareFile, signal });
  return { ...found, parts, targetBytes: splitSize(totalOf(parts, 'bytes'), settings) };
}

/** A first look at an input that its job says nothing of, for the names of its columns. */
async function withColumnsFound(
  kernel: Kernel,
  request: SourceRequest,
  listed: readonly StoredFile[],
): Promise<InputTable> {
  const { name, spec, table, signal } = request;
  const survey = new SchemaInference(await rulesOf(kernel, name, spec, table));
  if (spec.mysql) await tableParts(survey, request);
  else {
    const { files } = await prune(kernel, survey.rules, listed);
    const { texts } = await surveyFiles(kernel, survey, files.length > 0 ? files : listed.slice(0, 1), signal);
    // A stream's first records may all lack a key that later ones have.
    const stated = Object.keys(spec.types ?? {}).filter((key) => !Object.hasOwn(spec.select ?? {}, key));
    if (table.stream && texts.some(({ layout }) => layout.format === 'json')) survey.addKeys(stated);
  }
  const own = (survey.names.length > 0 ? survey.names : (spec.names ?? [])).map((heading) => heading.trim());
  const lower = own.map((heading) => heading.toLowerCase());
  const twice = own.find((_, index) => lower.indexOf(lower[index] as string) !== index);
  if (twice) throw new JobError('MalformedInput', `it has two columns named ${twice}.`);
  const selected = Object.keys(spec.select ?? {});
  const found = own.map((heading) => selected.find((other) => sameName(other, heading)) ?? heading);
  if (found.length === 0)
    throw new JobError('EmptyInput', "it has no row to show its columns. Give it the input's names.");
  return { ...table, found: [...found, ...selected.filter((other) => !found.includes(other))] };
}

const digest = (value: unknown): string => createHash('sha256').update(JSON.stringify(value)).digest('hex');

type Planned = Pick<
  TableSource,
  'name' | 'columns' | 'lacking' | 'unreadDays' | 'isLive' | 'warnings' | 'knownColumns'
> & {
  readonly kernel: Kernel;
  readonly mapping: Mapping;
  readonly request: SourceRequest;
};

/** `label` tells its splits from those of the same input under other filters. */
function sourceOf(planned: Planned, { parts, targetBytes, isFiltered }: Found, label: string): TableSource {
  const { kernel, mapping, request, ...facts } = planned;
  const files = [...new Set(parts.map(({ file }) => file))];
  const partitioned = partitionsIn(files).find(({ partitions }) => partitions.length > 1);
  const reads = pack(parts, targetBytes).map(
    (groups, index): SplitRead => ({ kind: 'split', key: `${label}/${index}`, mapping, groups }),
  );
  const rows = parts.reduce((sum, part) => sum + rowsIn(part, facts.columns.length), 0);
  const source: TableSource = {
    ...facts,
    reads,
    statistics: { rows, bytes: totalOf(parts, 'bytes') },
    splits(columns) {
      return this.reads.map((split) => narrowed(split, columns));
    },
    unfilteredKeys: isFiltered ? [] : (partitioned?.keys ?? []),
    fingerprint: () => digest([request.spec, request.settings.timeZone, mapping, files]),
    async withFilters(conditions) {
      const kept = partitioned && conditions.length > 0 && (await pruneByFilters(kernel, mapping, files, conditions));
      if (!kept) return source;
      if (kept.length === files.length) return { ...source, unfilteredKeys: [] };
      const wanted = new Set(kept);
      const fewer = parts.filter(({ file }) => wanted.has(file));
      const found = {
        parts: fewer,
        targetBytes: splitSize(totalOf(fewer, 'bytes'), request.settings),
        unreadDays: [],
        isFiltered: true,
      };
      const note = `${kept.length} of ${counted(files.length, 'file')}, by their partitions`;
      return { ...sourceOf(planned, found, `${label}~${digest(kept).slice(0, 8)}`), note };
    },
  };
  return source;
}

async function plan(kernel: Kernel, request: SourceRequest): Promise<TableSource> {
  const { name, spec, slices, signal } = request;
  const all =
    slices?.map(({ file }) => file) ?? (spec.path === undefined ? [] : await listInput(spec.path, spec, signal));
  // An empty table in JSON still has columns.
  const listed = all.filter((file: InputFile) => file.bytes > 0 || file.schema);
  const table = request.table.found ? await withColumnsFound(kernel, request, listed) : request.table;
  const survey = new SchemaInference(await rulesOf(kernel, name, spec, table));
  const found = await (spec.mysql ? tableParts(survey, request) : fileParts(kernel, survey, listed, request));
  const hasColumns = (found.parts.length > 0 || table.found) && survey.headings.size > 0;
  const mapping = {
    ...(hasColumns ? await mappingOf(kernel, survey) : emptyMapping(survey.rules)),
    instant: await instantFor(kernel, table, request.settings.timeZone),
  };
  const days = found.unreadDays.toSorted();
  const planned = {
    kernel,
    mapping,
    request,
    name,
    columns: mappedColumns(mapping),
    lacking: mapping.columns.flatMap(({ copies, target }) => (copies && !survey.has(copies) ? [target.name] : [])),
    unreadDays: [...days.slice(0, 1), ...days.slice(-1)],
    isLive: spec.mysql !== undefined,
    knownColumns: table.stream && survey.knownColumns(),
    warnings: [
      ...(hasColumns ? checkMapping(survey, mapping, request.settings.timeZone) : []),
      ...survey.warnings,
    ].slice(0, MOST_WARNINGS),
  };
  return sourceOf(planned, await withSnapshot(kernel, found, mapping, request), name);
}

export async function openSource(kernel: Kernel, request: SourceRequest): Promise<TableSource> {
  try {
    return await plan(kernel, request);
  } catch (error) {
    request.signal.throwIfAborted();
    const named = `Input "${request.name}": ${messageOf(error)}`;
    if (error instanceof HeaderError || error instanceof EncodingError) throw Object.assign(error, { message: named });
    if (error instanceof StorageError) throw new JobError('Unavailable', named);
    throw error instanceof JobError && !error.message.startsWith('spec.') ? new JobError(error.reason, named) : error;
  }
}
