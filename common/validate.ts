// Checks what a user wrote against a schema, and words each fault for them.

import { closest, distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { invalidSpec, JobError } from './errors.ts';

/** `Did you mean "x"?` when a known name is near, and else the list of known names. */
export function suggest(name: string, known: readonly string[]): string {
  if (known.length === 0) return '';
  const lower = known.map((candidate) => candidate.toLowerCase());
  const nearest = closest(name.toLowerCase(), lower);
  const isNear = distance(name.toLowerCase(), nearest) <= Math.max(2, name.length / 3);
  return isNear ? `Did you mean "${known[lower.indexOf(nearest)]}"?` : `Choose from: ${known.join(', ')}.`;
}

/** Refuses the first of `names` that is not known. `fault` is what the message says before that name. */
export function requireKnown(names: readonly string[], known: readonly string[], fault: string): void {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) invalidSpec(`${fault} "${unknown}". ${suggest(unknown, known)}`);
}

/** For a message that quotes what a user wrote, which may be a URL in the wrong place. */
export function withoutPasswords(message: string): string {
  return message.replace(/(:\/\/[^:\s]*:).*@/g, '$1***@');
}

export const BARE_WORDS = 'YAML reads a bare y, n, on or off as true or false, so put that name in quotes.';

const TYPE_NAMES: Readonly<Record<string, string>> = {
  string: 'text',
  int: 'a whole number',
  number: 'a number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a map',
  record: 'a map',
};

function shown(value: unknown): string {
  if (Array.isArray(value)) return 'a list';
  return typeof value === 'object' && value !== null ? 'a map' : JSON.stringify(value);
}

function wording(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined) return 'is required';
  switch (issue.code) {
    case 'unrecognized_keys': {
      const known = issue.inst instanceof z.ZodObject ? Object.keys(issue.inst.shape) : [];
      return issue.keys
        .map((key) => `has no field "${key}". ${/^(true|false)$/.test(key) ? BARE_WORDS : suggest(key, known)}`)
        .join(' It also ');
    }
    case 'invalid_value':
      return `cannot be ${shown(issue.input)}. ${suggest(String(issue.input), issue.values.map(String))}`;
    case 'invalid_type':
      return `must be ${TYPE_NAMES[issue.expected] ?? issue.expected}, not ${shown(issue.input)}`;
    case 'too_small':
      return typeof issue.input === 'number' ? `must be ${issue.minimum} or more` : 'is too short';
    case 'too_big':
      return typeof issue.input === 'number' ? `must be ${issue.maximum} or less` : `is longer than ${issue.maximum}`;
    default:
      return undefined;
  }
}

/** Parses `value`, which lies at `root` in the manifest, or throws one error that lists every fault. */
export function validate<S extends z.ZodType>(schema: S, value: unknown, root = ''): z.output<S> {
  const result = schema.safeParse(value, { error: wording });
  if (result.success) return result.data;
  const faults = result.error.issues.map((issue) => {
    const place = [root, ...issue.path.map(String)].filter(Boolean).join('.');
    return `${place || 'The manifest'} ${issue.message}`;
  });
  throw new JobError('InvalidSpec', withoutPasswords(faults.join('\n')));
}
