// What every reader does with its decoded rows: keeps them, counts them, and gives the job the good ones.
import type { Kernel } from '../../kernel/kernel.ts';
import {
  BOUNDED_ROW_GROUPS,
  type Column,
  fileList,
  IN_ORDER,
  id,
  list,
  literal,
  type Row,
  raw,
  type Sql,
  sql,
} from '../../kernel/sql.ts';
import { ofWire, toWire } from '../../shuffle/wire.ts';
import { MOST_EXAMPLES } from './faults.ts';
import type { Decoded } from './mapping/decode.ts';
import { type Mapping, valueColumns } from './mapping/mapping.ts';
import type { Group, Layout, Piece, ReadCount } from './split.ts';

/** A row's place has its piece's number above this many bits, and its position below. */
const POSITION_BITS = 40;
/** Others may come back changed, as a HUGEINT or an ENUM does, and so are stored as in a shuffle file. */
const KEPT_BY_PARQUET = /^(BOOLEAN|INTEGER|BIGINT|DOUBLE|VARCHAR|DATE|TIMESTAMP)(\[\])?$/;

export interface GroupRead<L extends Layout> extends Group<L> {
  readonly kernel: Kernel;
  readonly mapping: Mapping;
  /** An empty folder, for as long as the rows are needed. */
  readonly folder: string;
  /** A local copy of a file that the driver shares. */
  readonly pathOfValue: (id: string, signal: AbortSignal) => Promise<string>;
  readonly signal: AbortSignal;
}

/** A group of pieces, ready for DuckDB. */
export interface Opened extends Omit<ReadCount, 'key'> {
  readonly sql: Sql;
}

export interface Scannable extends Decoded {
  /** It grows from each row of a piece to the next. */
  readonly position: Sql;
}

/** Writes the rows to a typed Parquet file, in their order, which later stages scan again for little. */
export async function keep(decoded: Decoded, read: GroupRead<Layout>): Promise<Scannable> {
  const { kernel, mapping, folder, signal } = read;
  const path = `${folder}/decoded.parquet`;
  const encoded = valueColumns(mapping).filter(({ type }) => !KEPT_BY_PARQUET.test(type));
  const replaced = (rows: Sql, value: (column: Column) => Sql): Sql => {
    const items = encoded.map((column) => sql`${value(column)} AS ${id(column.name)}`);
    return encoded.length > 0 ? sql`SELECT * REPLACE (${list(items)}) FROM (${rows})` : rows;
  };
  const stored = replaced(decoded.sql, (column) => toWire(id(column.name), column, 'parquet'));
  await kernel.query(
    sql`COPY (${stored}) TO ${literal(path)} (FORMAT parquet, COMPRESSION lz4_raw, WRITE_BLOOM_FILTER false, ${raw(BOUNDED_ROW_GROUPS)}, ${IN_ORDER})`,
    signal,
  );
  const file = sql`SELECT *, file_row_number AS __position FROM read_parquet(${fileList([path])}, hive_partitioning = false)`;
  const rows = replaced(file, ({ name, type }) => ofWire(id(name), type, 'parquet'));
  return { ...decoded, sql: rows, isChecked: true, position: raw('__position') };
}

export async function countRows(
  rows: Scannable,
  { kernel, signal }: GroupRead<Layout>,
): Promise<Omit<Opened, 'sql' | 'examples'>> {
  const [row] = await kernel.query(sql`SELECT count(*) AS total, count(__fault) AS bad FROM (${rows.sql})`, signal);
  return { rows: Number(row?.total) - Number(row?.bad), skipped: Number(row?.bad) };
}

/** `placeOf` names a row, given its `__line`. */
export async function examplesOf(
  rows: Scannable,
  { kernel, pieces, signal }: GroupRead<Layout>,
  placeOf: (piece: Piece, line: number) => Promise<string> | string,
): Promise<string[]> {
  const first = sql`SELECT __piece, __line, __fault FROM (${rows.sql}) WHERE __fault IS NOT NULL
    ORDER BY __piece, ${rows.position} LIMIT ${raw(String(MOST_EXAMPLES))}`;
  const example = async ({ __piece, __line, __fault }: Row): Promise<string> =>
    (await placeOf(pieces[Number(__piece)] as Piece, Number(__line))) + rows.describe(String(__fault));
  return Promise.all((await kernel.query(first, signal)).map(example));
}

/** The job's columns of the rows that it gets. */
export function goodRows(rows: Scannable, { mapping, pieces }: GroupRead<Layout>, skipped: number): Sql {
  const { place, where } = mapping;
  const items = valueColumns(mapping).map(({ name }) => id(name));
  const numbers = raw(`[${pieces.map(({ number }) => number).join(', ')}]::BIGINT[]`);
  const order = sql`((${numbers})[__piece + 1] << ${raw(String(POSITION_BITS))}) + ${rows.position}`;
  const conditions = ['true', ...(skipped > 0 ? ['__fault IS NULL'] : []), ...(where ? ['__kept'] : [])];
  return sql`SELECT ${list([...items, ...(place === undefined ? [] : [sql`${order} AS ${id(place)}`])])}
    FROM (${rows.sql}) WHERE ${raw(conditions.join(' AND '))}`;
}
