// The Parquet reader. Row ranges are read in place, after one check of the columns that could be malformed.
import pLimit from 'p-limit';
import { isS3 } from '../../../api/fields.ts';
import type { OpenSplit } from '../../catalog/split.ts';
import { fileList, id, list, literal, namesOf, raw, type Sql, sql } from '../../kernel/sql.ts';
import { OPEN_FILES } from '../../storage/storage.ts';
import { countRows, type GroupRead, openedOf, storeDecoded } from '../decoded-rows.ts';
import type { FileGroup, ParquetLayout, Piece } from '../file-group.ts';
import { decode, headingsRead } from '../mapping/decode.ts';
import { fromParquet } from '../results/parquet-values.ts';
import { copyPiece } from './sparse-copy.ts';

type ParquetRead = GroupRead<ParquetLayout>;

/** Whole files in a row share one scan. A part of a file has its own, whose condition lets DuckDB skip the other row groups. */
function scanSql({ pieces }: FileGroup, paths: readonly string[], columns: readonly Sql[]): Sql {
  const scan = (files: readonly string[], piece: Sql, rows: string): Sql =>
    sql`SELECT ${list([...columns, sql`${piece} AS __piece`])}, file_row_number AS __line, NULL::VARCHAR AS __broken
      FROM read_parquet(${fileList(files)}, hive_partitioning = false, filename = '__file') WHERE ${raw(rows)}`;
  const runs: number[][] = [];
  for (const [index, { isWhole }] of pieces.entries()) {
    if (isWhole && pieces[index - 1]?.isWhole) runs.at(-1)?.push(index);
    else runs.push([index]);
  }
  const scans = runs.map((run) => {
    const [first = 0] = run;
    const { isWhole, start, end } = pieces[first] as Piece;
    const files = run.map((index) => paths[index] as string);
    if (!isWhole) return scan(files, raw(String(first)), `file_row_number >= ${start} AND file_row_number < ${end}`);
    // Not `file_index`, which shifts when DuckDB prunes files.
    return scan(files, sql`list_position(${files}, __file) + ${raw(String(first - 1))}`, 'true');
  });
  return list(scans, ' UNION ALL ');
}

export async function openParquet(read: ParquetRead): Promise<OpenSplit> {
  const { layout, pieces, mapping } = read;
  const wanted = headingsRead(namesOf(layout.columns), read, mapping);
  const paths = await pLimit(OPEN_FILES).map(pieces, (piece) =>
    isS3(piece.file.path) ? copyPiece(read, piece, wanted) : piece.file.path,
  );
  const columns = layout.columns
    .filter(({ name }) => wanted.includes(name))
    .map(({ name, type }, index) => ({ heading: name, type, sql: id(`__field${index}`) }));
  const items = columns.map(
    ({ heading, type, sql: field }) =>
      sql`${layout.isRecorded ? fromParquet(id(heading), type) : id(heading)} AS ${field}`,
  );
  const scan = scanSql(read, paths, items);
  const fields = columns.map(({ heading, sql: field }) => sql`${literal(heading)}, ${field}`);
  const stored = { sql: scan, columns, elementColumns: layout.elementColumns, text: sql`json_object(${list(fields)})` };
  // Every stage converts its columns again, so it pays to find out once whether the quick way will do.
  const optimistic = decode({ ...stored, isOptimistic: true }, read, mapping);
  const violations = sql`FROM (${list(optimistic.violations, ' UNION ALL ')}) LIMIT 1`;
  const isPlain = optimistic.violations.length === 0 || (await read.kernel.query(violations, read.signal)).length === 0;
  const decoded = isPlain ? optimistic : decode(stored, read, mapping);
  // Elements have no number of their own in the file.
  const rows = mapping.explode ? await storeDecoded(decoded, read) : { ...decoded, position: raw('__line') };
  const counts = rows.isChecked
    ? await countRows(rows, read)
    : pieces.map(({ start, end }) => ({ rows: end - start, skipped: 0 }));
  return openedOf(rows, read, counts, async (_, numbers) => numbers.map((row) => `row ${row + 1}`));
}
