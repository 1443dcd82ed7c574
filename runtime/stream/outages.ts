// Lets a stream wait out an outage of its source or its sink, and say so.

import { setTimeout as sleep } from 'node:timers/promises';
import { JobError } from '../../common/errors.ts';
import { StorageError } from '../storage/file.ts';
import type { StreamRun } from './opening.ts';
import type { StreamProgress } from './progress.ts';

const OUTAGE_PAUSE_MS = 2000;

/** Does `work` again for as long as it meets an outage. */
export type WaitOut = <T>(work: () => Promise<T>) => Promise<T>;

export function asOutage(error: unknown): never {
  throw error instanceof StorageError ? new JobError('Unavailable', error.message) : error;
}

export function waitingOutOutages(
  { stop, session }: Pick<StreamRun, 'stop' | 'session'>,
  figures: Pick<StreamProgress, 'change'>,
): WaitOut {
  return async (work) => {
    for (let isFirst = true; ; isFirst = false) {
      try {
        const result = await work().catch(asOutage);
        figures.change({ waitingFor: undefined });
        return result;
      } catch (error) {
        if (!(error instanceof JobError && error.reason === 'Unavailable') || session.signal.aborted) throw error;
        if (isFirst) session.warn(`Waiting out an outage. ${error.message}`);
        figures.change({ waitingFor: error.message, rowsPerSecond: 0 });
        await sleep(OUTAGE_PAUSE_MS, undefined, { signal: stop }).catch(() => Promise.reject(stop.reason));
      }
    }
  };
}
