// Opens pieces of delimited text by decoding them once: quickly if they are tidy, and else with care.
import { MAX_ROW_BYTES } from '../../../../api/limits.ts';
import { counted } from '../../../../api/words.ts';
import { KernelError } from '../../../kernel/kernel-error.ts';
import { id, list, raw, type Sql, sql } from '../../../kernel/sql.ts';
import { unescapedCell } from '../../formats/formulas.ts';
import { countRows, examplesOf, type GroupRead, goodRows, keep, type Opened, type Scannable } from '../decoded-rows.ts';
import { CELL } from '../mapping/conversion.ts';
import { decode, headingsRead } from '../mapping/decode.ts';
import type { DelimitedLayout, Piece } from '../split.ts';
import { readCopies, withCopies } from './local-copies.ts';
import { holdsRows, holdsRowsSql, strayQuoteError } from './stray-quotes.ts';
import { dataBytes, dataText, placeOfLine } from './stream.ts';
import { type Dialect, isBlank, recordBatches, type TextRecord } from './tokenizer.ts';

type DelimitedRead = GroupRead<DelimitedLayout>;

const TIDY: Dialect = { delimiter: ',', quoted: true };
/** Tidying doubles quotes, and adds some. */
const MAX_TIDY_BYTES = 2 * MAX_ROW_BYTES + 2 ** 16;

const fieldName = (index: number): string => `__field${index}`;

function fieldsRead(read: DelimitedRead): number[] {
  const { headings } = read.layout;
  return headingsRead(headings, read, read.mapping).map((heading) => headings.indexOf(heading));
}

function decodeAndKeep(rows: Sql, read: DelimitedRead): Promise<Scannable> {
  const { layout, mapping } = read;
  const columns = fieldsRead(read).map((index) => ({
    heading: layout.headings[index] as string,
    sql: layout.isEscaped ? unescapedCell(id(fieldName(index))) : id(fieldName(index)),
    type: layout.isVerbatim ? 'VARCHAR' : CELL,
  }));
  return keep(decode({ sql: rows, columns, form: layout }, read, mapping), read);
}

/** DuckDB parses the text itself. That is fast, but it refuses untidy files and cannot tell a row's line. */
async function decodeQuickly(read: DelimitedRead): Promise<Scannable | undefined> {
  const { layout, signal } = read;
  const names = layout.headings.map((_, index) => fieldName(index));
  const isEmpty = list(
    names.map((name) => sql`ltrim(${id(name)}, ' ') = ''`),
    ' AND ',
  );
  const doubts = layout.doubtsQuotes ? names.map((name) => holdsRowsSql(id(name), layout)) : [];
  const isKept = sql`if(${list([raw('false'), ...doubts], ' OR ')}, error('stray quotes'), NOT (${isEmpty}))`;
  const rows = (paths: string[]): Sql =>
    sql`SELECT *, 0 AS __line, NULL::VARCHAR AS __broken FROM (${readCopies(paths, names, layout, MAX_ROW_BYTES)}) WHERE ${isKept}`;
  try {
    return await withCopies(
      read,
      (piece) => dataBytes(piece, layout, signal),
      (paths) => decodeAndKeep(rows(paths), read),
    );
  } catch (error) {
    if (error instanceof KernelError && !error.isOutOfMemory) return undefined;
    throw error;
  }
}

/** Files that were joined with `cat` have their header again and again. */
function isHeader({ fields }: TextRecord, { headings, skipLines }: DelimitedLayout): boolean {
  return (
    skipLines > 0 &&
    fields.length === headings.length &&
    fields.every((field, index) => field.trim() === headings[index]?.trim())
  );
}

function tidyLine({ fields, line }: TextRecord, wanted: readonly number[], width: number): string {
  if (fields.length !== width)
    return `${line},has ${counted(fields.length, 'field').replaceAll(',', '')} where ${width} are expected${','.repeat(wanted.length)}\n`;
  return `${line},${wanted.map((index) => `,"${fields[index]?.replaceAll('"', '""')}"`).join('')}\n`;
}

async function* tidied(
  piece: Piece,
  { layout, mapping, signal }: DelimitedRead,
  wanted: readonly number[],
): AsyncGenerator<string> {
  yield '\n'; // DuckDB takes the first line break that it sees, even a quoted one, as the file's kind.
  for await (const batch of recordBatches(dataText(piece, layout, signal), layout)) {
    const doubted = layout.doubtsQuotes && batch.find(({ fields }) => fields.some((one) => holdsRows(one, layout)));
    if (doubted) throw strayQuoteError(mapping.input, doubted.line);
    const rows = batch.filter((record) => !isBlank(record) && !isHeader(record, layout));
    yield rows.map((record) => tidyLine(record, wanted, layout.headings.length)).join('');
  }
}

/** Our tokenizer rewrites the text as tidy CSV, with each row's line. */
function decodeCarefully(read: DelimitedRead): Promise<Scannable> {
  const wanted = fieldsRead(read);
  const names = ['__line', '__broken', ...wanted.map(fieldName)];
  const rows = (paths: string[]): Sql =>
    sql`SELECT * REPLACE (nullif(__broken, '') AS __broken) FROM (${readCopies(paths, names, TIDY, MAX_TIDY_BYTES)})`;
  return withCopies(
    read,
    (piece) => tidied(piece, read, wanted),
    (paths) => decodeAndKeep(rows(paths), read),
  );
}

export async function openDelimited(read: DelimitedRead): Promise<Opened> {
  const quick = await decodeQuickly(read);
  const quickCount = quick && (await countRows(quick, read));
  if (quick && quickCount?.skipped === 0) return { ...quickCount, sql: goodRows(quick, read, 0), examples: [] };

  const rows = await decodeCarefully(read);
  const count = await countRows(rows, read);
  const examples = await examplesOf(rows, read, (piece, line) => placeOfLine(piece, line, read.layout, read.signal));
  return { ...count, sql: goodRows(rows, read, count.skipped), examples };
}
