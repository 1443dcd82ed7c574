// An output folder belongs to one job, and no run destroys what is not its own.
import { mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { contentsOf, folderWith, writeFiles } from '../support/folder.ts';
import { resultsHere } from '../support/in-process.ts';
import { marksIn, unlistedIn, write } from '../support/publishing.ts';
import { manifestOf, quern } from '../support/quern.ts';

const OK = { code: 0 };
const BY_DAY = { partitionBy: ['dt'] };

function runSql(folder, name, spec, metadata = {}) {
  const manifest = JSON.parse(manifestOf({ executors: 0, ...spec }));
  writeFiles(folder, { 'job.yaml': JSON.stringify({ ...manifest, metadata: { name, ...metadata } }) });
  return quern(folder, ['run', 'job.yaml']);
}

it('refuses another job before any work, and lets it take the folder over when it says so', async () => {
  const lake = folderWith();
  await write(lake, { by: 'clean', tables: ['clean'] }, { name: 'clean' });
  const before = contentsOf(lake);
  const failing = { sql: { totals: "select error('the work began') as n" }, output: { path: lake } };
  expect(await runSql(folderWith(), 'totals', failing)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/holds the results of the job clean\..*output\.takeOverFrom to clean,/),
  });
  expect((await runSql(folderWith(), 'clean', failing, { namespace: 'test' })).stderr).toMatch(/job default\/clean\./);
  expect(contentsOf(lake)).toEqual(before);

  const heir = { name: 'totals', output: { takeOverFrom: 'clean' } };
  expect(await write(lake, { by: 'totals', tables: ['totals'] }, heir)).toMatchObject(OK);
  expect(marksIn(lake)).toEqual({ totals: { totals: 4 } });
  expect((await write(lake, { by: 'clean', tables: ['clean'] }, { name: 'clean' })).stderr).toMatch(/the job totals/);
});

it("lets a schedule's jobs share their folder", async () => {
  const folder = folderWith();
  const labels = { 'quern.dev/schedule': 'nightly' };
  for (const day of ['20260301', '20260302']) {
    const spec = { sql: { t: `select '${day}' as made_by` }, output: { path: 'out', format: 'json' } };
    expect(await runSql(folder, `nightly-${day}-0230`, spec, { labels })).toMatchObject(OK);
  }
  expect(marksIn(join(folder, 'out'))).toEqual({ t: { 20260302: 1 } });
});

it("refuses a folder that is another job's table", async () => {
  const lake = folderWith();
  await write(lake, { by: 'a', days: ['1'], options: BY_DAY });
  for (const inside of ['visits', 'visits/dt=2', 'visits/sum']) {
    const { stderr } = await write(join(lake, inside), { by: 'b', tables: ['t'] }, { name: 'other' });
    expect(stderr).toMatch(/lies within the table visits/);
  }
  expect([marksIn(lake), unlistedIn(lake)]).toEqual([{ 'visits/dt=1': { a: 4 } }, []]);
});

it('never deletes its input, also where it has taken the folder over or reads through a link', async () => {
  const folder = folderWith();
  await runSql(folder, 'clean', { sql: { clean: 'select 1 as n' }, output: { path: 'lake' } });
  symlinkSync('lake', join(folder, 'link'));
  mkdirSync(join(folder, 'links'));
  symlinkSync('../lake/clean.parquet', join(folder, 'links/a.parquet'));
  const before = contentsOf(join(folder, 'lake'))['clean.parquet'];
  for (const path of ['lake/clean.parquet', 'link/cl*', 'links']) {
    const spec = {
      sql: { totals: 'select sum(n) as n from clean' },
      inputs: { clean: { path } },
      output: { path: 'lake', takeOverFrom: 'clean' },
    };
    expect((await runSql(folder, 'totals', spec)).stderr).toMatch(
      /would replace lake\/clean.parquet, which spec.inputs.clean.path reads/,
    );
  }
  expect(contentsOf(join(folder, 'lake'))['clean.parquet']).toBe(before);
});

it.for([
  ['data/**/*.csv', 'data/out', 2],
  ['data/*/s*', 'data/out', 2],
  ['data', 'data/out', 2],
  ['data/in/*.csv', 'data/out', 0],
  ['data/**/*.csv', 'data/_out', 0],
  ['data/in/a.csv', 'data/in', 0],
])('with the input %s and the output %s, ends with %i', async ([input, path, code]) => {
  const folder = folderWith({ 'data/in/a.csv': 'n\n1\n2\n', 'data/in/s.csv': 'n\n0\n' });
  const spec = {
    sql: { sum: 'select sum(n) as n from t' },
    inputs: { t: { path: input } },
    output: { path, format: 'csv' },
  };
  expect((await runSql(folder, 'job', spec)).code).toBe(code);
  expect(contentsOf(folder)[`${path}/sum.csv`]).toBe(code === 0 ? 'n\n3\n' : undefined);
});

it('replaces only the partitions that a run writes, unless it overwrites the table', async () => {
  const lake = folderWith();
  await write(lake, { by: 'a', days: ['03-01', '03-02'], options: BY_DAY, tables: ['old'] });
  await write(lake, { by: 'b', days: ['03-02', '03-03'], options: BY_DAY });
  const three = { 'visits/dt=03-01': { a: 4 }, 'visits/dt=03-02': { b: 4 }, 'visits/dt=03-03': { b: 4 } };
  expect([marksIn(lake), unlistedIn(lake)]).toEqual([three, []]);

  expect(await write(lake, { by: 'no rows', days: [], options: BY_DAY })).toMatchObject(OK);
  expect(await write(lake, { by: 'no write' })).toMatchObject(OK);
  for (const options of [{}, { partitionBy: ['id'] }, { ...BY_DAY, format: 'csv' }]) {
    const { stderr } = await write(lake, { by: 'c', days: ['03-04'], options });
    expect(stderr).toMatch(/visits is stored as jsonl with partitions by dt, .* \{mode: 'overwrite'\}/);
  }
  expect(marksIn(lake)).toEqual(three);

  await write(lake, { by: 'd', days: ['03-04'], options: { ...BY_DAY, mode: 'overwrite' } });
  expect([marksIn(lake), unlistedIn(lake)]).toEqual([{ 'visits/dt=03-04': { d: 4 } }, []]);
});

it('gives one value one partition in any time zone, and keeps the types of the other partitions', async () => {
  const path = folderWith();
  const written = (dt, v, timeZone) => {
    const inline = `import { defineJob, range } from 'quern';
      export default defineJob({ run: () => range(1).select({ dt: "${dt}", v: '${v}' }).write('t', { partitionBy: ['dt'] }) });`;
    return runSql(folderWith(), 'job', { script: { inline }, timeZone, output: { path } });
  };
  const instant = "timestamptz '2026-03-01 10:00:00+00'";
  expect([await written(instant, '1', 'Asia/Shanghai'), await written(instant, '2::BIGINT')]).toMatchObject([OK, OK]);
  expect((await written("date '2026-03-01'", '3')).stderr).toMatch(
    /column dt of the table t is stored as TIMESTAMP WITH/,
  );
  expect((await written(instant, '0.5::DOUBLE')).stderr).toMatch(
    /stored as BIGINT, and this run would write it as DOUBLE/,
  );
  expect(readdirSync(join(path, 't'))).toEqual(['dt=2026-03-01 10%3A00%3A00+00']);
  const { tables } = await resultsHere({ inputs: { t: { path: join(path, 't') } }, sql: { copy: 'select v from t' } });
  expect(tables.copy).toEqual([{ v: '2' }]);
});

it('names partitions as Hive does', async () => {
  const lake = folderWith();
  await write(lake, {
    by: 'a',
    days: ['São Paulo', 'a/b:c=100%', '__HIVE_DEFAULT_PARTITION__', '..'],
    options: BY_DAY,
  });
  expect(readdirSync(join(lake, 'visits')).sort()).toEqual([
    'dt=%5F_HIVE_DEFAULT_PARTITION__',
    'dt=..',
    'dt=São Paulo',
    'dt=a%2Fb%3Ac%3D100%25',
  ]);
});

it('deletes no table of another name where nothing says whose the folder is', async () => {
  const lake = folderWith({ 'theirs.jsonl': '{"made_by": "them"}\n', 't.jsonl': '{"made_by": "them"}\n' });
  writeFiles(lake, { 'run.json': JSON.stringify({ runId: 'x', files: ['theirs.jsonl', 't.jsonl', 'events.jsonl'] }) });
  await write(lake, { by: 'us', tables: ['t'] });
  expect(marksIn(lake)).toEqual({ theirs: { them: 1 }, t: { us: 4 } });
});
