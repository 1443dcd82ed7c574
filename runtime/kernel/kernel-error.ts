// An error from DuckDB, and whose fault it is.

import { z } from 'zod';
import type { MemoryField } from '../../common/errors.ts';
import { isDiskFull, JobError } from '../../common/errors.ts';

const MACHINE_FAULT = /^(IO|INTERNAL|FATAL|INTERRUPT) Error/i;
const LONGEST_CULPRIT = 200;
const BEFORE_CULPRIT = '\n  in ';

/** The cast that the planner puts around an expression, which DuckDB blames for one inside it. */
const PLANNED_TYPE = /^CAST\(\((.*)\n\) AS [^\n]*\)$/s;

const described = z.object({
  exception_type: z.string(),
  exception_message: z.string(),
  location: z.string().optional(),
});

/** In bytes of UTF-8. */
export interface Span {
  readonly start: number;
  readonly length: number;
}

/** DuckDB is set to give its errors as JSON, which it may wrap in words or in another error. */
function unwrapped(text: string): { readonly text: string; readonly span?: Span | undefined } {
  try {
    const error = described.parse(JSON.parse(/^[\w :]*(\{"exception_type".*)$/s.exec(text)?.[1] ?? ''));
    const inner = unwrapped(error.exception_message);
    if (inner.text !== error.exception_message) return inner;
    const [start, length = 0] = error.location?.match(/\d+/g)?.map(Number) ?? [];
    return {
      text: `${error.exception_type} Error: ${inner.text}`,
      span: start === undefined ? undefined : { start, length },
    };
  } catch {
    return { text };
  }
}

/** The expression that a failed conversion's message names. */
export const culpritIn = ({ message }: JobError): string | undefined => message.split(BEFORE_CULPRIT)[1];
export const withoutCulprit = ({ message }: JobError): string => message.split(BEFORE_CULPRIT)[0] ?? '';

const MEMORY_CURES: Readonly<Record<MemoryField, string>> = {
  memory: 'Raise memory or parallelism, or lower cores.',
  'driver.memory': 'It is the driver that lacks memory, so raise driver.memory.',
};

export class KernelError extends Error {
  override readonly name = 'KernelError';
  /** Of the statement. */
  readonly span: Span | undefined;
  readonly #culprit: string;
  readonly #memoryField: MemoryField;

  constructor(fullText: string, statement = '', memoryField: MemoryField = 'memory') {
    const { text, span } = unwrapped(fullText);
    // What follows quotes generated SQL, lists every overload, or suggests settings that a user cannot reach.
    super(
      text
        .replace(/^Failed to [\w ]+: /, '')
        .split(/\n\n|\n\tCandidate functions/)[0]
        ?.trim(),
    );
    this.span = span;
    this.#memoryField = memoryField;
    const { start = 0, length = 0 } = (text.startsWith('Conversion') && span) || {};
    this.#culprit =
      length > LONGEST_CULPRIT
        ? ''
        : Buffer.from(statement)
            .toString('utf8', start, start + length)
            .replace(PLANNED_TYPE, '$1');
  }

  get isOutOfMemory(): boolean {
    return this.message.startsWith('Out of Memory Error');
  }

  /** The error as the user's, or nothing if the machine is at fault and another try may work. */
  toJobError(): JobError | undefined {
    if (MACHINE_FAULT.test(this.message) || isDiskFull(this)) return undefined;
    if (this.isOutOfMemory) {
      const [cause] = this.message.split('\n');
      return new JobError('OutOfMemory', `${cause}. ${MEMORY_CURES[this.#memoryField]}`, this.#memoryField);
    }
    return new JobError(
      'QueryFailed',
      this.message + (/^[\w"]/.test(this.#culprit) ? BEFORE_CULPRIT + this.#culprit : ''),
    );
  }
}
