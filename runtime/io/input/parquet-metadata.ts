// Reads Parquet footers: each file's columns, and the row groups at which it can be cut.
import { z } from 'zod';
import { JobError } from '../../../api/errors.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { KernelError } from '../../kernel/kernel-error.ts';
import { fileList, sql } from '../../kernel/sql.ts';
import { type InputFile, readRange, shownPath } from './listing.ts';
import type { Part } from './packing.ts';
import type { ParquetLayout } from './split.ts';
import { type InputTable, matchHeadings } from './table.ts';

// Dictionary-encoded columns take far less in the file than in memory.
const FEWEST_BYTES_PER_ROW = 64;

const shapeRow = z.object({ file_name: z.string(), shape: z.string() });
const groupRow = z.object({ file_name: z.string(), rows: z.coerce.number(), bytes: z.coerce.number() });

export async function isParquet({ path }: InputFile): Promise<boolean> {
  return (await readRange(path, 0, 4)).toString('latin1') === 'PAR1';
}

async function layoutOf(kernel: Kernel, path: string, table: InputTable, warnings: string[]): Promise<ParquetLayout> {
  const columns = await kernel.describe(sql`FROM read_parquet(${fileList([path])}, hive_partitioning = false)`);
  const matched = matchHeadings(
    table,
    columns.map(({ name }) => name),
    shownPath(path),
  );
  warnings.push(...matched.warnings);
  const fields = columns.flatMap((source, index) => {
    const column = matched.fields[index];
    return column ? [{ column, ...source }] : [];
  });
  return { format: 'parquet', fields };
}

async function readFooters(
  kernel: Kernel,
  paths: readonly string[],
  table: InputTable,
  warnings: string[],
): Promise<Part[]> {
  const shapes = await kernel.query(sql`
    SELECT file_name, md5(list((name, type, converted_type, logical_type, num_children) ORDER BY column_id)::VARCHAR) AS shape
    FROM parquet_schema(${fileList(paths)}) GROUP BY file_name ORDER BY file_name`);
  const [byShape, byFile] = [new Map<string, ParquetLayout>(), new Map<string, ParquetLayout>()];
  for (const { file_name, shape } of shapes.map((row) => shapeRow.parse(row))) {
    const layout = byShape.get(shape) ?? (await layoutOf(kernel, file_name, table, warnings));
    byShape.set(shape, layout);
    byFile.set(file_name, layout);
  }

  const groups = await kernel.query(sql`
    SELECT file_name, max(row_group_num_rows) AS rows, max(row_group_bytes) AS bytes
    FROM parquet_metadata(${fileList(paths)}) GROUP BY file_name, row_group_id ORDER BY file_name, row_group_id`);
  const rowsSoFar = new Map<string, number>();
  return groups.map((row) => {
    const { file_name: path, rows, bytes } = groupRow.parse(row);
    const start = rowsSoFar.get(path) ?? 0;
    rowsSoFar.set(path, start + rows);
    const layout = byFile.get(path) as ParquetLayout;
    return { layout, piece: { path, start, end: start + rows }, bytes: Math.max(bytes, rows * FEWEST_BYTES_PER_ROW) };
  });
}

/** One part for each row group. */
export async function parquetParts(
  kernel: Kernel,
  files: readonly InputFile[],
  table: InputTable,
): Promise<{ parts: Part[]; warnings: string[] }> {
  const warnings: string[] = [];
  try {
    const parts =
      files.length > 0
        ? await readFooters(
            kernel,
            files.map(({ path }) => path),
            table,
            warnings,
          )
        : [];
    return { parts, warnings };
  } catch (error) {
    throw error instanceof KernelError
      ? new JobError('MalformedInput', `Cannot read Parquet: ${error.message}`)
      : error;
  }
}
