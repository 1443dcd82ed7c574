// Opens pieces of text files by decoding them, once, to a typed Parquet file that later stages scan again for little.
import { createWriteStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import type { Kernel } from '../../kernel/kernel.ts';
import { KernelError } from '../../kernel/kernel-error.ts';
import { fileList, id, list, literal, raw, type Sql, sql } from '../../kernel/sql.ts';
import { convertSql } from './conversion.ts';
import { describeFault, MOST_EXAMPLES, type Opened } from './faults.ts';
import { shownPath } from './listing.ts';
import type { Piece, ReadOptions, TextLayout } from './split.ts';
import { holdsRows, holdsRowsSql, strayQuoteError } from './stray-quotes.ts';
import { dataBytes, decoded, linesBefore } from './text-stream.ts';
import { type Dialect, isBlank, recordBatches, type TextRecord } from './tokenizer.ts';

export interface TextRead {
  readonly kernel: Kernel;
  readonly layout: TextLayout;
  readonly options: ReadOptions;
  /** The Parquet file to write. */
  readonly target: string;
  readonly signal: AbortSignal;
}

const PLACE = ['__piece', '__line', '__width'];
const TIDY: Dialect = { delimiter: ',', quoted: true };

const fieldName = (index: number): string => `field${index}`;

function readCsv(path: string, names: readonly string[], { delimiter, quoted }: Dialect): Sql {
  const quote = literal(quoted ? '"' : '');
  const columns = list(names.map((name) => sql`${id(name)}: 'VARCHAR'`));
  // With the default `nullstr`, DuckDB lets a line have one field too many if that is empty.
  return sql`FROM read_csv(${fileList([path])}, auto_detect = false, header = false, delim = ${literal(delimiter)},
    quote = ${quote}, escape = ${quote}, nullstr = chr(2), strict_mode = true, compression = 'none',
    buffer_size = 8388608, hive_partitioning = false, columns = {${columns}})`;
}

async function convert(
  input: Sql,
  { kernel, layout, options, target, signal }: TextRead,
  carried: readonly string[],
): Promise<void> {
  const fields = layout.fields.flatMap((column, index) =>
    column ? [{ column, name: fieldName(index), type: 'VARCHAR' }] : [],
  );
  const converted = convertSql(input, { fields, options, text: layout, carried });
  await kernel.query(
    sql`COPY (${converted}) TO ${literal(target)} (FORMAT parquet, COMPRESSION lz4_raw, WRITE_BLOOM_FILTER false)`,
    signal,
  );
}

async function withFile(
  path: string,
  content: AsyncIterable<Buffer | string>,
  signal: AbortSignal,
  use: () => Promise<void>,
): Promise<void> {
  try {
    await pipeline(content, createWriteStream(path), { signal });
    await use();
  } finally {
    await rm(path, { force: true });
  }
}

async function* joined(pieces: readonly Piece[], layout: TextLayout): AsyncGenerator<Buffer> {
  for (const piece of pieces) yield* dataBytes(piece, layout);
}

/** DuckDB parses the text itself. That is fast, but it refuses untidy files and cannot tell a row's line. */
async function decodeQuickly(pieces: readonly Piece[], read: TextRead): Promise<boolean> {
  const { layout, target, signal } = read;
  const names = layout.fields.map((_, index) => fieldName(index));
  const isEmpty = list(
    names.map((name) => sql`${id(name)} = ''`),
    ' AND ',
  );
  const doubts = layout.doubtsQuotes ? names.map((name) => holdsRowsSql(id(name), layout)) : [];
  const isKept = sql`if(${list([raw('false'), ...doubts], ' OR ')}, error('stray quotes'), NOT (${isEmpty}))`;
  const rows = sql`${readCsv(`${target}.txt`, names, layout)} WHERE ${isKept}`;
  try {
    await withFile(`${target}.txt`, joined(pieces, layout), signal, () => convert(rows, read, []));
    return true;
  } catch (error) {
    if (error instanceof KernelError && !error.isOutOfMemory) return false;
    throw error;
  }
}

function tidyLine({ fields, line }: TextRecord, piece: number, layout: TextLayout): string {
  const fits = fields.length === layout.fields.length;
  const cells = layout.fields.map((column, index) =>
    column && fits ? `"${fields[index]?.replaceAll('"', '""')}"` : '',
  );
  return `${piece},${line},${fields.length},${cells.join(',')}\n`;
}

async function* tidied(pieces: readonly Piece[], { layout, options }: TextRead): AsyncGenerator<string> {
  yield '\n'; // DuckDB takes the first line break that it sees, even a quoted one, as the file's kind.
  for (const [index, piece] of pieces.entries()) {
    for await (const batch of recordBatches(decoded(dataBytes(piece, layout), 'utf-8', piece.path), layout)) {
      const doubted = layout.doubtsQuotes && batch.find(({ fields }) => fields.some((one) => holdsRows(one, layout)));
      if (doubted) {
        const line = (await linesBefore(piece, layout)) + doubted.line;
        throw strayQuoteError(options.input, `${shownPath(piece.path)}, line ${line}`);
      }
      yield batch.map((record) => (isBlank(record) ? '' : tidyLine(record, index, layout))).join('');
    }
  }
}

/** Our tokenizer rewrites the text as tidy CSV, with each row's place. */
function decodeCarefully(pieces: readonly Piece[], read: TextRead): Promise<void> {
  const { layout, target, signal } = read;
  const rows = readCsv(`${target}.txt`, [...PLACE, ...layout.fields.map((_, index) => fieldName(index))], TIDY);
  return withFile(`${target}.txt`, tidied(pieces, read), signal, () => convert(rows, read, PLACE));
}

async function examplesOf(
  pieces: readonly Piece[],
  bad: Sql,
  { kernel, layout, options, signal }: TextRead,
): Promise<string[]> {
  const rows = await kernel.query(
    sql`${bad} ORDER BY __piece::INTEGER, __line::BIGINT LIMIT ${raw(String(MOST_EXAMPLES))}`,
    signal,
  );
  const before = new Map<Piece, number>();
  const examples: string[] = [];
  for (const row of rows) {
    const piece = pieces[Number(row.__piece)] as Piece;
    const offset = before.get(piece) ?? (await linesBefore(piece, layout));
    before.set(piece, offset);
    const place = `${shownPath(piece.path)}, line ${offset + Number(row.__line)}`;
    const width = `has ${row.__width} ${row.__width === '1' ? 'field' : 'fields'} where ${layout.fields.length} are expected`;
    examples.push(
      row.__fault === null ? `${place} ${width}` : `${place}, ${describeFault(String(row.__fault), options)}`,
    );
  }
  return examples;
}

export async function openText(pieces: readonly Piece[], read: TextRead): Promise<Opened> {
  const { kernel, layout, options, target, signal } = read;
  const file = sql`FROM read_parquet(${fileList([target])}, hive_partitioning = false)`;
  const columns = list(options.columns.map(({ name }) => id(name)));
  const count = async (isGood: Sql): Promise<{ rows: number; skipped: number }> => {
    const [row] = await kernel.query(
      sql`SELECT count(*) FILTER (${isGood}) AS good, count(*) AS total ${file}`,
      signal,
    );
    return { rows: Number(row?.good), skipped: Number(row?.total) - Number(row?.good) };
  };

  const quick = (await decodeQuickly(pieces, read)) && (await count(raw('__fault IS NULL')));
  if (quick && quick.skipped === 0) return { ...quick, sql: sql`SELECT ${columns} ${file}`, examples: [] };

  await decodeCarefully(pieces, read);
  const isGood = sql`__fault IS NULL AND __width = ${literal(String(layout.fields.length))}`;
  const examples = await examplesOf(
    pieces,
    sql`SELECT __fault, ${list(PLACE.map(id))} ${file} WHERE NOT (${isGood})`,
    read,
  );
  return { ...(await count(isGood)), sql: sql`SELECT ${columns} ${file} WHERE ${isGood}`, examples };
}
