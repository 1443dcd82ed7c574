// Several jobs at once, each in a session of its own, on one pool of executor processes.
import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { settingsOf } from '../../api/settings.ts';
import { loadJob } from '../../cli/manifest.ts';
import { JobError } from '../../common/errors.ts';
import { executorArguments } from '../../common/process-launch.ts';
import { startDriver } from '../../runtime/run/driver.ts';
import { runJob } from '../../runtime/run/run-job.ts';
import { Session } from '../../runtime/session/session.ts';
import { folderWith } from '../support/folder.ts';
import { resultsIn, start } from '../support/quern.ts';
import { scriptFolder } from '../support/script.ts';

const LOOPBACK = { host: '127.0.0.1', port: 0 };
const SPEC = { executors: 2, parallelism: 4, tuning: { coalesce: false } };

/** It reads, shuffles, persists and broadcasts, and then one task waits for a file that says how to go on. */
const scriptWith = (signs) => `
  export async function gate(row, factor) {
    if (Number(row.key) === 0) {
      fs.writeFileSync('${signs}/waiting', '');
      while (!fs.existsSync('${signs}/go')) await new Promise((resolve) => setTimeout(resolve, 20));
      if (fs.existsSync('${signs}/fail')) throw new Error('a wrong job');
    }
    return { total: Number(row.total) * factor.by };
  }
  export default defineJob({
    async run({ input }) {
      const sums = input('t').aggregate(['key'], { total: 'sum(n)::BIGINT' }).persist();
      await sums.count();
      const gated = sums.map(gate, { total: 'bigint' }, broadcast({ by: 2, of: '${signs}' }));
      return { result: gated.aggregate([], { total: 'sum(total)::BIGINT' }) };
    },
  });`;

async function startPool() {
  const folder = folderWith();
  const run = { runId: 'pool', name: 'pool', token: 't', address: LOOPBACK };
  const driver = await startDriver({ ...run, settings: settingsOf(SPEC), scratch: join(folder, 'driver') });
  onTestFinished(() => driver.close());
  const { pool } = driver.session;
  const common = { ...LOOPBACK, job: 'pool', driverUrl: driver.url, timeZone: 'UTC' };
  for (const id of ['1', '2']) {
    const own = { ...common, id, size: { slots: 2, memoryBytes: 2 ** 30 }, scratch: join(folder, id) };
    start(folder, executorArguments(own), { env: { QUERN_TOKEN: 't' } });
  }
  await expect.poll(() => pool.status().executors).toHaveLength(2);
  const files = () =>
    readdirSync(folder, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile() && !entry.name.startsWith('events-'))
      .map((entry) => relative(folder, join(entry.parentPath, entry.name)))
      .sort();
  return { pool, files };
}

/** Its input `t` has 8 rows of this number. */
async function startJob(pool, n) {
  const signs = folderWith();
  const rows = `key,n\n${[0, 1, 2, 3].map((key) => `${key},${n}\n`).join('')}`;
  const inputs = { t: { path: 'in' } };
  const folder = scriptFolder(scriptWith(signs), { ...SPEC, inputs }, { 'in/a.csv': rows, 'in/b.csv': rows });
  const { program, spec } = await loadJob(join(folder, 'job.yaml'), {});
  const run = { runId: `run-${n}`, name: 'job', namespace: 'default' };
  const session = new Session(pool, run);
  const cancel = new AbortController();
  const ended = runJob(session, () => program, { ...run, spec }, cancel.signal).finally(() => session.close());
  await expect.poll(() => existsSync(join(signs, 'waiting'))).toBe(true);
  const sign = (name) => writeFileSync(join(signs, name), '');
  return {
    fail: () => ['fail', 'go'].map(sign),
    cancel: () => cancel.abort(new JobError('Cancelled', 'a cancelled job')),
    failure: async () => (await ended).report.failure,
    async total() {
      sign('go');
      expect((await ended).report.failure).toBeUndefined();
      const { tables, events } = resultsIn(join(folder, 'out'));
      expect(events.filter(({ kind }) => ['taskFailed', 'executorLost'].includes(kind))).toEqual([]);
      return Number(tables.result[0].total);
    },
  };
}

it.for([
  ['fail', { reason: 'ScriptFailed', message: expect.stringContaining('a wrong job') }],
  ['cancel', { reason: 'Cancelled', message: 'a cancelled job' }],
])('lets one of two queries %s, with no harm to the other or to the next, and nothing left', async ([end, failure]) => {
  const { pool, files } = await startPool();
  const good = await startJob(pool, 1);
  await expect.poll(() => pool.status().demand).toBe(1);
  const ofGood = files();
  const bad = await startJob(pool, 10);
  await expect.poll(() => pool.status().demand).toBe(2);
  const ofBad = files().filter((file) => !ofGood.includes(file));
  for (const place of [/^\d\/blocks/, /^\d\/queries\/.*input/, /^\d\/values/, /^driver\/values/])
    expect(ofBad).toContainEqual(expect.stringMatching(place));

  bad[end]();
  expect(await bad.failure()).toMatchObject(failure);
  expect([files(), pool.status().demand]).toEqual([ofGood, 1]);

  const next = await startJob(pool, 100);
  expect([await next.total(), await good.total()]).toEqual([1600, 16]);
  expect(files()).toEqual([]);
});
