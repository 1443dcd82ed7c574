// What the last release stores opens whole in this one. That release is built, and writes it all here.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ADS, adsIn, adsInMysql, clickBatches, DRAIN, expectedAds, logFiles, startStream } from '../support/ads.ts';
import { folderWith, writeFiles } from '../support/folder.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { marksIn, unlistedIn, write } from '../support/publishing.ts';
import { manifestOf, quern, ROOT, resultsOf } from '../support/quern.ts';
import { useS3 } from '../support/s3.ts';
import { outcomeIn, runIn, scriptFolder } from '../support/script.ts';

const bin = execFileSync(join(ROOT, 'hack/services/fetch-release.sh'), { encoding: 'utf8' }).trim();
const newBucket = useS3();
const newDatabase = useMysql();
const env = { MYSQL_PASSWORD: PASSWORD };
const OK = { code: 0 };
const options = { partitionBy: ['dt'] };

it.for(['on a disk', 'in S3'])('takes up its own results %s, and keeps another job off them', async (place) => {
  const bucket = place === 'in S3' ? await newBucket() : undefined;
  const lake = bucket ? `${bucket.url}/lake` : folderWith();
  const where = { env: bucket?.envFor() };
  const first = { by: 'old', days: ['São Paulo', 'Łódź'], options, tables: ['a', 'stale'] };
  expect(await write(lake, first, { ...where, bin })).toMatchObject(OK);

  const refused = await write(lake, { by: 'other', tables: ['b'] }, { ...where, name: 'other' });
  expect(refused.stderr).toMatch(/holds the results of the job job\./);
  expect(await write(lake, { by: 'new', days: ['São Paulo'], options, tables: ['a'] }, where)).toMatchObject(OK);
  const folder = bucket ? await bucket.download('lake') : lake;
  expect([marksIn(folder), unlistedIn(folder)]).toEqual([
    { a: { new: 4 }, 'visits/dt=São Paulo': { new: 4 }, 'visits/dt=%C5%81%C3%B3d%C5%BA': { old: 4 } },
    [],
  ]);
  const sql = { days: 'select dt, made_by, count(*) as n from visits group by all' };
  expect((await resultsOf({ sql, inputs: { visits: { path: `${lake}/visits` } } }, {}, where)).tables.days).toEqual([
    { dt: 'São Paulo', made_by: 'new', n: '4' },
    { dt: 'Łódź', made_by: 'old', n: '4' },
  ]);
});

it("lets a schedule's next job take up the folder of its last", async () => {
  const lake = folderWith();
  await write(lake, { by: 'old', tables: ['a'] }, { bin, name: 'nightly-20260301-0230' });
  const manifest = JSON.parse(
    manifestOf({ sql: { a: "select 'new' as made_by" }, output: { path: lake, format: 'json' } }),
  );
  const metadata = { name: 'nightly-20260302-0230', labels: { 'quern.dev/schedule': 'nightly' } };
  await quern(folderWith({ 'job.yaml': JSON.stringify({ ...manifest, metadata }) }), ['run', 'job.yaml']);
  expect(marksIn(lake)).toEqual({ a: { new: 1 } });
});

it('reads a folder of CSV as it was written, and rebuilds its report', async () => {
  const spec = { sql: { t: "select '@bob' as who, 7 as n" }, executors: 0, output: { path: 'lake', format: 'csv' } };
  const folder = folderWith({ 'job.yaml': manifestOf(spec) });
  await quern(folder, ['run', 'job.yaml'], { bin });
  const read = await resultsOf({ sql: { copy: 'from t' }, inputs: { t: { path: join(folder, 'lake') } } });
  expect(read.tables.copy).toEqual([{ who: '@bob', n: '7' }]);
  expect(await quern(folder, ['report', 'lake'])).toMatchObject(OK);
  expect(readFileSync(join(folder, 'report.html'), 'utf8')).toContain('@bob');
});

it("resumes from a script's checkpoint", async () => {
  const script = `export default defineJob({ async run({ input }) {
      const rows = input('t').withColumns({ big: 'n::HUGEINT << 80', span: 'to_days(n::INT)' }).checkpoint('rows');
      await rows.count();
      if (process.env.FAILS) throw new Error('too soon');
      return { rows: rows.select({ big: 'big::VARCHAR' }, 'span') };
    } });`;
  const folder = scriptFolder(script, { checkpoint: 'saved', inputs: { t: { path: 't.csv' } } }, { 't.csv': 'n\n2\n' });
  expect((await runIn(folder, [], { bin, env: { FAILS: 'yes' } })).stderr).toContain('too soon');
  expect(existsSync(join(folder, 'saved/default/job/rows.json'))).toBe(true);
  const { tables, choices } = outcomeIn(folder, await runIn(folder));
  expect([tables.rows, choices]).toEqual([
    [{ big: String(2n << 80n), span: '2 days' }],
    expect.arrayContaining(['resume']),
  ]);
});

// A plan with a script's function depends on where Quern is installed, which differs for the release here.
it('knows the plans of its checkpoints: filters, aggregates, joins, windows and SQL', async () => {
  const script = `export default defineJob({ async run({ input }) {
      const t = input('t');
      const plans = {
        filtered: t.filter(sql\`n > \${0} and k || 'x' <> 'x'\`).filter('n < 9').explode('[n, n]', 'm'),
        summed: t.aggregate(['k'], { a: 'avg(n) + count(distinct n)', b: 'sum(n)' }).aggregate([], { c: 'median(b)' }),
        joined: t.join(range(3).select({ n: 'id::INT', i: 'id' }), { keys: ['n'], where: 'i > 0' }).persist().sample(1),
        ranked: t.withColumns({ p: 'count(*) over (partition by k)', q: 'count(*) over (partition by n)' }).union(t.withColumns({ p: '1', q: '1' })),
        queried: sql('select k, sum(n) + 1 as s from t where n > 0 and k is not null group by k having count(*) > 0'),
      };
      for (const [name, plan] of Object.entries(plans)) await plan.checkpoint(name).count();
      if (process.env.FAILS) throw new Error('too soon');
      return { t };
    } });`;
  const files = { 't.csv': 'k,n\na,2\n' };
  const folder = scriptFolder(script, { checkpoint: 'saved', inputs: { t: { path: 't.csv' } } }, files);
  expect((await runIn(folder, [], { bin, env: { FAILS: 'yes' } })).stderr).toContain('too soon');
  expect(await runIn(folder)).toMatchObject(OK);
  const resumed = readFileSync(join(folder, 'out/events.jsonl'), 'utf8').match(/(?<=Resumed from the checkpoint )\w+/g);
  expect(resumed).toEqual(['filtered', 'summed', 'joined', 'ranked', 'queried']);
});

it("goes on from a stream's checkpoint, files and MySQL tables", async () => {
  const batches = clickBatches(4, { stepMs: 86_400_000 });
  const params = { ...ADS.params, retainDays: 1 };
  const database = await newDatabase();
  const folder = folderWith(logFiles(batches.slice(0, 3)));
  const spec = { params, stream: DRAIN, output: { path: 'out', format: 'json', mysql: database.spec } };
  expect(await startStream(folder, spec, { env, bin }).ended).toMatchObject(OK);
  writeFiles(folder, logFiles(batches.slice(3), 3));
  expect(await startStream(folder, spec, { env }).ended).toMatchObject(OK);
  const { tables } = expectedAds(batches, params);
  expect([adsIn(join(folder, 'out')).tables, await adsInMysql(database)]).toEqual([tables, tables]);
});

it("replaces its task's rows in the MySQL tables, and keeps those of other tasks", async () => {
  const database = await newDatabase();
  const run = (name, n, how) => {
    const row = `select ${n} as n, ${n}.5 as price, [${n}] as ids, timestamptz '2026-03-01 10:00:00+00' as seen, 'x' as word`;
    const job = manifestOf({ sql: { t: row }, executors: 0, output: { mysql: database.spec } }, name);
    return quern(folderWith({ 'job.yaml': job }), ['run', 'job.yaml'], { env, ...how });
  };
  expect([await run('one', 1, { bin }), await run('two', 2, { bin }), await run('one', 3)]).toMatchObject([OK, OK, OK]);
  const rows =
    'SELECT task_id, task_name, task_status, n, price, ids, seen FROM t JOIN task USING (task_id) ORDER BY 1';
  const same = { task_status: 'Succeeded', seen: expect.stringMatching(/^2026-03-01 10:00:00/) };
  expect(await database.query(rows)).toEqual([
    { ...same, task_id: '1', task_name: 'one', n: 3, price: '3.5', ids: '[3]' },
    { ...same, task_id: '2', task_name: 'two', n: 2, price: '2.5', ids: '[2]' },
  ]);
});
