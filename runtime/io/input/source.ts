// Plans the reading of one input: learns how its files or its table are written, and deals them into splits.
import pLimit from 'p-limit';
import { JobError, messageOf } from '../../../api/errors.ts';
import type { InputSpec } from '../../../api/input-spec.ts';
import type { Settings } from '../../../api/settings.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { totalOf } from '../../shuffle/block.ts';
import { StorageError, type StoredFile } from '../storage/file.ts';
import { listFiles, OPEN_FILES } from '../storage/storage.ts';
import { mappedColumns } from './mapping/mapping.ts';
import { rulesOf } from './mapping/rules.ts';
import { Survey } from './mapping/survey.ts';
import { checkMapping, emptyMapping, mappingOf } from './mapping/typing.ts';
import { BYTES_TO_OPEN, type Part, pack, splitSize } from './packing.ts';
import { parquetParts } from './parquet/metadata.ts';
import { partitionOf } from './partitions.ts';
import { prune } from './pruning.ts';
import type { Source, SplitRead } from './split.ts';
import type { InputTable } from './table.ts';
import { cutText } from './text/boundaries.ts';
import { sniffAll } from './text/sniffer.ts';
import { unpackedSize } from './text/stream.ts';

const MOST_WARNINGS = 4;

export interface SourceRequest {
  readonly name: string;
  readonly spec: InputSpec;
  readonly table: InputTable;
  readonly settings: Settings;
  readonly signal: AbortSignal;
}

interface Found {
  /** In the order of their rows. */
  readonly parts: readonly Part[];
  readonly targetBytes: number;
  readonly unreadDays: readonly string[];
}

async function fileParts(kernel: Kernel, survey: Survey, { spec, settings, signal }: SourceRequest): Promise<Found> {
  const listed = (await listFiles(spec.path as string, signal)).filter(({ bytes }) => bytes > 0);
  const { files, unreadDays } = await prune(kernel, survey.rules, listed);
  if (listed.length === 0) survey.warnings.push(`Input "${survey.rules.input}" has only empty files.`);
  // Of all folders, since `where` must fit the values that it drops too.
  for (const { path } of listed) survey.addPartition(partitionOf(path));
  const { texts, parquetFiles } = await sniffAll(files, survey, signal);
  const parquet = await parquetParts(kernel, parquetFiles, survey, signal);

  const textBytes = texts.reduce((sum, text) => sum + unpackedSize(text.layout, text.file.bytes), 0);
  const targetBytes = splitSize(textBytes + totalOf(parquet.parts, 'bytes') + files.length * BYTES_TO_OPEN, settings);
  // Finer than a split, so that splits come out even whatever the files' sizes.
  const cut = await pLimit(OPEN_FILES).map(texts, (text) => cutText(text, targetBytes / 4, signal));
  const ranks = new Map<StoredFile, number>(files.map((file, rank) => [file, rank]));
  const parts = [...parquet.parts, ...cut.flat()]
    .sort((a, b) => (ranks.get(a.file) ?? 0) - (ranks.get(b.file) ?? 0))
    .map((part) => (part.start === 0 ? { ...part, bytes: part.bytes + BYTES_TO_OPEN } : part));
  return { parts, targetBytes, unreadDays: [...unreadDays, ...parquet.unreadDays] };
}

async function tableParts(survey: Survey, { spec, settings, signal }: SourceRequest): Promise<Found> {
  const { planTable } = await import('../mysql/source.ts');
  return {
    ...(await planTable(spec.mysql as NonNullable<InputSpec['mysql']>, survey, settings, signal)),
    unreadDays: [],
  };
}

async function plan(kernel: Kernel, request: SourceRequest): Promise<Source> {
  const { name, spec, table } = request;
  const survey = new Survey(await rulesOf(kernel, name, spec, table));
  const found = await (spec.mysql ? tableParts(survey, request) : fileParts(kernel, survey, request));
  const hasColumns = found.parts.length > 0 && survey.headings.size > 0;
  const mapping = hasColumns ? await mappingOf(kernel, survey) : emptyMapping(survey.rules);
  const days = found.unreadDays.toSorted();
  return {
    name,
    columns: mappedColumns(mapping),
    lacking: mapping.columns.flatMap(({ copies, target }) => (copies && !survey.has(copies) ? [target.name] : [])),
    unreadDays: [...days.slice(0, 1), ...days.slice(-1)],
    reads: pack(found.parts, found.targetBytes).map(
      (groups, index): SplitRead => ({ kind: 'split', key: `${name}/${index}`, mapping, groups }),
    ),
    bytes: totalOf(found.parts, 'bytes'),
    isLive: spec.mysql !== undefined,
    warnings: [
      ...(hasColumns ? checkMapping(survey, mapping, request.settings.timeZone) : []),
      ...survey.warnings,
    ].slice(0, MOST_WARNINGS),
  };
}

export async function openSource(kernel: Kernel, request: SourceRequest): Promise<Source> {
  try {
    return await plan(kernel, request);
  } catch (error) {
    request.signal.throwIfAborted();
    const named = `Input "${request.name}": ${messageOf(error)}`;
    if (error instanceof StorageError) throw new JobError('InputNotFound', named);
    throw error instanceof JobError && !error.message.startsWith('spec.') ? new JobError(error.reason, named) : error;
  }
}
