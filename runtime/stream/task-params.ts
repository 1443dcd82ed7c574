// Reads a stream's parameters from its task row in a sink. That comes before the checkpoint is taken over.

import type { StreamFigures } from '../../api/report.ts';
import { JobError } from '../../common/errors.ts';
import type { StoredParams } from '../catalog/table-sink.ts';
import { checkpointFolder } from '../session/checkpoints.ts';
import { stagingAt } from '../storage/staging/staging-choice.ts';
import { DurableLog } from './commit-log.ts';
import type { Commit } from './log-entries.ts';
import type { StreamRun } from './opening.ts';
import { waitingOutOutages } from './outages.ts';
import { figuresOf } from './progress.ts';

async function lastCommit({ session, launch }: Omit<StreamRun, 'job'>): Promise<Commit | undefined> {
  const folder = checkpointFolder(launch);
  if (folder === undefined) return undefined;
  const options = { runId: launch.runId, scratch: session.kernel.scratch, signal: session.signal };
  return new DurableLog(await stagingAt(folder, options), options).peek();
}

/** A stream that has committed a batch waits out an outage here too. */
export async function takeParams(run: Omit<StreamRun, 'job'>): Promise<StoredParams> {
  try {
    return await run.sinks.takeParams();
  } catch (error) {
    const isOutage = error instanceof JobError && error.reason === 'Unavailable';
    const commit = isOutage ? await lastCommit(run).catch(() => undefined) : undefined;
    if (!commit || commit.batch === 0) throw error;
    const figures = { ...figuresOf(commit), batchSeconds: 0, rowsPerSecond: 0 };
    const change = (changes: Partial<StreamFigures>): void =>
      run.session.eventLog.record({ kind: 'streamChanged', ...figures, ...changes });
    return waitingOutOutages(run, { change })(() => run.sinks.takeParams());
  }
}
