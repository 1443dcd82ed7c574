// Runs a job inside the test's process, which is quick enough for hundreds of cases.

import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { settingsOf } from '../../api/settings.ts';
import { loadJob } from '../../cli/manifest.ts';
import { startDriver } from '../../runtime/run/driver.ts';
import { runJob } from '../../runtime/run/run-job.ts';
import { ADS, adsIn } from './ads.ts';
import { folderWith, writeFiles } from './folder.ts';
import { manifestOf, resultsIn } from './quern.ts';

async function runHere(folder, spec) {
  writeFiles(folder, { 'job.yaml': manifestOf({ executors: 0, output: { path: 'out', format: 'json' }, ...spec }) });
  const job = await loadJob(join(folder, 'job.yaml'), {});
  const run = {
    runId: randomUUID(),
    name: 'job',
    namespace: 'default',
    token: 't',
    address: { host: '127.0.0.1', port: 0 },
  };
  const settings = settingsOf(job.spec);
  const driver = await startDriver({
    ...run,
    settings,
    scratch: folderWith(),
    now: job.spec.runTime,
  });
  const { signal } = new AbortController();
  return runJob(driver.session, () => job.program, { ...run, spec: job.spec }, signal).finally(() => driver.close());
}

/** A job that fails rejects with its message. */
export async function resultsHere(given, files = {}) {
  const { report, folder: out } = await runHere(folderWith(files), given);
  if (report.failure) throw new Error(report.failure.message);
  return out === undefined ? { report } : { ...resultsIn(out), out };
}

/** One run of ad-clicks, in a folder that later runs share. It gives `{failure}`, or the results. */
export async function drainHere(folder, { stream, ...spec } = {}) {
  const { report } = await runHere(folder, {
    ...ADS,
    params: {},
    ...spec,
    stream: { until: 'drained', ...stream },
  });
  return report.failure ? { failure: report.failure } : adsIn(join(folder, 'out'));
}
