// The local launcher: a driver in this process, and its executors as child processes.

import { type ChildProcess, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import type { Settings } from '../../api/settings.ts';
import { COMMAND } from '../../common/entry-points.ts';
import { JobError } from '../../common/errors.ts';
import { executorArguments, nodeProcess, TOKEN_ENV } from '../../common/process-launch.ts';
import { newToken, pageTokenOf } from '../../common/tokens.ts';
import type { Session } from '../../runtime/run/index.ts';
import { type Driver, serveLivePage, startDriver } from '../../runtime/run/index.ts';
import { stopSignal } from '../signals.ts';
import { showProgress } from '../terminal/progress.ts';
import { endProcess, withScratch } from './scratch.ts';

const LOOPBACK = { host: '127.0.0.1', port: 0 };
const REPLACEMENTS_EACH = 3;

export interface LocalRun {
  readonly name: string;
  readonly settings: Settings;
  readonly now?: string | undefined;
  readonly eventLogPath?: string | undefined;
}

function startExecutor({ session, url }: Driver, id: string): ChildProcess {
  const { settings, token } = session.pool.options;
  const { flags, env } = nodeProcess(settings.executor);
  const launch = {
    ...LOOPBACK,
    id,
    job: session.options.name,
    driverUrl: url,
    size: settings.executor,
    timeZone: settings.timeZone,
  };
  const args = executorArguments({ ...launch, scratch: join(session.kernel.scratch, `executor-${id}`) });
  return spawn(process.execPath, [...flags, COMMAND, ...args, '--attached'], {
    env: { ...process.env, ...env, [TOKEN_ENV]: token },
    stdio: ['pipe', 'ignore', 'inherit'],
  });
}

/** Keeps the job's executors running. It returns the function that ends them. */
function keepExecutors(driver: Driver): () => Promise<unknown> {
  const { pool, eventLog, settings } = driver.session;
  const { executors } = settings;
  const children = new Map<string, ChildProcess>();
  let started = 0;
  let spare = REPLACEMENTS_EACH * executors;
  const start = (): void => {
    const id = String(++started);
    const ended = (cause: string): void => {
      if (!children.delete(id)) return;
      pool.loseExecutor(id, cause);
      if (!pool.signal.aborted && spare-- > 0) start();
      if (children.size === 0)
        pool.stop(new JobError('ExecutorsLost', `Every executor has ended. The last one: ${cause}.`));
    };
    const child = startExecutor(driver, id);
    children.set(id, child);
    child.once('error', (error) => ended(error.message));
    child.once('exit', (code, signal) => ended(signal ? `killed by ${signal}` : `exit code ${code}`));
  };
  eventLog.on('event', ({ kind }) => {
    if (kind === 'batchFinished') spare = REPLACEMENTS_EACH * executors;
  });
  // One that the driver has given up on may be only frozen.
  eventLog.on('event', (event) => event.kind === 'executorLost' && children.get(event.executor)?.kill('SIGKILL'));
  for (let count = 0; count < executors; count++) start();
  return () => Promise.all([...children.values()].map(endProcess));
}

/** However `work` ends, no process and no scratch file is left. */
export function launchLocally<T>(
  run: LocalRun,
  work: (session: Session, signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const runId = randomUUID();
  const token = newToken();
  const signal = stopSignal();
  return withScratch(async (scratch, onStaging) => {
    const driver = await startDriver({
      ...run,
      runId,
      token,
      scratch,
      onStaging,
      address: LOOPBACK,
    });
    const { session } = driver;
    const endExecutors = keepExecutors(driver);
    const pageToken = pageTokenOf(token);
    const live = await serveLivePage(session.eventLog, 0, pageToken);
    const hideProgress = showProgress(() => session.eventLog.report(), `${live.url}?token=${pageToken}`);
    try {
      return await work(session, signal);
    } finally {
      hideProgress();
      live.close();
      session.cancel();
      await Promise.all([endExecutors(), driver.close()]);
    }
  });
}
