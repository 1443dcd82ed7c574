// The step of a run in which a batch job and a stream differ.

import type { StoredParams } from '../catalog/table-sink.ts';
import type { Outcome } from '../protocol/events.ts';
import type { BoundJob } from '../sdk/job/binding.ts';
import type { CommitCoordinator } from '../session/commit-coordinator.ts';
import type { Preview } from '../session/result-table.ts';

export interface Executed extends Pick<Outcome, 'tables' | 'accumulators'> {
  readonly previews: readonly Preview[];
}

export interface Execution {
  /** Cancels what the sinks are doing. */
  readonly signal: AbortSignal;
  takeParams(sinks: CommitCoordinator): Promise<StoredParams>;
  /** Computes the results and writes them to the sinks, which have begun. */
  execute(job: BoundJob, sinks: CommitCoordinator): Promise<Executed>;
  /** Throws if another driver has taken the run over. */
  requireOwn?(): Promise<void>;
  /** After the commit, or the abort. */
  close(hasSucceeded: boolean): Promise<void>;
}
