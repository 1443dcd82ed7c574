// Opens row ranges of Parquet files. They are read in place, after one check of the columns that could be malformed.
import type { Kernel } from '../../kernel/kernel.ts';
import { fileList, id, list, literal, raw, type Sql, sql } from '../../kernel/sql.ts';
import { convertSql, needsChecking } from './conversion.ts';
import { describeFault, MOST_EXAMPLES, type Opened } from './faults.ts';
import { shownPath } from './listing.ts';
import type { ParquetLayout, Piece, ReadOptions } from './split.ts';

export interface ParquetRead {
  readonly kernel: Kernel;
  readonly layout: ParquetLayout;
  readonly options: ReadOptions;
  readonly signal: AbortSignal;
}

/** Only a group's first and last piece can be part of a file, so all the others share one scan. */
function scanSql(pieces: readonly Piece[], { fields }: ParquetLayout): Sql {
  const columns = list([...fields.map(({ name }) => id(name)), raw('__file'), raw('file_row_number AS __row')]);
  const scan = (some: readonly Piece[], rows: string): Sql => {
    const files = fileList(some.map(({ path }) => path));
    return sql`SELECT ${columns} FROM read_parquet(${files}, hive_partitioning = false, filename = ${literal('__file')}) WHERE ${raw(rows)}`;
  };
  const inner = pieces.slice(1, -1);
  const outer = [...new Set([pieces[0], pieces.at(-1)] as Piece[])];
  const scans = outer.map((piece) =>
    scan([piece], `file_row_number >= ${piece.start} AND file_row_number < ${piece.end}`),
  );
  return list([...scans, ...(inner.length > 0 ? [scan(inner, 'true')] : [])], ' UNION ALL ');
}

export async function openParquet(
  pieces: readonly Piece[],
  { kernel, layout, options, signal }: ParquetRead,
): Promise<Opened> {
  const conversion = { fields: layout.fields, options, carried: ['__file', '__row'] };
  const converted = convertSql(scanSql(pieces, layout), conversion);
  const census = sql`SELECT __file, __row, __fault, count(*) OVER () AS total FROM (${converted})
    WHERE __fault IS NOT NULL ORDER BY __file, __row LIMIT ${raw(String(MOST_EXAMPLES))}`;
  const faults = needsChecking(conversion) ? await kernel.query(census, signal) : [];
  const skipped = Number(faults[0]?.total ?? 0);
  const columns = list(options.columns.map(({ name }) => id(name)));
  return {
    sql: sql`SELECT ${columns} FROM (${converted}) WHERE ${raw(skipped > 0 ? '__fault IS NULL' : 'true')}`,
    rows: pieces.reduce((sum, { start, end }) => sum + end - start, -skipped),
    skipped,
    examples: faults.map(
      (row) =>
        `${shownPath(String(row.__file))}, row ${Number(row.__row) + 1}, ${describeFault(String(row.__fault), options)}`,
    ),
  };
}
