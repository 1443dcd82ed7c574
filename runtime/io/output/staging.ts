// An output folder, and the place beside its results where a run's files wait until all are complete.
import { JobError, messageOf } from '../../../api/errors.ts';

export const STAGING = '_staging';

export interface Staging {
  readonly folder: string;
  /** The local folder in which files are written. */
  readonly root: string;
  /** Proves that the output folder can be written to. */
  create(): Promise<void>;
  /** Brings a written file as near to its place as it can get while nobody sees it. */
  hold(name: string): Promise<void>;
  /** Puts a written file in its place, all at once. */
  moveIn(name: string): Promise<void>;
  /** These three concern the output folder. */
  has(name: string): Promise<boolean>;
  read(name: string): Promise<string | undefined>;
  delete(name: string): Promise<void>;
  /** Never fails: a leftover here harms no result. */
  remove(): Promise<void>;
}

export function outputError(folder: string, cause: unknown): JobError {
  return cause instanceof JobError
    ? cause
    : new JobError('OutputFailed', `Cannot write to ${folder}: ${messageOf(cause)}`);
}
