// Runs a job inside the test's process, which is quick enough for hundreds of cases.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { settingsOf } from '../../api/settings.ts';
import { loadJob } from '../../cli/manifest.ts';
import { Driver } from '../../runtime/driver/driver.ts';
import { runJob } from '../../runtime/driver/run-job.ts';
import { folderWith } from './folder.ts';
import { manifestOf, resultsIn } from './quern.ts';

/** A job that fails rejects with its message. */
export async function resultsHere(given, files = {}) {
  const manifest = manifestOf({ executors: 0, output: { path: 'out', format: 'json' }, ...given });
  const folder = folderWith({ ...files, 'job.yaml': manifest });
  const { program, spec } = await loadJob(join(folder, 'job.yaml'), {});
  const run = {
    runId: randomUUID(),
    name: 'job',
    namespace: 'default',
    token: 't',
    address: { host: '127.0.0.1', port: 0 },
  };
  const driver = await Driver.start({ ...run, settings: settingsOf(spec), scratch: folderWith(), now: spec.runTime });
  const { report, folder: out } = await runJob(
    driver,
    () => program,
    { ...run, spec },
    new AbortController().signal,
  ).finally(() => driver.close());
  if (report.failure) throw new Error(report.failure.message);
  return out === undefined ? { report } : { ...resultsIn(out), out };
}
