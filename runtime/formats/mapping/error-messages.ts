// The message for a malformed value, with the setting that would settle it.
import type { InputColumn } from '../../catalog/input-table.ts';
import { type Target, typeOfTarget } from './mapping.ts';
import { COMMA_GROUPED, DOT_GROUPED_ONCE, ROUNDED_NUMBER } from './number-parsing.ts';
import { SERIAL_DAY, SERIAL_FORMAT } from './time-parsing.ts';

const LONGEST_VALUE = 80;
const TIME_HINT = "If it is one, make the input's dateFormat match it";

const EXPECTED: Readonly<Record<InputColumn['type'], string>> = {
  BIGINT: 'a whole number',
  'BIGINT[]': 'a comma-separated list of whole numbers',
  VARCHAR: 'text',
  'VARCHAR[]': 'a list',
  DATE: `a day. ${TIME_HINT}`,
  TIMESTAMP: `a time. ${TIME_HINT}`,
};

export function shownValue(value: string): string {
  return JSON.stringify(value.length > LONGEST_VALUE ? `${value.slice(0, LONGEST_VALUE)}…` : value);
}

function causeOf(target: Target, value: string): string {
  const is = (pattern: string): boolean => new RegExp(`^${pattern}$`).test(value);
  if (is(`(.*[,"[ ])?${ROUNDED_NUMBER}([,"\\]].*)?`))
    return 'a rounded number that has lost digits. Export the column as text';
  if (/^(nan|n\/?a|#n\/a|none|nil|nat|\(null\)|null|undefined|[-–—?])$/i.test(value)) {
    return `not a value of its type. If it stands for none, give the input nulls: [${JSON.stringify(value)}]`;
  }
  const type = typeOfTarget(target);
  if (/^(DATE|TIMESTAMP)$/.test(type) && is(SERIAL_DAY)) {
    return `not a day. If it counts days as a spreadsheet does, give the input dateFormat: ${SERIAL_FORMAT}`;
  }
  if ('shape' in target) {
    if (!target.isDetected) return `not of the type ${type}`;
    return `not of the type ${type}, as the column's first values are. Give its type in the input's types`;
  }
  if (is(type === 'BIGINT[]' ? COMMA_GROUPED : DOT_GROUPED_ONCE) && type.startsWith('BIGINT')) {
    return "ambiguous: its digits may be grouped in thousands. Say how to read it in the input's select";
  }
  return `not ${target.expected ?? EXPECTED[target.type]}`;
}

export function describeBadValue(target: Target, value: string): string {
  return `column ${target.name}: ${shownValue(value)} is ${causeOf(target, value)}`;
}
