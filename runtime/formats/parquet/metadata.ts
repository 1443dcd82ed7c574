// Reads Parquet footers: each file's columns, and the row groups at which it can be cut or which its statistics prune.

import { randomUUID } from 'node:crypto';
import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { z } from 'zod';
import { isS3 } from '../../../api/fields.ts';
import { JobError } from '../../../common/errors.ts';
import { totalOf } from '../../../common/numbers.ts';
import type { Statistics } from '../../catalog/statistics.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { KernelError } from '../../kernel/kernel-error.ts';
import {
  type Column,
  cast,
  columnSchema,
  fileList,
  id,
  literal,
  namesOf,
  noRows,
  raw,
  type Sql,
  sql,
} from '../../kernel/sql.ts';
import { type StoredFile, shownPath } from '../../storage/file.ts';
import { OPEN_FILES } from '../../storage/storage.ts';
import { type InputFile, type ParquetLayout, partitionOf } from '../file-group.ts';
import { findHeading, sameName } from '../headings.ts';
import { isNative } from '../mapping/conversion.ts';
import type { Rules } from '../mapping/rules.ts';
import type { SchemaInference } from '../mapping/schema-inference.ts';
import type { Part } from '../packing.ts';
import { missesRange, rangeColumn } from '../partition-pruning.ts';
import { storedColumns } from '../results/table-schema.ts';
import { copyFooter } from './sparse-copy.ts';

// Dictionary-encoded columns take far less in the file than in memory.
const FEWEST_BYTES_PER_ROW = 64;
const FILES_AT_ONCE = 500;

const count = z.coerce.number();
const footerRow = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('group'), path: z.string(), id: count, rows: count, bytes: count }),
  z.object({ kind: z.literal('shape'), path: z.string(), shape: z.string() }),
  z.object({ kind: z.literal('columns'), path: z.string(), columns: z.array(columnSchema) }),
]);

interface Footer {
  readonly path: string;
  readonly groups: Statistics[];
  /** Equal for files of one schema. */
  shape?: string;
  /** Only the first file's are known. */
  columns?: Column[];
}

export interface ParquetParts {
  /** One for each row group that may hold a value in the job's range. */
  readonly parts: Part[];
  readonly prunedValues: string[];
}

interface Footers extends ParquetParts {
  readonly inference: SchemaInference;
  readonly layouts: Map<string, ParquetLayout>;
}

/** The types go to the inference. `isRecorded` says that they are those of a run's record, where bytes are never text. */
export async function typedLayout(
  inference: SchemaInference,
  columns: Column[],
  isRecorded: boolean,
): Promise<ParquetLayout> {
  const { explode } = inference.rules.spec;
  const list = explode === undefined ? undefined : columns.find(({ name }) => sameName(name, explode));
  const element = list && { ...list, type: list.type.endsWith('[]') ? list.type.slice(0, -2) : 'JSON' };
  const elementColumns = element?.type.match(/^STRUCT\(.*\)$/s)
    ? await inference.rules.kernel.describe(sql`SELECT unnest(${id(element.name)}) FROM (${noRows([element])})`)
    : [];
  const typed = [...columns.map((column) => (column === list && element ? element : column)), ...elementColumns];
  // Hive and Impala store text in Parquet as plain bytes.
  inference.addTypes(typed.map((one) => (one.type === 'BLOB' && !isRecorded ? { ...one, type: 'VARCHAR' } : one)));
  return { format: 'parquet', columns, elementColumns, isRecorded };
}

const scanOf = (path: string): Sql => sql`FROM read_parquet(${fileList([path])}, hive_partitioning = false)`;

/** One statement reads them all, and describes the first file, since most tables have one schema. */
async function footersOf(kernel: Kernel, paths: readonly string[]): Promise<Footer[]> {
  const [first = ''] = paths;
  const shapes = sql`UNION ALL BY NAME SELECT 'shape' AS kind, file_name AS path,
      md5(list((name, type, converted_type, logical_type, num_children) ORDER BY column_id)::VARCHAR) AS shape
    FROM parquet_schema(${fileList(paths)}) GROUP BY file_name`;
  const rows = await kernel.query(sql`
    SELECT 'group' AS kind, file_name AS path, row_group_id AS id, row_group_num_rows AS rows, row_group_bytes AS bytes
    FROM parquet_metadata(${fileList(paths)}) WHERE column_id = 0
    UNION ALL BY NAME SELECT 'columns' AS kind, ${literal(first)} AS path, list({name: column_name, type: column_type}) AS columns
    FROM (DESCRIBE ${scanOf(first)}) ${paths.length > 1 ? shapes : raw('')}`);
  const footers = new Map<string, Footer>(paths.map((path) => [path, { path, groups: [] }]));
  for (const row of rows.map((one) => footerRow.parse(one))) {
    const footer = footers.get(row.path) as Footer;
    if (row.kind === 'group') footer.groups[row.id] = row;
    else if (row.kind === 'shape') footer.shape = row.shape;
    else footer.columns = row.columns;
  }
  return [...footers.values()];
}

async function layoutOf(inference: SchemaInference, footer: Footer, file: InputFile): Promise<ParquetLayout> {
  const shown = shownPath(file.path);
  const columns = file.schema
    ? storedColumns(file.schema)
    : (footer.columns ?? (await inference.rules.kernel.describe(scanOf(footer.path))));
  if (columns.some(({ name }) => name.toLowerCase() === 'file_row_number')) {
    throw new JobError(
      'MalformedInput',
      `${shown} has a column file_row_number, which hides the rows' own numbers. Rename it.`,
    );
  }
  return typedLayout(inference, columns, file.schema !== undefined);
}

/** The column whose statistics bound each row's value for the job's range, if a file has one. */
function boundingColumn(
  { table, spec, columns: rules }: Rules,
  { columns }: ParquetLayout,
  partitionKeys: readonly string[],
): Column | undefined {
  const ranged = rangeColumn(table);
  // Only the casts to these types keep the order of all values.
  if (!ranged || !['DATE', 'BIGINT'].includes(ranged.type) || spec.explode !== undefined) return undefined;
  for (const name of table.range?.columns ?? []) {
    const { copies, column: declared } = rules.find((rule) => rule.name === name) ?? {};
    if (copies === undefined || declared?.nulls || findHeading(partitionKeys, copies) >= 0) return undefined;
    const column = columns[findHeading(namesOf(columns), copies)];
    if (column) return isNative(ranged, column.type) ? column : undefined;
  }
  return undefined;
}

/** Files with one schema and the same partition keys. */
interface SameSchemaFiles {
  readonly layout: ParquetLayout;
  readonly bounding: Column | undefined;
  readonly files: (Footer & { readonly file: InputFile })[];
}

/** The row groups that lie outside the job's range, each as its number and its file's local path. */
async function pruneRowGroups(footers: Footers, { bounding, files }: SameSchemaFiles): Promise<Set<string>> {
  if (!bounding) return new Set();
  const { kernel, table } = footers.inference.rules;
  const bound = (name: string): Sql =>
    cast(sql`TRY_CAST(${raw(name)} AS ${raw(bounding.type)})`, rangeColumn(table)?.type as string);
  const pruned = await kernel.query(sql`
    SELECT row_group_id || ' ' || file_name AS name, ${bound('stats_min_value')} AS low, ${bound('stats_max_value')} AS high
    FROM parquet_metadata(${fileList(files.map(({ path }) => path))})
    WHERE CASE WHEN path_in_schema = ${bounding.name} AND stats_null_count = 0
      THEN low <= high AND ${missesRange(table, raw('low'), raw('high'))} END`);
  for (const { low, high } of pruned) footers.prunedValues.push(String(low), String(high));
  return new Set(pruned.map(({ name }) => String(name)));
}

async function addRowGroups(footers: Footers, alike: SameSchemaFiles): Promise<void> {
  const pruned = await pruneRowGroups(footers, alike);
  for (const { path, file, groups } of alike.files) {
    const fileEnd = totalOf(groups, 'rows');
    let start = 0;
    for (const [number, group] of groups.entries()) {
      const end = start + group.rows;
      const bytes = Math.max(group.bytes, group.rows * FEWEST_BYTES_PER_ROW);
      if (end > start && !pruned.has(`${number} ${path}`))
        footers.parts.push({ layout: alike.layout, file, start, end, fileEnd, bytes });
      start = end;
    }
  }
}

/** `files` are by their local paths. */
async function readFooters(footers: Footers, files: ReadonlyMap<string, InputFile>): Promise<void> {
  const { inference, layouts } = footers;
  const alike = new Map<string, SameSchemaFiles>();
  for (const footer of await footersOf(inference.rules.kernel, [...files.keys()])) {
    const file = files.get(footer.path) as InputFile;
    const shape = JSON.stringify([footer.shape, file.schema]);
    const { keys } = partitionOf(file);
    const kind = JSON.stringify([shape, keys]);
    if (!alike.has(kind)) {
      const layout = layouts.get(shape) ?? (await layoutOf(inference, footer, file));
      layouts.set(shape, layout);
      inference.addFile(shownPath(file.path), namesOf(layout.columns), [...keys, ...namesOf(layout.elementColumns)]);
      alike.set(kind, { layout, bounding: boundingColumn(inference.rules, layout, keys), files: [] });
    }
    alike.get(kind)?.files.push({ ...footer, file });
  }
  for (const some of alike.values()) await addRowGroups(footers, some);
}

export async function parquetParts(
  files: readonly StoredFile[],
  inference: SchemaInference,
  signal: AbortSignal,
): Promise<ParquetParts> {
  const footers: Footers = { inference, layouts: new Map(), parts: [], prunedValues: [] };
  for (let from = 0; from < files.length; from += FILES_AT_ONCE) {
    const folder = join(inference.rules.kernel.scratch, `footers-${randomUUID()}`);
    const local = files
      .slice(from, from + FILES_AT_ONCE)
      .map((file, index) => [isS3(file.path) ? join(folder, `${index}.parquet`) : file.path, file] as const);
    const remote = local.filter(([path, file]) => path !== file.path);
    try {
      if (remote.length > 0) await mkdir(folder);
      await pLimit(OPEN_FILES).map(remote, ([path, file]) => copyFooter(file, path, signal));
      await readFooters(footers, new Map(local));
    } catch (error) {
      if (!(error instanceof KernelError)) throw error;
      const cause = local.reduce((text, [path, file]) => text.replace(path, () => file.path), error.message);
      throw new JobError('MalformedInput', `Cannot read Parquet: ${cause}`);
    } finally {
      if (remote.length > 0) await rm(folder, { recursive: true, force: true, maxRetries: 2 });
    }
  }
  return footers;
}
