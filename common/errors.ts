// Errors that are the user's to fix. They fail a job at once, and show as one message with no stack trace.
import { inspect } from 'node:util';

export const FAILURE_REASONS = [
  'InvalidSpec',
  'InputNotFound',
  'MalformedInput',
  'EmptyInput',
  'QueryFailed',
  'ScriptFailed',
  'OutputFailed',
  'DataLost',
  'Fenced',
  'Unavailable',
  'OutOfMemory',
  'DiskFull',
  'TaskFailed',
  'ExecutorsLost',
  'DriverLost',
  'DeadlineExceeded',
  'StartDeadlineExceeded',
  'Cancelled',
  'InternalError',
] as const;

export type FailureReason = (typeof FAILURE_REASONS)[number];

export interface Failure {
  readonly reason: FailureReason;
  readonly message: string;
}

/** The field of the spec that gives a process its memory. */
export type MemoryField = 'memory' | 'driver.memory';

/** A failure whose cause is known and whose message is written for the job's author. */
export class JobError extends Error implements Failure {
  override readonly name = 'JobError';
  readonly reason: FailureReason;
  /** Of an `OutOfMemory`: the field that sized the process, where that is known. */
  readonly memoryField: MemoryField | undefined;

  constructor(reason: FailureReason, message: string, memoryField?: MemoryField) {
    super(message);
    this.reason = reason;
    this.memoryField = memoryField;
  }
}

/** For a manifest or a call that is wrong. */
export function invalidSpec(message: string): never {
  throw new JobError('InvalidSpec', message);
}

/** For a script that uses the library wrongly. */
export function scriptFailed(message: string): never {
  throw new JobError('ScriptFailed', message);
}

/** For a destination that cannot take the results. */
export function outputFailed(message: string): never {
  throw new JobError('OutputFailed', message);
}

export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  return error instanceof Error ? error.message : String(error);
}

export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error ? String(error.code) : undefined;
}

/** DuckDB gives only the system's words for it. */
export function isDiskFull(error: unknown): boolean {
  return /\bENOSPC\b|\bEDQUOT\b|No space left on device|Disk quota exceeded|max_temp_directory_size/.test(
    messageOf(error),
  );
}

export function diskFullMessage(error: unknown): string {
  const cure = 'Shuffle files and spill need more room: add executors, or in a local run point TMPDIR at a larger disk';
  return `The disk is full: ${messageOf(error).split('\n')[0]}. ${cure}.`;
}

/** An error of unknown cause is our bug, so its stack is kept for the report. */
export function failureOf(error: unknown): Failure {
  if (error instanceof JobError) return { reason: error.reason, message: error.message };
  if (isDiskFull(error)) return { reason: 'DiskFull', message: diskFullMessage(error) };
  return { reason: 'InternalError', message: (error instanceof Error && error.stack) || String(error) };
}

/** The exit code for a wrong manifest or call. The operator does not retry a driver that ends with it. */
export const WRONG_CALL = 2;

/** An error as plain data, which can pass between threads. */
export interface Thrown {
  readonly message: string;
  /** Its places are those of a script's bundle. The driver turns them into the script's own. */
  readonly stack: string;
}

const LONGEST_MESSAGE = 4000;

/** A script can throw anything. */
export function thrown(error: unknown): Thrown {
  if (!(error instanceof Error))
    return { message: `The script threw ${inspect(error).slice(0, LONGEST_MESSAGE)}`, stack: '' };
  const name = ['Error', 'JobError'].includes(error.name) ? '' : `${error.name}: `;
  return {
    message: name + error.message.slice(0, LONGEST_MESSAGE),
    stack: error.stack?.slice(-4 * LONGEST_MESSAGE) ?? '',
  };
}
