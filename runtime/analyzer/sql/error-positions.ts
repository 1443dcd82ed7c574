// Errors that point at their place in a query's text.
import { type FailureReason, JobError } from '../../../common/errors.ts';
import type { Span } from '../../kernel/kernel-error.ts';

/** Of a long line, this many characters are shown on each side of the place. */
const AROUND = 60;

export interface QueryText {
  readonly label: string;
  readonly text: string;
}

/** A node with no place has 2^64 - 1 for one. */
export function spanOf(node: object): Span | undefined {
  const { query_location: start = Number.NaN, query_location_length: length = 0 } = node as Record<string, number>;
  return Number.isSafeInteger(start) ? { start, length } : undefined;
}

export function errorAt(
  { label, text }: QueryText,
  span: Span | undefined,
  message: string,
  reason: FailureReason = 'QueryFailed',
): JobError {
  if (!span || span.start < 0) return new JobError(reason, `${label}: ${message}`);
  const bytes = Buffer.from(text.trimEnd());
  const lines = bytes.toString('utf8', 0, span.start).split('\n');
  const before = [...(lines.at(-1) ?? '')];
  const [after = ''] = bytes.toString('utf8', span.start).split(/\r?\n/, 1);
  const lead = ((before.length > AROUND ? '…' : '') + before.slice(-AROUND).join('')).replaceAll('\t', ' ');
  const rest = after.slice(0, AROUND) + (after.length > AROUND ? '…' : '');
  const marked = Math.min(bytes.toString('utf8', span.start, span.start + span.length).length, rest.length);
  return new JobError(
    reason,
    `${label}, line ${lines.length}, column ${before.length + 1}: ${message}\n` +
      `  ${lead}${rest}\n  ${lead.replace(/[\u2e80-\ud7a3\uff01-\uff60]/g, '  ').replace(/./gu, ' ')}${'^'.repeat(Math.max(1, marked))}`,
  );
}
