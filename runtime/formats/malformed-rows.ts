// The limits on malformed and oversized rows.
import { MAX_ROW_BYTES } from '../../api/limits.ts';
import { JobError } from '../../common/errors.ts';
import { shownBytes } from '../../common/words.ts';
import type { ReadCount, Split } from '../catalog/split.ts';

export const MOST_EXAMPLES = 3;

export function checkBadRows(
  { input, maxBadRows }: Split,
  { skipped, examples }: Omit<ReadCount, 'key' | 'rows'>,
): void {
  if (skipped <= maxBadRows) return;
  const limit =
    maxBadRows === 0
      ? `To skip such rows, set inputs.${input}.maxBadRows.`
      : `It is the first of more than the ${maxBadRows} malformed rows that maxBadRows allows.`;
  throw new JobError('MalformedInput', `Input "${input}": ${examples[0]}. ${limit}`);
}

/** A file has a header, and that does not name the columns that are needed. */
export class HeaderError extends JobError {
  constructor(message: string) {
    super('MalformedInput', message);
  }
}

/** Text that cannot be read on from here, whatever `maxBadRows` says. Its reader adds the file to the message. */
export class UnreadableText extends Error {
  /** From 1, within the text that was being read. */
  readonly line: number;

  constructor(line: number, fault: string) {
    super(fault);
    this.line = line;
  }
}

export function checkRowSize(row: string, line: number): void {
  if (row.length * 3 <= MAX_ROW_BYTES || Buffer.byteLength(row) <= MAX_ROW_BYTES) return;
  throw new UnreadableText(line, `starts a row of more than ${shownBytes(MAX_ROW_BYTES)}, the most that Quern reads.`);
}
