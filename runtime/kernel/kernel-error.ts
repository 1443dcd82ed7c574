// An error from DuckDB, and whose fault it is.
import { isDiskFull, JobError } from '../../api/errors.ts';

const MACHINE_FAULT = /^(IO|INTERNAL|FATAL|INTERRUPT) Error/i;

export class KernelError extends Error {
  override readonly name = 'KernelError';

  constructor(fullText: string) {
    // What follows the first blank line quotes generated SQL, or suggests settings that a user cannot reach.
    super(
      fullText
        .replace(/^Failed to [\w ]+: /, '')
        .split('\n\n')[0]
        ?.trim(),
    );
  }

  get isOutOfMemory(): boolean {
    return this.message.startsWith('Out of Memory Error');
  }

  /** The error as the user's, or nothing if the machine is at fault and another try may work. */
  toJobError(): JobError | undefined {
    if (MACHINE_FAULT.test(this.message) || isDiskFull(this)) return undefined;
    if (!this.isOutOfMemory) return new JobError('QueryFailed', this.message);
    return new JobError('OutOfMemory', `${this.message.split('\n')[0]}. Raise memory or parallelism, or lower cores.`);
  }
}
