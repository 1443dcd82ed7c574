// A run's advice, on standard error.
import { type Advice, flagsOf } from '../../api/advice.ts';
import { printable } from './printable.ts';

export function printAdvice(advice: readonly Advice[] = []): void {
  for (const { rule, message, patch } of advice)
    process.stderr.write(`Advice (${rule}): ${printable(message)}\n${patch ? `  Try: ${flagsOf(patch)}\n` : ''}`);
}
