// Lets a stream wait out an outage of its source or its sink, and say so.

import { setTimeout as sleep } from 'node:timers/promises';
import type { StreamFigures } from '../../api/report.ts';
import { JobError } from '../../common/errors.ts';
import type { StoredParams } from '../catalog/table-sink.ts';
import { checkpointFolder } from '../session/checkpoints.ts';
import { StorageError } from '../storage/file.ts';
import { stagingAt } from '../storage/staging/staging-choice.ts';
import { CommitLog } from './commit-log.ts';
import type { Commit } from './log-entries.ts';
import { figuresOf, type StreamProgress } from './progress.ts';
import type { StreamRun } from './recovery.ts';

const OUTAGE_PAUSE_MS = 2000;

/** Does `work` again for as long as it meets an outage. */
export type WaitOut = <T>(work: () => Promise<T>) => Promise<T>;

export function asOutage(error: unknown): never {
  throw error instanceof StorageError ? new JobError('Unavailable', error.message) : error;
}

export function waitingOutOutages(
  { stop, session }: Pick<StreamRun, 'stop' | 'session'>,
  progress: Pick<StreamProgress, 'change'>,
): WaitOut {
  return async (work) => {
    for (let isFirst = true; ; isFirst = false) {
      try {
        const result = await work().catch(asOutage);
        progress.change({ waitingFor: undefined });
        return result;
      } catch (error) {
        if (!(error instanceof JobError && error.reason === 'Unavailable') || session.signal.aborted) throw error;
        if (isFirst) session.warn(`Waiting out an outage. ${error.message}`);
        progress.change({ waitingFor: error.message, rowsPerSecond: 0 });
        await sleep(OUTAGE_PAUSE_MS, undefined, { signal: stop }).catch(() => Promise.reject(stop.reason));
      }
    }
  };
}

async function lastCommit({ session, launch }: Omit<StreamRun, 'job'>): Promise<Commit | undefined> {
  const folder = checkpointFolder(launch);
  if (folder === undefined) return undefined;
  const options = { runId: launch.runId, scratch: session.kernel.scratch, signal: session.signal };
  return new CommitLog(await stagingAt(folder, options), options).peek();
}

/** This comes before the checkpoint is taken over. A stream that has committed a micro-batch waits out an outage here too. */
export async function takeParams(run: Omit<StreamRun, 'job'>): Promise<StoredParams> {
  try {
    return await run.sinks.takeParams();
  } catch (error) {
    const isOutage = error instanceof JobError && error.reason === 'Unavailable';
    const commit = isOutage ? await lastCommit(run).catch(() => undefined) : undefined;
    if (!commit || commit.batch === 0) throw error;
    const change = (changes: Partial<StreamFigures>): void =>
      run.session.eventLog.record({ kind: 'streamChanged', ...figuresOf(commit), ...changes });
    return waitingOutOutages(run, { change })(() => run.sinks.takeParams());
  }
}
