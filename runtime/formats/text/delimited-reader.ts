// The CSV reader. DuckDB parses the text if it is tidy, and else our tokenizer rewrites it first.
import { MAX_ROW_BYTES } from '../../../api/limits.ts';
import { counted } from '../../../common/words.ts';
import type { OpenSplit } from '../../catalog/split.ts';
import { KernelError } from '../../kernel/kernel-error.ts';
import { id, list, raw, type Sql, sql } from '../../kernel/sql.ts';
import { countRows, type GroupRead, openedOf, type Scannable, storeDecoded } from '../decoded-rows.ts';
import type { DelimitedLayout, Piece } from '../file-group.ts';
import { CELL } from '../mapping/conversion.ts';
import { decode, headingsRead } from '../mapping/decode.ts';
import { unescapedCell } from '../results/formulas.ts';
import { causeOfCorruption } from './corrupt-records.ts';
import { readCopies, withCopies } from './local-copies.ts';
import { holdsRows, holdsRowsSql, strayQuoteError } from './stray-quotes.ts';
import { dataBytes, dataText, placesIn } from './stream.ts';
import { type Dialect, isBlank, recordBatches, type TextRecord } from './tokenizer.ts';

type DelimitedRead = GroupRead<DelimitedLayout>;

const TIDY: Dialect = { delimiter: ',', quoted: true };
/** Tidying doubles quotes, and adds some. In a stream it adds the whole line too. */
const MAX_TIDY_BYTES = 2 * MAX_ROW_BYTES + 2 ** 16;
const LINE_FEED = 10;
const CUT_LINE = 'ends a rotated log with no line break, and so may be cut short';

class UntidyText extends Error {}

const fieldName = (index: number): string => `__field${index}`;

function fieldsRead(read: DelimitedRead): number[] {
  const { headings } = read.layout;
  return headingsRead(headings, read, read.mapping).map((heading) => headings.indexOf(heading));
}

function decodeAndStore(rows: Sql, read: DelimitedRead, text?: Sql): Promise<Scannable> {
  const { layout, mapping } = read;
  const columns = fieldsRead(read).map((index) => ({
    heading: layout.headings[index] as string,
    sql: layout.isEscaped ? unescapedCell(id(fieldName(index))) : id(fieldName(index)),
    type: layout.isVerbatim ? 'VARCHAR' : CELL,
  }));
  return storeDecoded(decode({ sql: rows, columns, form: layout, text }, read, mapping), read);
}

async function* endedLines(piece: Piece, { layout, signal }: DelimitedRead): AsyncGenerator<Buffer> {
  let last: number | undefined = LINE_FEED;
  for await (const chunk of dataBytes(piece, layout, signal)) {
    last = chunk.at(-1);
    yield chunk;
  }
  if (last !== LINE_FEED && piece.file.followed?.isRotated) throw new UntidyText();
}

/** DuckDB parses the text itself. That is fast, but it refuses untidy files and cannot tell a row's line. */
async function decodeQuickly(read: DelimitedRead): Promise<Scannable | undefined> {
  const { layout } = read;
  const names = layout.headings.map((_, index) => fieldName(index));
  const isEmpty = list(
    names.map((name) => sql`ltrim(${id(name)}, ' ') = ''`),
    ' AND ',
  );
  const swallowsRows = layout.checksQuotes ? names.map((name) => holdsRowsSql(id(name), layout)) : [];
  const isKept = sql`if(${list([raw('false'), ...swallowsRows], ' OR ')}, error('stray quotes'), NOT (${isEmpty}))`;
  const rows = (paths: string[]): Sql =>
    sql`SELECT *, 0 AS __line, NULL::VARCHAR AS __broken FROM (${readCopies(paths, names, layout, MAX_ROW_BYTES)}) WHERE ${isKept}`;
  try {
    return await withCopies(
      read,
      (piece) => endedLines(piece, read),
      (paths) => decodeAndStore(rows(paths), read),
    );
  } catch (error) {
    if (error instanceof UntidyText || (error instanceof KernelError && !error.isOutOfMemory)) return undefined;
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

const quotedCell = (text: string): string => `,"${text.replaceAll('"', '""')}"`;

/** What keeps its fields from being read. */
function faultOf({ fields, text, isEnded }: TextRecord, { file, origin }: Piece, layout: DelimitedLayout): string {
  const width = layout.headings.length;
  const cause = layout.fault ?? ((file.followed || origin) && causeOfCorruption(text));
  if (cause) return cause;
  if (!isEnded && file.followed?.isRotated) return CUT_LINE;
  if (fields.length === width || layout.shorterWidths?.includes(fields.length)) return '';
  return `has ${counted(fields.length, 'field')} where ${width} are expected`;
}

function tidyLine(record: TextRecord, fault: string, wanted: readonly number[], withText: boolean): string {
  const cells = fault
    ? ','.repeat(wanted.length)
    : wanted.map((index) => quotedCell(record.fields[index] ?? '')).join('');
  return `${record.line}${quotedCell(fault)}${cells}${withText ? quotedCell(record.text.replace(/\r+$/, '')) : ''}\n`;
}

async function* tidied(
  piece: Piece,
  { layout, mapping, signal }: DelimitedRead,
  wanted: readonly number[],
): AsyncGenerator<string> {
  yield '\n'; // DuckDB takes the first line break that it sees, even a quoted one, as the file's kind.
  for await (const batch of recordBatches(dataText(piece, layout, signal), layout)) {
    const suspect = layout.checksQuotes && batch.find(({ fields }) => fields.some((one) => holdsRows(one, layout)));
    if (suspect) throw strayQuoteError(mapping.input, suspect.line);
    const rows = batch.filter((record) => !isBlank(record) && !isHeader(record, layout));
    yield rows
      .map((record) => tidyLine(record, faultOf(record, piece, layout), wanted, mapping.isTraced ?? false))
      .join('');
  }
}

/** Our tokenizer rewrites the text as tidy CSV, with each row's line. */
function decodeCarefully(read: DelimitedRead): Promise<Scannable> {
  const wanted = fieldsRead(read);
  const { isTraced } = read.mapping;
  const names = ['__line', '__broken', ...wanted.map(fieldName), ...(isTraced ? ['__text'] : [])];
  const lineBytes = isTraced ? 2 * MAX_TIDY_BYTES : MAX_TIDY_BYTES;
  const rows = (paths: string[]): Sql =>
    sql`SELECT * REPLACE (nullif(__broken, '') AS __broken) FROM (${readCopies(paths, names, TIDY, lineBytes)})`;
  return withCopies(
    read,
    (piece) => tidied(piece, read, wanted),
    (paths) => decodeAndStore(rows(paths), read, raw('__text')),
  );
}

export async function openDelimited(read: DelimitedRead): Promise<OpenSplit> {
  const quick = read.layout.fault === undefined ? await decodeQuickly(read) : undefined;
  const counts = quick && (await countRows(quick, read));
  if (quick && counts?.every(({ skipped }) => skipped === 0)) return openedOf(quick, read, counts, placesIn(read));

  const rows = await decodeCarefully(read);
  return openedOf(rows, read, await countRows(rows, read), placesIn(read));
}
