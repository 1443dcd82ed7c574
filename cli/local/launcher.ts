// The local launcher: a driver in this process, and its executors as child processes.
import { type ChildProcess, spawn } from 'node:child_process';
import { randomBytes, randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { JobError } from '../../api/errors.ts';
import { executorArguments, nodeProcess, TOKEN_ENV } from '../../api/launch.ts';
import type { Settings } from '../../api/settings.ts';
import { Driver } from '../../runtime/driver/driver.ts';
import { stopSignal } from '../signals.ts';
import { showProgress } from '../terminal/progress.ts';
import { endProcess, withScratch } from './scratch.ts';

const LOOPBACK = { host: '127.0.0.1', port: 0 };

export interface LocalRun {
  readonly name: string;
  readonly settings: Settings;
}

function startExecutor(driver: Driver, id: string): ChildProcess {
  const { name: job, settings, scratch, token } = driver.options;
  const { flags, env } = nodeProcess(settings.executor);
  const launch = { ...LOOPBACK, id, job, driverUrl: driver.url, size: settings.executor, timeZone: settings.timeZone };
  const args = executorArguments({ ...launch, scratch: join(scratch, `executor-${id}`) });
  const command = fileURLToPath(new URL('../bin.cjs', import.meta.url));
  return spawn(process.execPath, [...flags, command, ...args, '--attached'], {
    env: { ...process.env, ...env, [TOKEN_ENV]: token },
    stdio: ['pipe', 'ignore', 'inherit'],
  });
}

function startExecutors(driver: Driver): ChildProcess[] {
  let alive = driver.options.settings.executors;
  return Array.from({ length: alive }, (_, index) => {
    const id = String(index + 1);
    const ended = (cause: string): void => {
      driver.dispatcher.loseExecutor(id, cause);
      if (--alive === 0)
        driver.dispatcher.stop(new JobError('ExecutorsLost', `Every executor has ended. The last one: ${cause}.`));
    };
    return startExecutor(driver, id)
      .once('error', (error) => ended(error.message))
      .once('exit', (code, signal) => ended(signal ? `killed by ${signal}` : `exit code ${code}`));
  });
}

/** However `work` ends, no process and no scratch file is left. */
export function launchLocally<T>(
  { name, settings }: LocalRun,
  work: (driver: Driver, signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const [runId, token, signal] = [randomUUID(), randomBytes(32).toString('hex'), stopSignal()];
  return withScratch(async (scratch, onStaging) => {
    const driver = await Driver.start({ runId, name, settings, token, scratch, onStaging, address: LOOPBACK });
    const executors = startExecutors(driver);
    const hideProgress = showProgress(() => driver.journal.report());
    try {
      return await work(driver, signal);
    } finally {
      hideProgress();
      driver.endWork();
      await Promise.all([...executors.map(endProcess), driver.close()]);
    }
  });
}
