// Reads a committed result table back from local files, for browsing.

import { extname } from 'node:path';
import { z } from 'zod';
import type { CommittedTable, RowFilter } from '../../catalog/committed-table.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { fileList, id, list, literal, noRows, raw, type Sql, sql } from '../../kernel/sql.ts';
import { unescapedCell, unescapedName } from './formulas.ts';

export interface TableFiles {
  /** Local, in the order of their rows. */
  readonly paths: readonly string[];
  readonly isPartitioned: boolean;
  /** Whether its CSV has apostrophes before what a spreadsheet would run. */
  readonly isEscaped: boolean;
  readonly timeZone: string | undefined;
  /** For JSON lines with no row, which do not name their columns. */
  readonly columns: readonly string[];
}

/** Text formats are read as text, since a guess at their types could change a value. */
async function relationOf(
  kernel: Kernel,
  { paths, isPartitioned, isEscaped, columns: known }: TableFiles,
): Promise<Sql> {
  const files = sql`${fileList(paths)}, hive_partitioning = ${raw(String(isPartitioned))}`;
  if (extname(paths[0] ?? '') === '.parquet') return sql`FROM read_parquet(${files})`;
  if (extname(paths[0] ?? '') === '.csv') {
    const dialect = raw(
      `header = true, delim = ',', quote = '"', escape = '"', skip = 0, comment = '', allow_quoted_nulls = false`,
    );
    const rows = sql`FROM read_csv(${files}, all_varchar = true, ${dialect})`;
    if (!isEscaped) return rows;
    const columns = await kernel.describe(rows);
    const items = columns.map(
      ({ name, type }) => sql`${type === 'VARCHAR' ? unescapedCell(id(name)) : id(name)} AS ${id(unescapedName(name))}`,
    );
    return sql`SELECT ${list(items)} FROM (${rows})`;
  }
  const [first] = await kernel.query(sql`SELECT json_keys(json) AS names FROM read_ndjson_objects(${files}) LIMIT 1`);
  if (!first) return noRows(known.map((name) => ({ name, type: 'VARCHAR' })));
  const fields = z
    .array(z.string())
    .parse(first.names)
    .map((name) => sql`${id(name)}: ${literal('VARCHAR')}`);
  return sql`FROM read_json(${files}, format = 'newline_delimited', records = true, columns = {${list(fields)}})`;
}

export async function openTableFiles(kernel: Kernel, files: TableFiles): Promise<CommittedTable> {
  const relation = await relationOf(kernel, files);
  const chosen = (filter?: RowFilter): Sql =>
    filter ? sql`FROM (${relation}) WHERE ${id(filter.column)}::VARCHAR = ${filter.value}` : relation;
  return {
    columns: (await kernel.describe(relation)).map(({ name }) => name),
    timeZone: files.timeZone,
    count: async (filter) =>
      Number((await kernel.query(sql`SELECT count(*) AS n FROM (${chosen(filter)})`, undefined, files.timeZone))[0]?.n),
    rows: async ({ filter, window }) =>
      window ? sql`FROM (${chosen(filter)}) LIMIT ${window.limit} OFFSET ${window.offset}` : chosen(filter),
  };
}
