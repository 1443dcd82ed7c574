// Reads Parquet footers: each file's columns, the row groups at which it can be cut, and the days that each holds.
import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { z } from 'zod';
import { isS3 } from '../../../api/fields.ts';
import { JobError } from '../../../common/errors.ts';
import { meetsDays } from '../../connectors/files/partition-pruning.ts';
import type { InputFile } from '../../connectors/files/result-files.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { KernelError } from '../../kernel/kernel-error.ts';
import { type Column, fileList, id, namesOf, noRows, raw, sql } from '../../kernel/sql.ts';
import { type StoredFile, shownPath } from '../../storage/file.ts';
import { OPEN_FILES } from '../../storage/storage.ts';
import { findHeading, sameName } from '../headings.ts';
import type { SchemaInference } from '../mapping/survey.ts';
import type { Part } from '../packing.ts';
import { partitionOf } from '../partitions.ts';
import { storedColumns } from '../results/result-scan.ts';
import type { ParquetLayout } from '../split.ts';
import { copyFooter } from './sparse-copy.ts';

// Dictionary-encoded columns take far less in the file than in memory.
const FEWEST_BYTES_PER_ROW = 64;
const FILES_AT_ONCE = 500;

const shapeRow = z.object({ file_name: z.string(), shape: z.string() });
const day = z.string().nullable();
const groupRow = z.object({
  file_name: z.string(),
  rows: z.coerce.number(),
  bytes: z.coerce.number(),
  first: day,
  last: day,
});

export interface ParquetParts {
  /** One for each row group that may hold a wanted day. */
  readonly parts: Part[];
  readonly unreadDays: string[];
}

interface Footers extends ParquetParts {
  readonly kernel: Kernel;
  readonly survey: SchemaInference;
  readonly layouts: Map<string, ParquetLayout>;
}

/** The types go to the survey. `isRecorded` says that they are those of a run's record, where bytes are never text. */
export async function typedLayout(
  kernel: Kernel,
  survey: SchemaInference,
  columns: Column[],
  isRecorded: boolean,
): Promise<ParquetLayout> {
  const { explode } = survey.rules.spec;
  const list = explode === undefined ? undefined : columns.find(({ name }) => sameName(name, explode));
  const element = list && { ...list, type: list.type.endsWith('[]') ? list.type.slice(0, -2) : 'JSON' };
  const elementColumns = element?.type.match(/^STRUCT\(.*\)$/s)
    ? await kernel.describe(sql`SELECT unnest(${id(element.name)}) FROM (${noRows([element])})`)
    : [];
  const typed = [...columns.map((column) => (column === list && element ? element : column)), ...elementColumns];
  survey.addTypes(typed, isRecorded ? 'BLOB' : 'VARCHAR');
  return { format: 'parquet', columns, elementColumns, isRecorded };
}

async function layoutOf({ kernel, survey }: Footers, path: string, file: InputFile): Promise<ParquetLayout> {
  const shown = shownPath(file.path);
  const columns = file.schema
    ? storedColumns(file.schema)
    : await kernel.describe(sql`FROM read_parquet(${fileList([path])}, hive_partitioning = false)`);
  if (columns.some(({ name }) => name.toLowerCase() === 'file_row_number')) {
    throw new JobError(
      'MalformedInput',
      `${shown} has a column file_row_number, which hides the rows' own numbers. Rename it.`,
    );
  }
  return typedLayout(kernel, survey, columns, file.schema !== undefined);
}

/** The column whose statistics bound each row's day, if a file has one. */
function dayColumn(
  { rules }: SchemaInference,
  { columns }: ParquetLayout,
  partitionKeys: readonly string[],
): Column | undefined {
  const { days } = rules.table;
  if (!days || (days.first ?? days.last) === undefined || rules.spec.explode !== undefined) return undefined;
  for (const name of days.columns) {
    const { copies } = rules.columns.find((rule) => rule.name === name) ?? {};
    if (copies === undefined || findHeading(partitionKeys, copies) >= 0) return undefined;
    const column = columns[findHeading(namesOf(columns), copies)];
    if (column) return /^(DATE|TIMESTAMP[^[]*)$/.test(column.type) ? column : undefined;
  }
  return undefined;
}

interface Alike {
  readonly layout: ParquetLayout;
  readonly days: Column | undefined;
  /** By their local paths. */
  readonly files: Map<string, StoredFile>;
}

async function addRowGroups(footers: Footers, { layout, days, files }: Alike): Promise<void> {
  const dayOf = (bound: string) =>
    sql`any_value(TRY_CAST(${raw(bound)} AS ${raw(days?.type ?? 'DATE')})::DATE)
      FILTER (path_in_schema = ${days?.name ?? null} AND stats_null_count = 0)`;
  const groups = await footers.kernel.query(sql`
    SELECT file_name, max(row_group_num_rows) AS rows, max(row_group_bytes) AS bytes,
      ${dayOf('stats_min_value')} AS first, ${dayOf('stats_max_value')} AS last
    FROM parquet_metadata(${fileList([...files.keys()])}) GROUP BY file_name, row_group_id ORDER BY file_name, row_group_id`);
  const parsed = groups.map((row) => groupRow.parse(row));
  const totals = new Map<string, number>();
  const starts = new Map<string, number>();
  for (const { file_name, rows } of parsed) totals.set(file_name, (totals.get(file_name) ?? 0) + rows);
  for (const { file_name, rows, bytes, first, last } of parsed) {
    const start = starts.get(file_name) ?? 0;
    const fileEnd = totals.get(file_name) ?? 0;
    starts.set(file_name, start + rows);
    const file = files.get(file_name) as StoredFile;
    if (first && last && !meetsDays(footers.survey.rules.table.days, first, last)) footers.unreadDays.push(first, last);
    else if (rows > 0) {
      footers.parts.push({
        layout,
        file,
        start,
        end: start + rows,
        fileEnd,
        bytes: Math.max(bytes, rows * FEWEST_BYTES_PER_ROW),
      });
    }
  }
}

async function readFooters(footers: Footers, files: ReadonlyMap<string, StoredFile>): Promise<void> {
  const { kernel, survey, layouts } = footers;
  const shapes = await kernel.query(sql`
    SELECT file_name, md5(list((name, type, converted_type, logical_type, num_children) ORDER BY column_id)::VARCHAR) AS shape
    FROM parquet_schema(${fileList([...files.keys()])}) GROUP BY file_name ORDER BY file_name`);
  const alike = new Map<string, Alike>();
  for (const { file_name, shape: stored } of shapes.map((row) => shapeRow.parse(row))) {
    const file = files.get(file_name) as InputFile;
    const shape = JSON.stringify([stored, file.schema]);
    const { keys } = partitionOf(file);
    const kind = JSON.stringify([shape, keys]);
    if (!alike.has(kind)) {
      const layout = layouts.get(shape) ?? (await layoutOf(footers, file_name, file));
      layouts.set(shape, layout);
      survey.addFile(shownPath(file.path), namesOf(layout.columns), [...keys, ...namesOf(layout.elementColumns)]);
      alike.set(kind, { layout, days: dayColumn(survey, layout, keys), files: new Map() });
    }
    alike.get(kind)?.files.set(file_name, file);
  }
  for (const some of alike.values()) await addRowGroups(footers, some);
}

export async function parquetParts(
  kernel: Kernel,
  files: readonly StoredFile[],
  survey: SchemaInference,
  signal: AbortSignal,
): Promise<ParquetParts> {
  const footers: Footers = { kernel, survey, layouts: new Map(), parts: [], unreadDays: [] };
  for (let from = 0; from < files.length; from += FILES_AT_ONCE) {
    const folder = await mkdtemp(join(kernel.scratch, 'footers-'));
    const local = files.slice(from, from + FILES_AT_ONCE).map((file, index) => {
      return [isS3(file.path) ? join(folder, `${index}.parquet`) : file.path, file] as const;
    });
    try {
      await pLimit(OPEN_FILES).map(local, ([path, file]) => (path === file.path ? 0 : copyFooter(file, path, signal)));
      await readFooters(footers, new Map(local));
    } catch (error) {
      if (!(error instanceof KernelError)) throw error;
      const cause = local.reduce((text, [path, file]) => text.replace(path, () => file.path), error.message);
      throw new JobError('MalformedInput', `Cannot read Parquet: ${cause}`);
    } finally {
      await rm(folder, { recursive: true, force: true, maxRetries: 2 });
    }
  }
  return footers;
}
