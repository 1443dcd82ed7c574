// Works out from its first lines how a text file is written.
import { JobError } from '../../../api/errors.ts';
import type { InputSpec } from '../../../api/input-spec.ts';
import type { Cuttable } from './boundaries.ts';
import { dayFormatsOf } from './day-order.ts';
import { detectEncoding, encodingWarnings } from './encoding.ts';
import { type InputFile, readRange, shownPath } from './listing.ts';
import { canTellStrayQuotes } from './stray-quotes.ts';
import { columnNamed, type InputTable, type Matched, matchHeadings, usedColumns } from './table.ts';
import { rawBytes } from './text-stream.ts';
import { countLineBreaks, type Dialect, isBlank, records, type TextRecord } from './tokenizer.ts';

const SAMPLE_BYTES = 2 ** 18;
const HEADER_SEARCH_ROWS = 30;
/** Hive's separator. Its files have no quoting. */
const HIVE = '\x01';
const DELIMITERS = [HIVE, '\t', ',', ';', '|', '_', ' '];

export interface Sniffed extends Cuttable {
  readonly warnings: readonly string[];
}

interface Reading {
  readonly dialect: Dialect;
  readonly rows: readonly TextRecord[];
}

interface Shape extends Matched {
  readonly dialect: Dialect;
  readonly header?: TextRecord;
}

async function sampleOf(file: InputFile): Promise<{ bytes: Buffer; gzip: boolean }> {
  const bytes = await readRange(file.path, 0, Math.min(file.bytes, SAMPLE_BYTES));
  if (bytes.subarray(0, 2).toString('hex') !== '1f8b') return { bytes, gzip: false };
  let unpacked = Buffer.alloc(0);
  for await (const chunk of rawBytes({ path: file.path, start: 0, end: file.bytes }, true)) {
    unpacked = Buffer.concat([unpacked, chunk]);
    if (unpacked.length >= SAMPLE_BYTES) break;
  }
  return { bytes: unpacked.subarray(0, SAMPLE_BYTES), gzip: true };
}

function firstRows(text: string, dialect: Dialect): Reading {
  const rows: TextRecord[] = [];
  for (const record of records(text, dialect)) {
    if (!isBlank(record) && rows.push(record) === HEADER_SEARCH_ROWS) break;
  }
  return { dialect, rows };
}

function best<T>(candidates: readonly T[], score: (candidate: T) => number): T | undefined {
  return candidates.reduce<T | undefined>(
    (top, next) => (score(next) > (top ? score(top) : 0) ? next : top),
    undefined,
  );
}

/** The row that names the most columns. One name is not enough: a visitor may search for "date". */
function withHeader(table: InputTable, readings: readonly Reading[], file: string): Shape | undefined {
  const candidates = readings.flatMap(({ dialect, rows }) =>
    rows.map((header) => {
      const names = new Set(header.fields.flatMap((field) => columnNamed(table, field) ?? []));
      return { dialect, rows, header, names: names.size };
    }),
  );
  const found = best(candidates, ({ names, header }) => (names >= 2 || names === header.fields.length ? names : 0));
  if (!found) return undefined;
  const { dialect, rows, header } = found;
  const { fields, warnings } = matchHeadings(table, header.fields, file);
  const isFilled = (row: TextRecord): boolean =>
    row.fields.length === fields.length && table.required.every((name) => row.fields[fields.indexOf(name)]?.trim());
  const lost = rows.find((row) => row.line < header.line && isFilled(row));
  if (lost)
    warnings.push(
      `${file}, line ${lost.line} looks like data, but all above the header in line ${header.line} is skipped.`,
    );
  return { dialect, header, fields, warnings };
}

function withoutHeader(table: InputTable, readings: readonly Reading[], file: string): Shape {
  const used = usedColumns(table).map(({ name }) => name);
  const names = table.columns.map(({ name }) => name);
  const fewest = table.fewestFields ?? names.length;
  const candidates = readings.flatMap(({ dialect, rows }) =>
    names.slice(fewest - 1).map((_, lacking) => {
      const width = names.length - lacking;
      return { dialect, width, fitting: rows.filter(({ fields }) => fields.length === width).length };
    }),
  );
  const found = best(candidates, ({ fitting }) => fitting);
  if (found) {
    const fields = names.slice(0, found.width).map((name) => (used.includes(name) ? name : null));
    return { dialect: found.dialect, fields, warnings: [] };
  }
  const { dialect, rows } = best(readings, (reading) => reading.rows[0]?.fields.length ?? 0) as Reading;
  throw new JobError(
    'MalformedInput',
    `${file} has no header with known names, and line ${rows[0]?.line} has ${rows[0]?.fields.length} fields when split at ` +
      `${JSON.stringify(dialect.delimiter)}. It needs a header, or these ${names.length} fields: ${names.join(', ')}.`,
  );
}

function dayValues(table: InputTable, text: string, { dialect, fields }: Shape): string[] {
  const dayColumns = table.columns.filter(({ type }) => type === 'day' || type === 'time').map(({ name }) => name);
  const places = fields.flatMap((name, index) => (dayColumns.includes(name ?? '') ? [index] : []));
  if (places.length === 0) return [];
  const rows = [...records(text, dialect)].filter((row) => row.fields.length === fields.length);
  return rows.flatMap((row) => places.map((place) => row.fields[place] ?? ''));
}

/** Nothing, for a file with no text in it. */
export async function sniff(file: InputFile, table: InputTable, spec: InputSpec): Promise<Sniffed | undefined> {
  const shown = shownPath(file.path);
  const { bytes, gzip } = await sampleOf(file);
  const encoding = detectEncoding(bytes, shown, spec.encoding);
  let text = new TextDecoder(encoding).decode(bytes, { stream: true });
  const carriageReturns = text.includes('\r') && !text.includes('\n');
  if (carriageReturns) text = text.replaceAll('\r', '\n');
  if (bytes.length === SAMPLE_BYTES) text = text.slice(0, text.lastIndexOf('\n') + 1) || text;
  if (/^\s*(\[\s*)?\{\s*"/.test(text))
    throw new JobError('MalformedInput', `${shown} is JSON, which is not supported as input yet.`);

  // In YAML's single quotes, '\t' is a backslash and a letter.
  const delimiters = spec.delimiter === undefined ? DELIMITERS : [spec.delimiter === '\\t' ? '\t' : spec.delimiter];
  const readings = delimiters.map((delimiter) =>
    firstRows(text, { delimiter, quoted: spec.quoted ?? delimiter !== HIVE }),
  );
  if (bytes.length < SAMPLE_BYTES && readings.some(({ rows }) => rows.length === 0)) return undefined;
  const shape = withHeader(table, readings, shown) ?? withoutHeader(table, readings, shown);

  const { dialect, fields, header } = shape;
  const head = `${text}\n`.slice(0, header?.end ?? 0);
  const dayFormats =
    spec.dateFormat === undefined ? dayFormatsOf(dayValues(table, text.slice(head.length), shape), shown) : [];
  const skipLines = countLineBreaks(head);
  const doubtsQuotes =
    spec.quoted === undefined && dialect.quoted && canTellStrayQuotes(dialect.delimiter, fields.length);
  const layout = {
    format: 'csv' as const,
    gzip,
    encoding,
    carriageReturns,
    ...dialect,
    doubtsQuotes,
    skipLines,
    fields,
    dayFormats,
  };
  const warnings = [...shape.warnings, ...encodingWarnings(encoding, shown, spec.encoding)];
  return { file, layout, dataStart: Buffer.byteLength(head), warnings };
}
