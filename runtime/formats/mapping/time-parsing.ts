// SQL that reads dates and times from text. It gives NULL for what it cannot read for certain.
import { JobError } from '../../../common/errors.ts';
import { list, literal, type Sql, sql } from '../../kernel/sql.ts';
import { matches } from './number-parsing.ts';

export interface TimeSpelling {
  /** The user's own pattern, for dates or for whole times. */
  readonly dateFormat: string | undefined;
  /** Patterns that were detected. */
  readonly dayFormats: readonly string[];
}

/** The `dateFormat` for a spreadsheet's own numbers. They are not detected, since an older Mac's count from 1904. */
export const SERIAL_FORMAT = 'excel';
export const SERIAL_DAY = String.raw`\d{5}([.,]\d+)?`;

const PLAIN_DAY_FORMATS = [
  ...['%Y-%m-%d', '%Y/%m/%d', '%Y.%m.%d', '%Y年%m月%d日'],
  ...['%d-%b-%Y', '%d-%b-%y', '%d %b %Y', '%d %B %Y', '%b %d, %Y', '%B %d, %Y', '%b %d %Y'],
];
const CLOCK_FORMATS = [
  ' %H:%M:%S',
  '',
  ' %H:%M',
  ' %H:%M:%S.%f',
  ' %I:%M:%S %p',
  ' %I:%M %p',
  ', %H:%M:%S',
  ', %I:%M:%S %p',
];

const ISO = String.raw`\d{4}-\d\d?-\d\d?[ T]\d\d?:\d\d(:\d\d(\.\d+)?)?`;
const ZONE = String.raw`\s*(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)`;

/** `%Y` also takes "15" as the year 15, and a number too large for epoch milliseconds lands in a far future. */
function ifPlausible(time: Sql): Sql {
  return sql`CASE WHEN ${time} >= TIMESTAMP '1000-01-01' AND ${time} < TIMESTAMP '3000-01-01' THEN ${time} END`;
}

function byPatterns(text: Sql, dayFormats: readonly string[]): Sql {
  const attempts = dayFormats.map((day) => {
    return ifPlausible(sql`try_strptime(${text}, [${list(CLOCK_FORMATS.map((clock) => literal(day + clock)))}])`);
  });
  return sql`coalesce(${list(attempts)})`;
}

/** A TIMESTAMPTZ. */
function fromEpoch(text: Sql): Sql {
  const number = sql`TRY_CAST(${text} AS DOUBLE)`;
  return sql`CASE
    WHEN ${matches(text, String.raw`\d{12,13}(\.\d+)?`)} THEN to_timestamp(${number} / 1000)
    WHEN ${matches(text, String.raw`0|\d{9,10}(\.\d+)?`)} THEN to_timestamp(${number}) END`;
}

/** Casting an instant to TIMESTAMP gives the local time in the job's zone. */
function fromDigits(text: Sql): Sql {
  return sql`CASE
    WHEN ${matches(text, String.raw`(19|20)\d{6}(\d{6})?`)} THEN try_strptime(${text}, ['%Y%m%d', '%Y%m%d%H%M%S'])
    ELSE (${fromEpoch(text)})::TIMESTAMP END`;
}

/** The usual time of a log, without a pattern and in UTC without the time zone library, which both cost several times more. */
function fromMilliseconds(text: Sql): Sql {
  const number = sql`TRY_CAST(${text} AS BIGINT)`;
  const local = sql`if(current_setting('TimeZone') = 'UTC', epoch_ms(${number}), timezone('UTC', epoch_ms(${number}))::TIMESTAMP)`;
  return sql`CASE WHEN strlen(${text}) = 13 THEN CASE WHEN ${number}::VARCHAR = ${text} AND ${text} > '0' THEN ${local} END END`;
}

/** A TIMESTAMPTZ. */
function fromZonedIso(text: Sql): Sql {
  const instant = sql`regexp_replace(regexp_replace(${text}, '\\s*(Z|UTC|GMT)$', '+00'), '\\s+([+-][\\d:]+)$', '\\1')`;
  const withSeconds = sql`regexp_replace(${instant}, '([ T]\\d\\d?:\\d\\d)([+-])', '\\1:00\\2')`;
  return sql`TRY_CAST(${withSeconds} AS TIMESTAMPTZ)`;
}

function usualTime(text: Sql, dayFormats: readonly string[]): Sql {
  return sql`CASE
    WHEN ${matches(text, String.raw`[\d.]+`)} AND NOT ${matches(text, String.raw`.*\..*\..*`)} THEN ${fromDigits(text)}
    WHEN ${matches(text, ISO)} THEN TRY_CAST(${text} AS TIMESTAMP)
    WHEN ${matches(text, ISO + ZONE)} THEN ${fromZonedIso(text)}::TIMESTAMP
    ELSE ${byPatterns(text, [...dayFormats, ...PLAIN_DAY_FORMATS])} END`;
}

/** To the second, since a spreadsheet saves too few decimals for more. */
function fromSerial(text: Sql): Sql {
  const seconds = sql`round(TRY_CAST(replace(${text}, ',', '.') AS DOUBLE) * 86400)::BIGINT`;
  return sql`CASE WHEN ${matches(text, SERIAL_DAY)} THEN TIMESTAMP '1899-12-30' + to_seconds(${seconds}) END`;
}

export function checkDateFormat(pattern: string, field: string): void {
  if (pattern === SERIAL_FORMAT) return;
  const codes = pattern.match(/%-?.?/g) ?? [];
  if (codes.length > 0 && codes.every((code) => /^%([aAbBcdfgGhHIjmMnpSTuUVwWxXyYzZ%]|-[dHIjmMSy])$/.test(code)))
    return;
  throw new JobError('InvalidSpec', `${field} must be a strptime pattern such as "%d/%m/%Y %H:%M", not "${pattern}".`);
}

const hasZone = (pattern: string): boolean => /%z/i.test(pattern);
const namesUtc = (pattern: string): boolean => /(?<!%)(Z|UTC|GMT)$/.test(pattern) && !hasZone(pattern);

/** The time in UTC of text that is an instant, and NULL for a local time. */
export function instantFromText(text: Sql, { dateFormat = '' }: TimeSpelling): Sql {
  const parsed = sql`try_strptime(${text}, ${literal(dateFormat)})`;
  const usual = sql`CASE WHEN ${matches(text, ISO + ZONE)} THEN ${fromZonedIso(text)} ELSE ${fromEpoch(text)} END`;
  if (namesUtc(dateFormat)) return sql`coalesce(${parsed}, timezone('UTC', ${usual}))`;
  return sql`timezone('UTC', ${hasZone(dateFormat) ? sql`coalesce(${parsed}, ${usual})` : usual})`;
}

export function timeFromText(text: Sql, { dateFormat, dayFormats }: TimeSpelling, usual: 'DATE' | 'TIMESTAMP'): Sql {
  if (dateFormat === SERIAL_FORMAT) return sql`coalesce(${fromSerial(text)}, ${usualTime(text, dayFormats)})`;
  // COALESCE tries each way only on the rows that the earlier ones left, so a clean file pays for one.
  const first = dateFormat ?? (usual === 'DATE' ? '%Y-%m-%d' : '%Y-%m-%d %H:%M:%S');
  const parsed = sql`try_strptime(${text}, ${literal(first)})`;
  const quick = ifPlausible(sql`(${namesUtc(first) ? sql`timezone('UTC', ${parsed})` : parsed})::TIMESTAMP`);
  const own = dateFormat === undefined ? [] : [byPatterns(text, [dateFormat.replace(/[ T:,]*%-?[HI].*$/, '')])];
  const epoch = dateFormat === undefined ? [fromMilliseconds(text)] : [];
  return sql`coalesce(${list([...epoch, quick, ...own, usualTime(text, dayFormats)])})`;
}
