// What the commands print and write.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { plainDuckDb } from '../support/duckdb.ts';
import { contentsOf, folderWith } from '../support/folder.ts';
import { manifestOf, quern, ROOT, resultsOf } from '../support/quern.ts';

const examples = readdirSync(join(ROOT, 'jobs'), { recursive: true }).filter((name) => name.endsWith('.yaml'));
const SEARCH = 'session_id,action_time,search_keyword\na,2026-03-01 10:00:00,=1+1\x1b[2J\n';

function searchJob(output) {
  const job = manifestOf({ inputs: { actions: { path: 'a.csv' } }, executors: 0, output });
  return folderWith({ 'a.csv': SEARCH, 'job.yaml': job });
}

it.for(examples)('accepts the example %s', async (example) => {
  const { code, stderr } = await quern(ROOT, ['validate', join('jobs', example)]);
  expect(code, stderr).toBe(0);
});

it.for(examples.filter((name) => name.endsWith('events.yaml')))(
  'fills every table from the example %s',
  async (example) => {
    const folder = folderWith();
    const { code, stderr } = await quern(folder, [
      'run',
      join(ROOT, 'jobs', example),
      '--set',
      `output.path=${folder}`,
    ]);
    expect({ code, stderr }).toEqual({ code: 0, stderr: expect.not.stringContaining('Warning') });
    const { tables } = JSON.parse(readFileSync(join(folder, 'run.json'), 'utf8'));
    expect(Math.min(...Object.values(tables).map(({ rows }) => rows))).toBeGreaterThan(0);
  },
);

it('explains the stages and their exchanges, and writes nothing', async () => {
  const folder = searchJob();
  const { code, stdout } = await quern(folder, ['explain', 'job.yaml', '--set', 'parallelism=5']);
  expect(code).toBe(0);
  expect(stdout).toMatch(/Stage \d+/);
  expect(stdout).toContain('session_id');
  expect(readdirSync(folder).sort()).toEqual(['a.csv', 'job.yaml']);
});

it('prints tables without their control characters, and writes CSV that a spreadsheet will not run', async () => {
  const folder = searchJob();
  const { stdout } = await quern(folder, ['run', 'job.yaml']);
  expect(stdout).toMatch(/session_detail[\s\S]*=1\+1/);
  expect(stdout).not.toContain('\x1b');
  expect(readFileSync(join(folder, 'out/job/session_detail.csv'), 'utf8')).toContain(",'=1+1");
  expect(readFileSync(join(folder, 'out/job/top10_category.csv'), 'utf8')).toMatch(/^rank,category_id,[^\n]+\n$/);
});

it('keeps formulas as they are when told to', async () => {
  const folder = searchJob({ path: 'out', escapeFormulas: false });
  await quern(folder, ['run', 'job.yaml']);
  expect(readFileSync(join(folder, 'out/session_detail.csv'), 'utf8')).toContain(',=1+1');
});

it('replaces the tables of an earlier run in another format', { tags: 'slow' }, async () => {
  const folder = searchJob({ path: 'out' });
  await quern(folder, ['run', 'job.yaml']);
  await quern(folder, ['run', 'job.yaml', '--set', 'output.format=parquet']);
  const rows = await plainDuckDb(`SELECT typeof(action_time) AS type FROM '${folder}/out/session_detail.parquet'`);
  expect(rows).toEqual([{ type: 'TIMESTAMP' }]);
  expect(existsSync(join(folder, 'out/session_detail.csv'))).toBe(false);
});

it('generates files that give the same results as mockData', { tags: 'slow' }, async () => {
  const folder = folderWith();
  const params = { startAge: 25, sampleSize: 30 };
  const direct = await resultsOf({ mockData: { rows: 5000, seed: 3 }, params, executors: 0 });
  for (const format of ['csv', 'parquet']) {
    await quern(folder, ['generate', '--rows', '5000', '--seed', '3', '--out', format, '--format', format]);
    const inputs = Object.fromEntries(['actions', 'users'].map((name) => [name, { path: join(folder, format, name) }]));
    expect((await resultsOf({ inputs, params, executors: 0 })).tables).toEqual(direct.tables);
  }
  expect(readdirSync(join(folder, 'csv')).sort()).toEqual(['actions', 'cities', 'clicks', 'products', 'users']);
});

it('generates exactly the rows asked for, with popular and rare values and the given skew', async () => {
  const folder = folderWith();
  await quern(folder, ['generate', '--rows', '20001', '--skew', '0.3', '--out', 'shop']);
  const countsBy = async (key) => {
    const query = `SELECT count(*)::INT AS n FROM '${folder}/shop/actions/*.parquet' GROUP BY ${key} ORDER BY n DESC`;
    return (await plainDuckDb(query)).map(({ n }) => n);
  };
  const sessions = await countsBy('session_id');
  const pages = await countsBy('page_id');
  expect(sessions.reduce((sum, count) => sum + count)).toBe(20001);
  expect(sessions[0] / 20001).toBeCloseTo(0.3, 1);
  expect(pages[0]).toBeGreaterThan(5 * pages.at(-1));
});

it("does not generate over someone else's files", async () => {
  const folder = folderWith({ 'shop/actions/real.csv': 'precious' });
  const { code, stderr } = await quern(folder, ['generate', '--rows', '10', '--out', 'shop']);
  expect(stderr).toContain('real.csv');
  expect(code).not.toBe(0);
  expect(contentsOf(folder)).toEqual({ 'shop/actions/real.csv': 'precious' });
});

it('does not take a bucket for a folder to generate into', async () => {
  const folder = folderWith();
  const refusal = await quern(folder, ['generate', '--rows', '10', '--out', 's3://shop/mock']);
  expect(refusal).toMatchObject({ code: 2, stderr: expect.stringContaining('a folder on this machine') });
  expect(contentsOf(folder)).toEqual({});
});

it('says that a script needs a manifest', async () => {
  const refusal = await quern(folderWith({ 'job.ts': 'export default {};' }), ['run', 'job.ts']);
  expect(refusal).toMatchObject({ code: 2, stderr: expect.stringContaining('spec.script.path') });
});
