// How a failure ends the command.
import { printable } from './printable.ts';

export const WRONG_CALL = 2;
const [FAILED_JOB, INTERRUPTED] = [1, 130];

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
