// `quern driver`

import { readFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { destination, pino } from 'pino';
import { z } from 'zod';
import { launch as launchSchema } from '../../api/launch.ts';
import { hasDestination } from '../../api/output-spec.ts';
import { SCRIPT_MOUNT } from '../../api/script-spec.ts';
import { settingsOf } from '../../api/settings.ts';
import { isStream } from '../../api/stream-spec.ts';
import { JobError } from '../../common/errors.ts';
import { LIVE_PORT, TOKEN_ENV } from '../../common/process-launch.ts';
import { pageTokenOf } from '../../common/tokens.ts';
import { validate } from '../../common/validate.ts';
import { logLineOf, reportWithoutValues, runJob, serveLivePage, startDriver } from '../../runtime/run/index.ts';
import { addressFlags, requiredEnv } from '../environment.ts';
import { loadProgram } from '../program.ts';
import { stopSignal } from '../signals.ts';
import { printAdvice } from '../terminal/advice.ts';
import { exitCodeOf } from '../terminal/failure.ts';
import { printTables } from '../terminal/tables.ts';

// Long enough to outlast any ordinary outage of the operator.
const LINGER_MS = 24 * 3600 * 1000;
const WORRYING = new Set(['warning', 'taskFailed', 'executorLost']);

const flagsSchema = z.object({ ...addressFlags, launch: z.string(), scratch: z.string() });

export async function driver(given: unknown): Promise<void> {
  const { launch: file, scratch, ...address } = validate(flagsSchema, given, 'flags');
  const launch = validate(launchSchema, JSON.parse(await readFile(file, 'utf8')), 'launch');
  const { runId, name, schedule, spec } = launch;
  const stopped = stopSignal();
  const token = requiredEnv(TOKEN_ENV);
  const running = await startDriver({
    runId,
    name,
    schedule,
    settings: settingsOf(spec),
    token,
    address,
    scratch,
    now: spec.runTime,
    history: launch.history,
  });
  const live = await serveLivePage(running.session.eventLog, LIVE_PORT, pageTokenOf(token));

  const log = pino({ base: null, timestamp: false, formatters: { level: (level) => ({ level }) } }, destination(2));
  log.info({ time: new Date().toISOString(), kind: 'livePage', url: live.url });
  const hasOutput = hasDestination(spec.output);
  running.session.eventLog.on('event', (event) => {
    const line = logLineOf(event, { isStream: isStream(spec), hasOutput });
    if (line) log[WORRYING.has(event.kind) ? 'warn' : 'info'](line);
  });

  const released = new AbortController();
  void running.released.then((cause = '') =>
    released.abort(new JobError('Cancelled', `The operator ended the job. ${cause}`.trim())),
  );
  const signal = AbortSignal.any([stopped, released.signal]);
  try {
    const load = () => loadProgram(spec, { folder: scratch, configMap: SCRIPT_MOUNT, scratch });
    const { report, previews } = await runJob(running.session, load, launch, signal);
    if (hasOutput) printTables(previews.map((preview) => ({ ...preview, rows: [] })));
    else printTables(previews, report.accumulators);
    printAdvice((hasOutput ? reportWithoutValues(report) : report).advice);
    process.exitCode = report.failure ? exitCodeOf(report.failure) : 0;
    await sleep(LINGER_MS, undefined, { signal }).catch(() => undefined);
  } finally {
    live.close();
    await running.close();
  }
}
