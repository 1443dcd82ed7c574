// Words for malformed rows, and the limit on how many a job skips.
import { JobError } from '../../../api/errors.ts';
import type { Sql } from '../../kernel/sql.ts';
import { ROUNDED_ID } from './conversion.ts';
import type { ReadCount, ReadOptions } from './split.ts';
import type { InputColumn } from './table.ts';

export const MOST_EXAMPLES = 3;
const LONGEST_VALUE = 80;

/** A group of pieces, ready for DuckDB. */
export interface Opened extends Omit<ReadCount, 'key'> {
  readonly sql: Sql;
}

const TIME_HINT = "If it is one, make the input's dateFormat match it";

const EXPECTED: Readonly<Record<InputColumn['type'], string>> = {
  id: 'a 64-bit whole number',
  ids: 'a comma-separated list of 64-bit whole numbers',
  integer: 'a whole number',
  text: 'text',
  textId: 'an id',
  day: `a day. ${TIME_HINT}`,
  time: `a time. ${TIME_HINT}`,
};

/** `fault` is a value of the conversion's `__fault`. */
export function describeFault(fault: string, { columns }: ReadOptions): string {
  const { name, type } = columns.find((column) => fault.startsWith(`${column.name}:`)) as InputColumn;
  const value = fault.slice(name.length + 1);
  const shown = JSON.stringify(value.length > LONGEST_VALUE ? `${value.slice(0, LONGEST_VALUE)}…` : value);
  const isRounded = new RegExp(`^${ROUNDED_ID}$`, 'i').test(value);
  const cause = isRounded
    ? 'a rounded number that has lost digits. Export the column as text'
    : `not ${EXPECTED[type]}`;
  return `column ${name}: ${shown} is ${cause}`;
}

export function checkBadRows(
  { input, maxBadRows }: ReadOptions,
  { skipped, examples }: Omit<ReadCount, 'key' | 'rows'>,
): void {
  if (skipped <= maxBadRows) return;
  const limit =
    maxBadRows === 0
      ? `To skip such rows, set inputs.${input}.maxBadRows.`
      : `It is the first of more than the ${maxBadRows} malformed rows that maxBadRows allows.`;
  throw new JobError('MalformedInput', `Input "${input}": ${examples[0]}. ${limit}`);
}
