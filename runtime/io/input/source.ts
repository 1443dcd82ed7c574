// Plans the reading of one input: lists its files, learns how each is written, and deals them into splits.
import pLimit from 'p-limit';
import { codeOf, JobError, messageOf } from '../../../api/errors.ts';
import type { InputSpec } from '../../../api/input-spec.ts';
import type { Settings } from '../../../api/settings.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { totalOf } from '../../shuffle/block.ts';
import { cutText } from './boundaries.ts';
import { type InputFile, listFiles } from './listing.ts';
import { type Part, pack, splitSize } from './packing.ts';
import { isParquet, parquetParts } from './parquet-metadata.ts';
import { type Sniffed, sniff } from './sniffer.ts';
import type { Source, SplitRead } from './split.ts';
import { type InputTable, SQL_TYPES, usedColumns } from './table.ts';

const OPEN_FILES = 16;
const GZIP_RATIO = 5;
const MOST_WARNINGS = 3;

export interface SourceRequest {
  readonly name: string;
  readonly spec: InputSpec;
  readonly table: InputTable;
  readonly settings: Settings;
}

function unpackedSize({ layout }: Sniffed, bytes: number): number {
  return layout.gzip ? bytes * GZIP_RATIO : bytes;
}

async function textParts(files: readonly Sniffed[], targetBytes: number): Promise<Part[]> {
  const parts: Part[] = [];
  for (const file of files) {
    // Finer than a split, so that splits come out even whatever the files' sizes.
    for (const piece of await cutText(file, targetBytes / 4)) {
      parts.push({ layout: file.layout, piece, bytes: unpackedSize(file, piece.end - piece.start) });
    }
  }
  return parts;
}

async function plan(kernel: Kernel, files: readonly InputFile[], request: SourceRequest): Promise<Source> {
  const { name, spec, table, settings } = request;
  const limit = pLimit(OPEN_FILES);
  const areParquet = await limit.map(files, (file) => (spec.format ? spec.format === 'parquet' : isParquet(file)));
  const parquet = await parquetParts(
    kernel,
    files.filter((_, index) => areParquet[index]),
    table,
  );
  const sniffed = await limit.map(
    files.filter((_, index) => !areParquet[index]),
    (file) => sniff(file, table, spec),
  );
  const texts = sniffed.filter((text) => text !== undefined);

  const bytes = texts.reduce((sum, text) => sum + unpackedSize(text, text.file.bytes), totalOf(parquet.parts, 'bytes'));
  const targetBytes = splitSize(bytes, settings);
  const parts = [...parquet.parts, ...(await textParts(texts, targetBytes))];
  const columns = usedColumns(table);
  const options = {
    input: name,
    columns,
    nulls: spec.nulls ?? [],
    dateFormat: spec.dateFormat,
    maxBadRows: spec.maxBadRows ?? 0,
  };
  return {
    name,
    columns: columns.map((column) => ({ name: column.name, type: SQL_TYPES[column.type] })),
    reads: pack(parts, targetBytes).map(
      (groups, index): SplitRead => ({ kind: 'split', key: `${name}/${index}`, options, groups }),
    ),
    bytes,
    warnings: [...parquet.warnings, ...texts.flatMap((text) => text.warnings)].slice(0, MOST_WARNINGS),
  };
}

export async function openSource(kernel: Kernel, request: SourceRequest): Promise<Source> {
  const files = await listFiles(request.name, request.spec.path);
  try {
    return await plan(kernel, files, request);
  } catch (error) {
    const named = `Input "${request.name}": ${messageOf(error)}`;
    if (error instanceof JobError) throw new JobError(error.reason, named);
    throw codeOf(error) === 'EACCES' ? new JobError('InputNotFound', named) : error;
  }
}
