// Encodings for MySQL's DATE, DATETIME, TIMESTAMP and TIME.
import { literal, type Sql, sql } from '../../../kernel/sql.ts';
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

/** The digits that each type has after the seconds. */
const PLACES: Readonly<Record<string, number>> = {
  DATE: 0,
  TIMESTAMP_S: 0,
  TIMESTAMP_MS: 3,
  TIMESTAMP: 6,
  'TIMESTAMP WITH TIME ZONE': 6,
  TIMESTAMP_NS: 9,
  TIMESTAMPTZ_NS: 9,
};
const DATETIME_TEXT = '[0-9]{4}-[0-9]{2}-[0-9]{2}([ T]([01][0-9]|2[0-3]):[0-9]{2}:[0-9]{2}([.][0-9]+)?)?';
const TIME_TEXT = '-?[0-9]{2,3}:[0-5][0-9]:[0-5][0-9]([.][0-9]+)?';

export const isInstant = (type: string): boolean => type === 'TIMESTAMP WITH TIME ZONE' || type === 'TIMESTAMPTZ_NS';

const inDatetimeRange = (time: Sql): Sql =>
  sql`CASE WHEN ${time} BETWEEN '0001-01-01' AND '9999-12-31 23:59:59.999999' THEN ${time} END`;

function rounding({ value, type, stored: { scale = 0 } }: TypePair): Loss[] {
  const when = sql`${placesIn(asText(value))} > ${integer(scale)}`;
  return lossIf((PLACES[type] ?? Number.POSITIVE_INFINITY) > scale, when, 'its fraction of a second would be lost');
}

/** An instant goes to a DATETIME in UTC, and to a DATE as its date in the job's time zone. */
export function datetimeEncoding(pair: TypePair): Encoding | undefined {
  const { value, type, stored, timeZone } = pair;
  if (!(type in PLACES) && !isText(type)) return undefined;
  const given = inDatetimeRange(sql`TRY_CAST(${isText(type) ? asText(value) : value} AS TIMESTAMP)`);
  const zone = literal(timeZone);
  const isDate = stored.type === 'date';
  const becomesInstant = stored.holdsInstants && !isInstant(type);
  const localOf = (utc: Sql): Sql => sql`timezone(${zone}, CAST(${utc} AS TIMESTAMPTZ))`;
  let time = given;
  if (becomesInstant) time = inDatetimeRange(sql`CAST(timezone(${zone}, ${given}) AS TIMESTAMP)`);
  if (isDate && isInstant(type)) time = inDatetimeRange(localOf(given));
  const beyondEpoch = sql`${time} NOT BETWEEN '1970-01-01 00:00:01' AND '2038-01-19 03:14:07.999999'`;
  return {
    text: asText(isDate ? sql`CAST(${time} AS DATE)` : time),
    notation: 'string',
    losses: [
      ...lossIf(isText(type), differsFrom(asText(value), DATETIME_TEXT), 'it is not written as YYYY-MM-DD hh:mm:ss'),
      { when: sql`${time} IS NULL`, reason: 'it is no date of the years 1 to 9999' },
      ...lossIf(stored.type === 'timestamp', beyondEpoch, 'it lies outside 1970 to 2038'),
      ...lossIf(isDate && type !== 'DATE', sql`${time} <> date_trunc('day', ${time})`, 'its time of day would be lost'),
      ...rounding(pair),
      ...lossIf(becomesInstant, sql`${localOf(time)} <> ${given}`, `the clocks of ${timeZone} skip that time`),
    ],
  };
}

export function timeEncoding(pair: TypePair): Encoding | undefined {
  const { value, type } = pair;
  const isTimeOfDay = type === 'TIME' || type === 'TIME_NS';
  if (!isTimeOfDay && type !== 'INTERVAL' && !isText(type)) return undefined;
  const text = asText(value);
  const tooLong = sql`TRY_CAST(ltrim(${text}, '-') AS INTERVAL) > INTERVAL '838:59:59'`;
  return {
    text,
    notation: 'string',
    losses: [
      ...lossIf(!isTimeOfDay, sql`${differsFrom(text, TIME_TEXT)} OR ${tooLong}`, 'it is no hh:mm:ss within 838 hours'),
      ...rounding(pair),
    ],
  };
}
