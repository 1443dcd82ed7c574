// Reads a stream's parameters from its row of `task` in MySQL. That comes before the checkpoint is taken over.
import { JobError } from '../../api/errors.ts';
import type { StreamFigures } from '../../api/report.ts';
import type { MysqlOutput } from '../io/mysql/output.ts';
import { checkpointFolder } from '../io/output/checkpoints.ts';
import { stagingAt } from '../io/output/staging-choice.ts';
import type { Commit } from './entries.ts';
import { figuresOf } from './figures.ts';
import { DurableLog } from './log.ts';
import type { Setting } from './opening.ts';
import { waitingOutOutages } from './outages.ts';

async function lastCommit({ driver, launch }: Omit<Setting, 'job'>): Promise<Commit | undefined> {
  const folder = checkpointFolder(launch);
  if (folder === undefined) return undefined;
  const options = { runId: launch.runId, scratch: driver.kernel.scratch, signal: driver.dispatcher.signal };
  return new DurableLog(await stagingAt(folder, options), options).peek();
}

/** A stream that has committed a batch waits out an outage here too. */
export async function taskParams(task: MysqlOutput, setting: Omit<Setting, 'job'>): Promise<Record<string, unknown>> {
  try {
    return await task.adoptTask(false);
  } catch (error) {
    const isOutage = error instanceof JobError && error.reason === 'Unavailable';
    const commit = isOutage ? await lastCommit(setting).catch(() => undefined) : undefined;
    if (!commit || commit.batch === 0) throw error;
    const figures = { ...figuresOf(commit), batchSeconds: 0, rowsPerSecond: 0 };
    const change = (changes: Partial<StreamFigures>): void =>
      setting.driver.journal.record({ kind: 'streamChanged', ...figures, ...changes });
    return waitingOutOutages(setting, { change })(() => task.adoptTask(false));
  }
}
