// Computes datasets inside the test's process, on a driver that works alone.

import { settingsOf } from '../../api/settings.ts';
import { startDriver } from '../../runtime/run/driver.ts';
import { runJob } from '../../runtime/run/run-job.ts';
import { folderWith } from './folder.ts';
import { comparable } from './quern.ts';

/** `tables` are comparable, and `rows` are the same in their own order. A job that fails rejects with its message. */
export async function onEngine(datasets, given = {}) {
  const spec = { executors: 0, timeZone: 'UTC', ...given };
  const run = { runId: 'r', name: 'job', token: 't', address: { host: '127.0.0.1', port: 0 }, now: spec.runTime };
  const driver = await startDriver({
    ...run,
    settings: settingsOf(spec),
    scratch: folderWith(),
  });
  const events = [];
  const rows = [];
  driver.session.eventLog.on('event', (event) => events.push(event));
  const definition = {
    run(context) {
      const all = typeof datasets === 'function' ? datasets(context) : datasets;
      for (const [index, dataset] of all.entries()) {
        context.check(dataset, (own) => {
          rows[index] = own;
        });
      }
    },
  };
  const { signal } = new AbortController();
  const { report } = await runJob(driver.session, () => ({ definition }), { ...run, spec }, signal).finally(() =>
    driver.close(),
  );
  if (report.failure) throw new Error(report.failure.message);
  const eventsOf = (kind) => events.filter((event) => event.kind === kind);
  const choices = eventsOf('decision').map(({ choice }) => choice);
  return { ...report, rows, tables: rows.map(comparable), eventsOf, choices, stages: eventsOf('stageStarted') };
}
