// Tells from a sample whether days such as 03/04/2026 put the day or the month first.
import { JobError } from '../../../api/errors.ts';

const YEAR_LAST = /^(\d\d?)([/.-])(\d\d?)\2(\d{4}|\d\d)(?!\d)/;

/** The strptime patterns of such days in `values`, if there are any. */
export function dayFormatsOf(values: readonly string[], file: string): string[] {
  const days = values.flatMap((value) => {
    const [text, first, separator, second, year] = YEAR_LAST.exec(value.trim()) ?? [];
    return text
      ? [{ text, first: Number(first), second: Number(second), separator, year: year?.length === 4 ? '%Y' : '%y' }]
      : [];
  });
  const [example] = days;
  if (!example) return [];
  const dayFirst = days.some(({ first, separator }) => first > 12 || separator === '.');
  const monthFirst = days.some(({ second }) => second > 12);
  const mayBeYearFirst = days.some(({ year, separator }) => year === '%y' && separator === '-');
  if (dayFirst === monthFirst || mayBeYearFirst) {
    const [asDay, asMonth] = ['%d/%m/', '%m/%d/'].map(
      (order) => order.replaceAll('/', example.separator ?? '') + example.year,
    );
    const hint = `Set the input's dateFormat, such as "${asDay}" or "${asMonth}".`;
    throw new JobError('MalformedInput', `${file}: cannot tell the day from the month in "${example.text}". ${hint}`);
  }
  const order = dayFirst ? ['%d', '%m'] : ['%m', '%d'];
  return [...new Set(days.map(({ separator, year }) => [...order, year].join(separator)))];
}
