// Where values from a job's data must not appear: a pod's log, the status, the metrics, and other accounts' reach.
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { call } from '../../common/http-client.ts';
import { folderWith } from '../support/folder.ts';
import { launch } from '../support/launched.ts';
import { manifestOf, quern } from '../support/quern.ts';

const inline = `import { accumulator, defineJob, range } from 'quern';
  export const names = accumulator({ zero: () => '', merge: (a, b) => a || b });
  export function note(row) { names.add('private-sum'); return row; }
  export default defineJob({
    charts: [{ kind: 'figures', title: 'Wrong', table: 'people', values: { n: 'name::INT' } }],
    async run({ input, warn }) {
      warn('About private-warning.', 'About somebody.');
      await range(1).map(note, { id: 'bigint' }).count();
      const keyed = (key) => range(400_000).select({ key: \`'private-' || \${key}\` });
      const joined = keyed('if(id % 10 < 8, 77, id)').join(keyed('id'), ['key']);
      return { people: input('people'), total: joined.aggregate([], { n: 'count(*)' }) };
    },
  });`;

async function podOf(output) {
  const path = join(folderWith({ 'people.csv': 'name,age\nprivate-row,1\nother,private-age\n' }), 'people.csv');
  const inputs = { people: { path, types: { age: 'int' }, maxBadRows: 1 } };
  const tuning = { skewHandling: false, broadcastThreshold: 0, coalesce: false };
  const driver = await launch({ script: { inline }, inputs, executors: 0, parallelism: 8, tuning, output });
  const { accumulators, ...status } = await driver.outcome();
  expect([status.failure, accumulators]).toEqual([undefined, { names: 'private-sum' }]);
  const metrics = await (await fetch(`${driver.url}/metrics`)).text();
  await call(`${driver.url}/release`, { token: 't', body: {}, timeoutMs: 10_000 });
  const { stdout, stderr } = await driver.ended;
  return { log: stdout + stderr, status: JSON.stringify(status), metrics };
}

const VALUES = ['private-row', 'private-age', 'private-77', 'private-warning'];

it('logs only counts when the job has an output, and keeps the values in its report', async () => {
  const path = join(folderWith(), 'out');
  const { log, status, metrics } = await podOf({ path });
  expect(log + status + metrics).not.toContain('private-');
  for (const text of ['people (1 row)', 'hotKeys', 'Advice (skew)']) expect(log).toContain(text);
  for (const text of ['skipped 1 malformed row', 'About somebody.', 'Left out the chart', 'names the hottest keys'])
    expect([log, status]).toEqual([expect.stringContaining(text), expect.stringContaining(text)]);
  for (const value of VALUES) expect(readFileSync(join(path, 'run.json'), 'utf8')).toContain(value);
});

it('logs the rows of a job that has no other place for them', async () => {
  const { log, status } = await podOf(undefined);
  for (const value of [...VALUES, 'private-sum']) expect(log).toContain(value);
  expect(status).not.toContain('private-');
});

it('keeps other accounts out of the default output folder, and leaves a named one to the umask', async () => {
  const folder = folderWith({ 'job.yaml': manifestOf({ sql: { one: 'select 1' }, executors: 0 }), 'plain/file': '' });
  await Promise.all([[], ['--set=output.path=named']].map((flags) => quern(folder, ['run', 'job.yaml', ...flags])));
  const modeOf = (path) => statSync(join(folder, path)).mode & 0o777;
  await quern(folder, ['report', 'out/job']);
  expect(['out/job', 'report.html', 'named'].map(modeOf)).toEqual([0o700, 0o600, modeOf('plain')]);
});
