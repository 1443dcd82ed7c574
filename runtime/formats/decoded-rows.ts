// What every reader does with its decoded rows: stores them, counts them, and gives the job the good ones.
import { JobError } from '../../common/errors.ts';
import { largest, totalOf } from '../../common/numbers.ts';
import type { OpenSplit, ReadCount, SourceCount, SplitContext, SplitView } from '../catalog/split.ts';
import {
  BOUNDED_ROW_GROUPS,
  type Column,
  fileList,
  IN_ORDER,
  id,
  list,
  literal,
  noRows,
  type Row,
  raw,
  type Sql,
  sql,
} from '../kernel/sql.ts';
import { ofWire, toWire } from '../kernel/wire-types.ts';
import { shownPath } from '../storage/file.ts';
import type { FileGroup, FileLayout, Piece } from './file-group.ts';
import { MOST_EXAMPLES } from './malformed-rows.ts';
import type { Decoded } from './mapping/decode.ts';
import { type Mapping, valueColumns } from './mapping/mapping.ts';
import { MALFORMED_COLUMNS, malformedRows, type Places, SOURCE, sourceOf } from './provenance.ts';

/** A row's place has its piece's number above this many bits, and its position below. */
const POSITION_BITS = 40;
/** Others may come back changed, as a HUGEINT or an ENUM does, and so are stored as in a shuffle file. */
const KEPT_BY_PARQUET = /^(BOOLEAN|INTEGER|BIGINT|DOUBLE|VARCHAR|DATE|TIMESTAMP)(\[\])?$/;

export interface GroupRead<L = FileLayout> extends FileGroup<L>, Omit<SplitContext, 'pathOfValue'> {
  readonly mapping: Mapping;
}

export interface Scannable extends Decoded {
  /** It grows from each row of a piece to the next. */
  readonly position: Sql;
}

/** Writes the rows to a typed Parquet file, in their order, which later stages scan again for little. */
export async function storeDecoded(decoded: Decoded, read: GroupRead): Promise<Scannable> {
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

type PieceCount = Pick<ReadCount, 'rows' | 'skipped'>;

/** The good and the bad rows of each piece. */
export async function countRows(rows: Scannable, { kernel, pieces, signal }: GroupRead): Promise<PieceCount[]> {
  const query = sql`SELECT __piece, count(*) AS total, count(__fault) AS bad FROM (${rows.sql}) GROUP BY __piece`;
  const found = new Map((await kernel.query(query, signal)).map((row) => [Number(row.__piece), row]));
  return pieces.map((_, index) => {
    const { total = 0, bad = 0 } = found.get(index) ?? {};
    return { rows: Number(total) - Number(bad), skipped: Number(bad) };
  });
}

/** The first few malformed rows, each with its place and its fault. */
async function examplesOf(rows: Scannable, read: GroupRead, placesOf: Places, among = raw('true')): Promise<string[]> {
  const { kernel, pieces, signal } = read;
  const first = sql`SELECT __piece, __line, __fault FROM (${rows.sql}) WHERE __fault IS NOT NULL AND ${among}
    ORDER BY __piece, ${rows.position} LIMIT ${raw(String(MOST_EXAMPLES))}`;
  const example = async ({ __piece, __line, __fault }: Row): Promise<string> => {
    const piece = pieces[Number(__piece)] as Piece;
    const [place] = await placesOf(piece, [Number(__line)], signal);
    return `${shownPath(sourceOf(piece))}, ${place}${rows.describe(String(__fault))}`;
  };
  return Promise.all((await kernel.query(first, signal)).map(example));
}

/** A type that was detected is only a guess, and a row that disproves it is no bad row. */
async function refuseWrongGuess(rows: Scannable, read: GroupRead, placesOf: Places): Promise<void> {
  if (rows.guesses.length === 0) return;
  const isDisproof = sql`list_contains(${rows.guesses.map(String)}::VARCHAR[], split_part(__fault, ':', 1))`;
  const [example] = await examplesOf(rows, read, placesOf, isDisproof);
  if (example) throw new JobError('MalformedInput', `Input "${read.mapping.input}": ${example}.`);
}

async function traced(
  rows: Scannable,
  read: GroupRead,
  counts: readonly PieceCount[],
  placesOf: Places,
): Promise<Pick<OpenSplit, 'sources' | 'view'>> {
  const skipped = totalOf(counts, 'skipped');
  const sources = read.pieces.map((piece, index): SourceCount => {
    return { ...(counts[index] as PieceCount), source: sourceOf(piece), isFromStart: piece.start === 0 };
  });
  if (skipped > 0) {
    await refuseWrongGuess(rows, read, placesOf);
    // The piece with the most bad rows is the likeliest to be named in an error.
    const worst = largest(sources, (source) => source.skipped) as SourceCount;
    [worst.example] = await examplesOf(rows, read, placesOf, sql`__piece = ${sources.indexOf(worst)}`);
  }
  const view = async (name: SplitView, signal: AbortSignal): Promise<Sql> => {
    const source = sql`(${read.pieces.map(sourceOf)})[__piece + 1] AS ${id(SOURCE.name)}`;
    if (name === 'traced') return goodRows(rows, read, skipped, [source]);
    return skipped > 0 ? malformedRows(rows, { ...read, signal }, placesOf) : noRows(MALFORMED_COLUMNS);
  };
  return { sources, view };
}

export async function openedOf(
  rows: Scannable,
  read: GroupRead,
  counts: readonly PieceCount[],
  placesOf: Places,
): Promise<OpenSplit> {
  const skipped = totalOf(counts, 'skipped');
  return {
    rows: totalOf(counts, 'rows'),
    skipped,
    examples: skipped > 0 ? await examplesOf(rows, read, placesOf) : [],
    sql: goodRows(rows, read, skipped),
    ...(read.mapping.isTraced && (await traced(rows, read, counts, placesOf))),
  };
}

/** The job's columns of the rows that it gets. */
function goodRows(rows: Scannable, read: GroupRead, skipped: number, more: readonly Sql[] = []): Sql {
  const { mapping, pieces } = read;
  const { place, where } = mapping;
  const items = valueColumns(mapping).map(({ name }) => id(name));
  const numbers = raw(`[${pieces.map(({ number }) => number).join(', ')}]::BIGINT[]`);
  const order = sql`((${numbers})[__piece + 1] << ${raw(String(POSITION_BITS))}) + ${rows.position}`;
  const conditions = ['true', ...(skipped > 0 ? ['__fault IS NULL'] : []), ...(where ? ['__kept'] : [])];
  return sql`SELECT ${list([...items, ...(place === undefined ? [] : [sql`${order} AS ${id(place)}`]), ...more])}
    FROM (${rows.sql}) WHERE ${raw(conditions.join(' AND '))}`;
}
