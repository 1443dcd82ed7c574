// Detects the dialect and the header of delimited text, by trying each separator on its first lines.
import { JobError } from '../../../common/errors.ts';
import { normalizedName, sameName, shownHeadings } from '../headings.ts';
import { HeaderError } from '../malformed-rows.ts';
import { namesOfRule, type Rules, wantedNames } from '../mapping/rules.ts';
import { type Dialect, isBlank, records, type TextRecord } from './tokenizer.ts';

const HEADER_SEARCH_ROWS = 30;
/** Hive's separator. Its files have no quoting. */
const HIVE = '\x01';
const DELIMITERS = [HIVE, '\t', ',', ';', '|', '_', ' '];

export interface TextColumns {
  readonly dialect: Dialect;
  readonly headings: string[];
  readonly header?: TextRecord;
  readonly shorterWidths?: readonly number[];
  readonly warnings: string[];
}

interface DialectTrial {
  readonly dialect: Dialect;
  readonly rows: readonly TextRecord[];
}

export interface TextStart {
  readonly text: string;
  readonly file: string;
  readonly partitionKeys: readonly string[];
}

function firstRows(text: string, dialect: Dialect): DialectTrial {
  const rows: TextRecord[] = [];
  for (const record of records(text, dialect)) {
    if (!isBlank(record) && rows.push(record) === HEADER_SEARCH_ROWS) break;
  }
  return { dialect, rows };
}

/** The first of those with the highest score above 0. */
function best<T>(candidates: readonly T[], score: (candidate: T) => number): T | undefined {
  const scores = candidates.map(score);
  const top = Math.max(0, ...scores);
  return top > 0 ? candidates[scores.indexOf(top)] : undefined;
}

/** Names are full of underscores and spaces, so any other separator is the likelier one. */
const isLikely = ({ dialect }: DialectTrial): boolean => !'_ '.includes(dialect.delimiter);

const filledIn = ({ fields }: TextRecord): number => fields.filter((field) => field.trim()).length;

/** With no name to go by, the header is the first row that is as wide as most, and is mostly filled. */
function anyHeader(readings: readonly DialectTrial[], file: string): TextColumns {
  const shapes = readings.flatMap((reading) =>
    [...new Set(reading.rows.map(({ fields }) => fields.length))].map((width) => ({
      ...reading,
      width,
      fitting: reading.rows.filter(({ fields }) => fields.length === width),
    })),
  );
  const split = shapes.filter(({ width, fitting, rows }) => width > 1 && fitting.length >= Math.min(2, rows.length));
  const { dialect, rows, fitting, width } =
    best(split, (shape) => shape.fitting.length + shape.width / 10_000) ??
    (best(
      shapes,
      (shape) => shape.fitting.length + Number(shape.dialect.delimiter === ',') / 2,
    ) as (typeof shapes)[number]);
  const header =
    fitting.find((row) => filledIn(row) > width / 2 || (width === 2 && row.fields[1]?.trim())) ??
    (fitting[0] as TextRecord);
  if (header.fields.some((field) => /^[\s+-]*\d[\d\s.,:/TZ+-]*$/.test(field))) {
    throw new JobError(
      'MalformedInput',
      `${file} has no header that can be told from data: line ${header.line} has ${shownHeadings(header.fields)}. ` +
        "Give its columns in the input's names, or read whole lines with format: text.",
    );
  }
  const lost = rows.find((row) => row.line < header.line && filledIn(row) > Math.max(1, width / 2));
  return { dialect, header, headings: header.fields, warnings: lost ? [skippedData(file, lost, header)] : [] };
}

function skippedData(file: string, lost: TextRecord, header: TextRecord): string {
  return `${file}, line ${lost.line} looks like data, but all above the header in line ${header.line} is skipped.`;
}

/** The row that names the most of `known`, and at least `fewest`. */
function withHeader(
  readings: readonly DialectTrial[],
  known: readonly string[],
  fewest: number,
  file: string,
): TextColumns | undefined {
  const wanted = new Set(known.map(normalizedName));
  const candidates = readings.flatMap(({ dialect, rows }) => rows.map((header) => ({ dialect, rows, header })));
  const found = best(candidates, ({ header: { fields } }) => {
    const names = new Set(
      fields.flatMap((field) =>
        field.length < 300 && wanted.has(normalizedName(field)) ? [normalizedName(field)] : [],
      ),
    );
    return names.size >= fewest || names.size === fields.length ? names.size : 0;
  });
  if (!found) return undefined;
  const { dialect, rows, header } = found;
  const isFilled = ({ fields }: TextRecord): boolean =>
    fields.length === header.fields.length && fields.filter((field) => field.trim()).length > fields.length / 3 + 1;
  const lost = rows.find((row) => row.line < header.line && isFilled(row));
  return { dialect, header, headings: header.fields, warnings: lost ? [skippedData(file, lost, header)] : [] };
}

/** The lists of columns that a file with no header may have. Hive leaves those of its partitions out. */
function columnLists({ spec, table, columns }: Rules, partitionKeys: readonly string[]): string[][] {
  const all = spec.names ?? table.columns.map(({ name }) => name);
  const fewest = (!spec.names && table.fewestFields) || all.length;
  const isKey = (name: string): boolean => partitionKeys.some((key) => sameName(key, name));
  const isInPath = (name: string): boolean => {
    const rule = columns.find((one) => one.name === name);
    return isKey(name) || (rule !== undefined && namesOfRule(rule).length > 0 && namesOfRule(rule).every(isKey));
  };
  const lists = all.slice(fewest - 1).map((_, lacking) => all.slice(0, all.length - lacking));
  return [...lists, ...lists.map((names) => names.filter((name) => !isInPath(name)))];
}

function withoutHeader(rules: Rules, readings: readonly DialectTrial[], start: TextStart): TextColumns | undefined {
  const { partitionKeys, file } = start;
  const times = rules.table.columns.filter(({ type }) => type === 'TIMESTAMP').map(({ name }) => name);
  const candidates = columnLists(rules, partitionKeys).flatMap((headings) =>
    readings.map((reading) => ({ ...reading, headings })),
  );
  // A space at the end of every line adds a field that has no name and no value.
  for (const { dialect, rows, headings } of [...candidates]) {
    const isPadded = rows.every(({ fields }) => fields.length === headings.length + 1 && fields.at(-1) === '');
    if (dialect.delimiter === ' ' && isPadded) candidates.push({ dialect, rows, headings: [...headings, ''] });
  }
  // Of two lists of one length, the right one has a time where it should.
  const shorter = rules.table.stream?.widths ?? [];
  const found = best(candidates, ({ rows, headings }) => {
    const fitting = rows.filter(({ fields }) => fields.length === headings.length || shorter.includes(fields.length));
    const hasTimes = ({ fields }: TextRecord): boolean =>
      times.every((name) => /\d:\d|\d{9}/.test(fields[headings.indexOf(name)] ?? ''));
    return fitting.length + fitting.filter(hasTimes).length / (HEADER_SEARCH_ROWS + 1);
  });
  if (found && !rules.spec.names) refuseUnknownHeader(found.rows, found.headings, file);
  return found && { dialect: found.dialect, headings: found.headings, warnings: [] };
}

/** Read by position, a header's own order of columns would be lost in silence. */
function refuseUnknownHeader([first, second]: readonly TextRecord[], headings: readonly string[], file: string): void {
  if (first?.fields.length !== headings.length || !first.fields.every((field) => /^\D*\p{L}\D*$/u.test(field))) return;
  const namesItself = first.fields.some((field, index) => sameName(field, headings[index] as string));
  if (!namesItself && !/\d/.test(second?.fields.join() ?? '')) return;
  throw new HeaderError(
    `${file}, line ${first.line} looks like a header, with the columns ${shownHeadings(first.fields)}. Map them onto ` +
      `${headings.join(', ')} with the input's select. If that line is data, set the input's names.`,
  );
}

function shapeError({ spec, table }: Rules, readings: readonly DialectTrial[], file: string): JobError {
  const width = (reading: DialectTrial): number => reading.rows[0]?.fields.length ?? 0;
  const likely = readings.filter((reading) => width(reading) > 1 && isLikely(reading));
  const { dialect, rows } = best(likely.length > 0 ? likely : readings, width) as DialectTrial;
  const names = spec.names ?? table.columns.map(({ name }) => name);
  return new JobError(
    'MalformedInput',
    `${file} has no header with known names, and line ${rows[0]?.line} has ${rows[0]?.fields.length} fields when split at ` +
      `${JSON.stringify(dialect.delimiter)}. It needs a header, or these ${names.length} fields: ${names.join(', ')}. ` +
      "For other columns, set the input's names if it has no header, and its select.",
  );
}

/** A log's writer may add fields at the end of its lines, and a stream's manifest then names them. Its older lines lack them. */
function withAddedFields(columns: TextColumns, { spec: { names = [] }, table: { stream } }: Rules): TextColumns {
  const { headings, header } = columns;
  if (!stream || !headings.every((heading, index) => sameName(heading, names[index] ?? ''))) return columns;
  const shorterWidths = header ? [...stream.widths, headings.length] : stream.widths;
  return { ...columns, headings: [...headings, ...names.slice(headings.length)], shorterWidths };
}

/** Nothing, for text with no row in it. */
export function findColumns(rules: Rules, start: TextStart): TextColumns | undefined {
  const { spec, table } = rules;
  // In YAML's single quotes, '\t' is a backslash and a letter.
  const given = { '\\t': '\t', '\\x01': HIVE, '\\001': HIVE, '\\u0001': HIVE }[spec.delimiter ?? ''] ?? spec.delimiter;
  const readings = (given === undefined ? DELIMITERS : [given]).map((delimiter) =>
    firstRows(start.text, { delimiter, quoted: spec.quoted ?? delimiter !== HIVE }),
  );
  if (readings.some(({ rows }) => rows.length === 0)) return undefined;
  if (table.takesAllColumns && !spec.names)
    return anyHeader(given === undefined ? readings.filter(isLikely) : readings, start.file);
  const own = table.columns.map(({ name }) => name);
  const named = wantedNames(rules).filter((name) => !own.includes(name));
  // One name is seldom enough: a visitor may search for "date".
  const columns =
    withHeader(readings, [...own, ...named, ...(spec.names ?? [])], 2, start.file) ??
    (spec.names
      ? undefined
      : withHeader(
          readings.map(({ dialect, rows }) => ({ dialect, rows: rows.slice(0, 1) })),
          named,
          1,
          start.file,
        )) ??
    withoutHeader(rules, readings, start);
  if (!columns) throw shapeError(rules, readings, start.file);
  return withAddedFields(columns, rules);
}
