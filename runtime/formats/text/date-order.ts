// Infers from a sample whether dates such as 03/04/2026 put the day or the month first.

const YEAR_LAST = /^(\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d)(?=$|[ T,])/;

/** The message for a user who must say how the dates are written. */
export interface Ambiguity {
  readonly ambiguity: string;
}

export const isAmbiguous = (formats: string[] | Ambiguity): formats is Ambiguity => 'ambiguity' in formats;

/** The date that a value begins with. In a column that is not known to hold dates, 1.2.10 may be a version. */
export function yearLastDay(value: string, isDayColumn: boolean): string | undefined {
  const [day, , separator, , year] = YEAR_LAST.exec(value.trim()) ?? [];
  return isDayColumn || separator === '/' || year?.length === 4 ? day : undefined;
}

/** The strptime patterns of such dates, if there are any. */
export function dayFormatsOf(values: ReadonlySet<string>): string[] | Ambiguity {
  const days = [...values].map((text) => {
    const [, first, separator, second, year] = YEAR_LAST.exec(text) ?? [];
    const numbers = { first: Number(first), second: Number(second), last: Number(year) };
    return { text, ...numbers, separator, year: year?.length === 4 ? '%Y' : '%y' };
  });
  const [example] = days;
  if (!example) return [];
  const dayFirst = days.some(({ first, separator }) => first > 12 || separator === '.');
  const monthFirst = days.some(({ second }) => second > 12);
  // In 26/03/01 the year may be at either end. It is the end that changes less often, and with dots usually the last.
  const kinds = (end: 'first' | 'last'): number => new Set(days.map((day) => day[end])).size;
  const lead = kinds('first') - kinds('last');
  const mayBeYearFirst = days.some(
    ({ year, separator }) => year === '%y' && (separator === '-' || (dayFirst && lead < (separator === '.' ? 0 : 1))),
  );
  if (dayFirst === monthFirst || mayBeYearFirst) {
    const orders = mayBeYearFirst ? ['%d/%m/%y', '%y/%m/%d'] : [`%d/%m/${example.year}`, `%m/%d/${example.year}`];
    const [one, other] = orders.map((order) => order.replaceAll('/', example.separator ?? ''));
    const ambiguity = `cannot tell the day from the ${mayBeYearFirst ? 'year' : 'month'} in "${example.text}"`;
    return { ambiguity: `${ambiguity}. Set the input's dateFormat, such as "${one}" or "${other}".` };
  }
  const order = dayFirst ? ['%d', '%m'] : ['%m', '%d'];
  return [...new Set(days.map(({ separator, year }) => [...order, year].join(separator)))];
}
