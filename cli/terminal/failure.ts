// How a failure ends the command.

import { WRONG_CALL } from '../../common/errors.ts';
import { printable } from './printable.ts';
import { CLEAR_LINE } from './progress.ts';

export const INTERRUPTED = 130;
const FAILED_JOB = 1;

interface Failed {
  readonly reason: string;
  readonly message: string;
}

export function exitCodeOf({ reason }: Failed): number {
  if (reason === 'Cancelled') return INTERRUPTED;
  return reason === 'InvalidSpec' ? WRONG_CALL : FAILED_JOB;
}

export function printFailure({ reason, message }: Failed): void {
  const lines = message.split('\n').map(printable).join('\n       ');
  process.stderr.write(reason === 'Cancelled' ? `${lines}\n` : `Error: ${lines}\n`);
}

export function printWarning(message: string): void {
  process.stderr.write(`${process.stderr.isTTY ? CLEAR_LINE : ''}Warning: ${printable(message)}\n`);
}
