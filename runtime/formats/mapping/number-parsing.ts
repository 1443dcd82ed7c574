// SQL that reads numbers and lists from text. It gives NULL for what it cannot read for certain.
import { literal, raw, type Sql, sql } from '../../kernel/sql.ts';

/** What a spreadsheet makes of a long id, and what a data frame does. */
export const ROUNDED_NUMBER = String.raw`(\d([.,]\d+)?[Ee]\+\d+|\d{16,}\.0)`;
/** One thousand two hundred and thirty-four, or the ids 1 and 234. */
export const COMMA_GROUPED = String.raw`[1-9]\d{0,2}(,\d{3})+`;
/** A thousand and more in Berlin, and barely more than one in Boston. */
export const DOT_GROUPED_ONCE = String.raw`-?[1-9]\d{0,2}\.\d{3}`;

const SPACE = String.raw`[ '’\x{a0}\x{202f}]`;
const grouped = (separator: string, times = '+'): string => String.raw`[+-]?[1-9]\d{0,2}(${separator}\d{3})${times}`;

export const matches = (text: Sql, pattern: string): Sql => sql`regexp_full_match(${text}, ${literal(pattern)})`;
const without = (text: Sql, pattern: string): Sql => sql`regexp_replace(${text}, ${literal(pattern)}, '', 'g')`;

/** "1.3E+01" is 13 for certain, since it spells every digit. "1.3E+02" may have been 134. */
function spellsEveryDigit(text: Sql): Sql {
  const part = (group: string): Sql =>
    sql`regexp_extract(${text}, '^\\d[.]?(\\d{0,14})[Ee][+](\\d\\d?)$', ${raw(group)})`;
  return sql`coalesce(length(${part('1')}) >= TRY_CAST(${part('2')} AS INTEGER), false)`;
}

/**
 * A plain cast would round "1.5" and accept "2.05301E+18". A double is exact to 15 digits, so "22.0" is safe. `cases`
 * come after the first, which is all that a clean file pays for.
 */
function plainInteger(text: Sql, cases: Sql = raw('')): Sql {
  const number = sql`TRY_CAST(${text} AS BIGINT)`;
  const double = sql`TRY_CAST(${text} AS DOUBLE)`;
  return sql`CASE WHEN ${number}::VARCHAR = ${text} THEN ${number} ${cases}
    WHEN ${matches(text, String.raw`[+-]?(\d+|\d{1,15}[.]0+)`)} THEN ${number}
    WHEN ${spellsEveryDigit(text)} AND ${double} % 1 = 0 THEN TRY_CAST(${double} AS BIGINT) END`;
}

export function integerFromText(text: Sql): Sql {
  const spelt = [
    String.raw`${grouped(',')}(\.00?)?`,
    `${grouped(SPACE)}([.,]00?)?`,
    String.raw`${grouped('\\.', '{2,}')}|${grouped('\\.')},00?|[+-]?\d{1,15},00?`,
    String.raw`="\d+"|'\d+`, // The two ways to make a spreadsheet keep every digit.
  ];
  const digits = without(without(text, '[.,]00?$'), String.raw`[^\d-]`);
  return plainInteger(
    text,
    sql`WHEN ${matches(text, DOT_GROUPED_ONCE)} THEN NULL
      WHEN ${matches(text, spelt.join('|'))} THEN TRY_CAST(${digits} AS BIGINT)
      WHEN ${matches(text, '[０-９]+')} THEN TRY_CAST(translate(${text}, '０１２３４５６７８９', '0123456789') AS BIGINT)`,
  );
}

/** A column that only looked like fractions may hold ids, and those must not lose digits. */
export function detectedNumberFromText(text: Sql): Sql {
  return sql`CASE WHEN ${matches(text, String.raw`[+-]?\d{16,}(\.\d*)?`)} THEN NULL
    WHEN ${matches(text, ROUNDED_NUMBER)} AND NOT ${spellsEveryDigit(text)} THEN NULL ELSE TRY_CAST(${text} AS DOUBLE) END`;
}

/** For a column that `types` calls a number: its text with a decimal point, and without grouping. */
export function numberText(text: Sql): Sql {
  const commaIsDecimal = String.raw`[+-]?\d+,(\d\d?|\d{4,})|[+-]?0,\d+|${grouped('\\.')},\d+|${grouped('\\.', '{2,}')}`;
  const bare = without(text, SPACE);
  return sql`CASE WHEN ${matches(bare, commaIsDecimal)} THEN replace(replace(${bare}, '.', ''), ',', '.')
    WHEN ${matches(text, String.raw`${grouped(',')}\.\d+|${grouped(',', '{2,}')}`)} THEN replace(${text}, ',', '')
    WHEN ${matches(text, String.raw`${grouped(SPACE)}(\.\d+)?`)} THEN ${bare} ELSE ${text} END`;
}

export function unlessRounded(text: Sql): Sql {
  return sql`CASE WHEN (contains(${text}, '+') OR ends_with(${text}, '.0')) AND ${matches(text, ROUNDED_NUMBER)} THEN NULL ELSE ${text} END`;
}

/** A list as a program writes it, which a plain cast reads rightly. */
export const isPlainIntegers = (text: Sql): Sql => matches(text, '(0|[1-9][0-9]{0,17})(,(0|[1-9][0-9]{0,17}))*');
export const plainIntegers = (text: Sql): Sql => sql`string_split(${text}, ',')::BIGINT[]`;

/** An element that cannot be read is NULL, and so is all of a list that may be one number. */
export function integersFromText(text: Sql, nulls: Sql, groupsDigits: boolean): Sql {
  const cells = sql`list_transform(string_split(trim(${text}, '[]{}'), ','), lambda cell: trim(cell, ' "'''))`;
  const ids = sql`list_transform(list_filter(${cells}, lambda cell: cell NOT IN (${nulls})), lambda cell: ${plainInteger(raw('cell'))})`;
  const mayBeOne = groupsDigits ? raw('true') : sql`contains(${text}, ',0')`;
  return sql`CASE WHEN ${mayBeOne} AND ${matches(text, COMMA_GROUPED)} THEN [NULL]
    WHEN ${isPlainIntegers(text)} THEN TRY_CAST(string_split(${text}, ',') AS BIGINT[]) ELSE ${ids} END`;
}

/** A JSON array, or text with commas. */
export function listFromText(text: Sql): Sql {
  return sql`CASE WHEN starts_with(${text}, '[') AND json_valid(${text}) THEN json_extract_string(${text}, '$[*]')
    WHEN ${text} LIKE '[%]' THEN list_transform(string_split(${text}[2:-2], ','), lambda cell: trim(cell, ' "'''))
    ELSE list_transform(string_split(${text}, ','), lambda cell: trim(cell)) END`;
}

export function textsFromText(text: Sql, nulls: Sql): Sql {
  return sql`list_filter(${listFromText(text)}, lambda cell: cell NOT IN (${nulls}))`;
}
