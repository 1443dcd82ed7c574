// Encodings for MySQL's integers, YEAR, BIT, DECIMAL, FLOAT and DOUBLE.
import { literal, type Sql, sql } from '../../../kernel/sql.ts';
import type { MysqlColumn } from '../catalogue.ts';
import {
  asText,
  differsFrom,
  type Encoding,
  integer,
  isText,
  type Loss,
  lossIf,
  placesIn,
  type TypePair,
} from './encoding.ts';

const DUCKDB_BITS: Readonly<Record<string, number>> = {
  TINYINT: 8,
  SMALLINT: 16,
  INTEGER: 32,
  BIGINT: 64,
  HUGEINT: 128,
};
const MYSQL_BITS: Readonly<Record<string, number>> = { tinyint: 8, smallint: 16, mediumint: 24, int: 32, bigint: 64 };
/** A DOUBLE keeps any number of so many digits. */
const DOUBLE_DIGITS = 15;
const OUT_OF_RANGE = 'it is out of range';
const ROUNDED = 'it would be rounded';

interface IntegerRange {
  readonly min: bigint;
  readonly max: bigint;
}

/** A column's values as numbers. */
interface Numeral {
  /** In decimal digits. Only a small fraction has an exponent. */
  readonly text: Sql;
  /** The most digits before and after the point that its type allows. */
  readonly wholeDigits: number;
  readonly places: number;
  /** Set for a type of integers. */
  readonly range?: IntegerRange;
  /** Its values that are no numbers. */
  readonly losses: readonly Loss[];
}

function rangeOf(bits: number, isUnsigned: boolean): IntegerRange {
  const count = 2n ** BigInt(bits);
  return isUnsigned ? { min: 0n, max: count - 1n } : { min: -count / 2n, max: count / 2n - 1n };
}

const isFloating = (type: string): boolean => type === 'FLOAT' || type === 'DOUBLE';

/** A whole number has all its digits, and a fraction the fewest that read back as the same value. */
function floatText(value: Sql): Sql {
  return sql`CASE WHEN ${value} = trunc(${value}) THEN printf('%.0f', ${value}) ELSE ${asText(value)} END`;
}

function integerNumeral(text: Sql, range: IntegerRange): Numeral {
  return { text, range, wholeDigits: String(range.max).length, places: 0, losses: [] };
}

function numeralOf({ value, type, stored }: TypePair): Numeral | undefined {
  if (type === 'BOOLEAN') return integerNumeral(asText(sql`CAST(${value} AS TINYINT)`), rangeOf(1, true));
  const text = asText(value);
  const bits = DUCKDB_BITS[type.replace(/^U/, '')];
  if (bits) return integerNumeral(text, rangeOf(bits, type.startsWith('U')));
  const [, width, scale] = /^DECIMAL\((\d+),(\d+)\)$/.exec(type) ?? [];
  if (width) return { text, wholeDigits: Number(width) - Number(scale), places: Number(scale), losses: [] };
  const unbounded = { text, wholeDigits: Number.POSITIVE_INFINITY, places: Number.POSITIVE_INFINITY };
  if (type === 'BIGNUM') return { ...unbounded, places: 0, losses: [] };
  if (isFloating(type)) {
    const losses = [{ when: sql`NOT isfinite(${value})`, reason: 'MySQL has no NaN and no infinity' }];
    return { ...unbounded, text: floatText(value), losses };
  }
  if (!isText(type)) return undefined;
  // As numbers, the ids 007, 7.0 and 7 would become one.
  const pattern = isIntegral(stored) || stored.scale === 0 ? '0|-?[1-9][0-9]*' : '-?(0|[1-9][0-9]*)([.][0-9]+)?';
  return {
    ...unbounded,
    losses: [{ when: differsFrom(text, pattern), reason: 'it is not written as a plain number' }],
  };
}

function isIntegral({ type }: MysqlColumn): boolean {
  return type in MYSQL_BITS || type === 'bit' || type === 'year';
}

function rounding({ text, places }: Numeral, scale: number): Loss[] {
  return lossIf(places > scale, sql`${placesIn(text)} > ${integer(scale)}`, ROUNDED);
}

function toInteger(numeral: Numeral, { type, precision, isUnsigned }: MysqlColumn): Encoding {
  const whole = sql`TRY_CAST(${numeral.text} AS HUGEINT)`;
  const { min, max } = type === 'bit' ? rangeOf(precision, true) : rangeOf(MYSQL_BITS[type] ?? 0, isUnsigned);
  const isYear = type === 'year';
  const fits = isYear
    ? sql`${whole} = 0 OR ${whole} BETWEEN 1901 AND 2155`
    : sql`${whole} BETWEEN ${integer(min)} AND ${integer(max)}`;
  const { range } = numeral;
  const mayOverflow = isYear || !range || range.min < min || range.max > max;
  return {
    text: range ? numeral.text : asText(whole),
    notation: 'number',
    losses: [
      ...numeral.losses,
      ...rounding(numeral, 0),
      ...lossIf(mayOverflow, sql`(${fits}) IS NOT TRUE`, OUT_OF_RANGE),
    ],
  };
}

/** Of a column that is declared with a precision and a scale, or as unsigned. */
function declaredLimits(numeral: Numeral, { precision, scale, isUnsigned }: MysqlColumn): Loss[] {
  const { text } = numeral;
  const negative = lossIf(isUnsigned, sql`regexp_matches(${text}, '^-.*[1-9]')`, OUT_OF_RANGE);
  if (scale === undefined) return negative;
  const room = precision - scale;
  const tooLarge = sql`NOT contains(${text}, 'e') AND length(regexp_extract(${text}, '^-?0*([0-9]*)', 1)) > ${integer(room)}`;
  return [...negative, ...rounding(numeral, scale), ...lossIf(numeral.wholeDigits > room, tooLarge, OUT_OF_RANGE)];
}

const significantDigits = (text: Sql): Sql => sql`trim(regexp_replace(${text}, 'e.*|[-.]', '', 'g'), '0')`;

function toFloating(numeral: Numeral, { value, type, stored }: TypePair): Encoding {
  const isSingle = stored.type === 'float';
  const double = isFloating(type) ? sql`CAST(${value} AS DOUBLE)` : sql`TRY_CAST(${numeral.text} AS DOUBLE)`;
  const kept = isSingle ? sql`CAST(TRY_CAST(${double} AS FLOAT) AS DOUBLE)` : double;
  const digits = significantDigits(numeral.text);
  const shownOtherwise = (shown: Sql): Sql => sql`${significantDigits(shown)} IS DISTINCT FROM ${digits}`;
  const changes = (): Loss[] => {
    if (stored.scale !== undefined) {
      // Such a column rounds in binary, and then shows a fixed number of places.
      const shown = sql`printf(${literal(`%.${stored.scale}f`)}, ${kept})`;
      const when = isSingle
        ? shownOtherwise(shown)
        : sql`length(${digits}) > ${integer(DOUBLE_DIGITS)} OR ${shownOtherwise(floatText(kept))}`;
      return [{ when, reason: ROUNDED }];
    }
    if (isFloating(type)) return lossIf(isSingle && type === 'DOUBLE', sql`${kept} IS DISTINCT FROM ${value}`, ROUNDED);
    const mayRound = isSingle || numeral.wholeDigits + numeral.places > DOUBLE_DIGITS;
    return lossIf(mayRound, shownOtherwise(floatText(kept)), ROUNDED);
  };
  return {
    text: asText(double),
    notation: 'string',
    losses: [...numeral.losses, ...declaredLimits(numeral, stored), ...changes()],
  };
}

function bitsToBit({ value, stored }: TypePair): Encoding {
  const when = sql`bit_length(${value}) <> ${integer(stored.precision)}`;
  return {
    text: asText(sql`TRY_CAST(${value} AS UBIGINT)`),
    notation: 'number',
    losses: [{ when, reason: 'it has another number of bits' }],
  };
}

export const isNumeric = (stored: MysqlColumn): boolean =>
  isIntegral(stored) || /^(decimal|float|double)$/.test(stored.type);

export function numberEncoding(pair: TypePair): Encoding | undefined {
  const { type, stored } = pair;
  if (type === 'BIT' && stored.type === 'bit') return bitsToBit(pair);
  const numeral = numeralOf(pair);
  if (!numeral) return undefined;
  if (isIntegral(stored)) return toInteger(numeral, stored);
  if (stored.type !== 'decimal') return toFloating(numeral, pair);
  // MySQL would read a bare number with an exponent as a DOUBLE.
  const notation = isFloating(type) ? 'string' : 'number';
  return { text: numeral.text, notation, losses: [...numeral.losses, ...declaredLimits(numeral, stored)] };
}
