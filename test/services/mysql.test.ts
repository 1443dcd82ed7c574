// Results in a real MySQL or MariaDB.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { freePort } from '../../hack/simulation/ports.ts';
import { ANALYSES } from '../support/analyses.ts';
import { folderWith } from '../support/folder.ts';
import { HOSTILE_FILES, hostileJobs } from '../support/hostile.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { startProxy } from '../support/proxy.ts';
import { manifestOf, quern, resultsOf, start } from '../support/quern.ts';
import { expectedSessionTables } from '../support/session-reference.ts';
import { SHOP_INPUTS, shopFiles, shopOf } from '../support/shop.ts';

const newDatabase = useMysql();
const shop = shopOf(3, 120);
const everything = expectedSessionTables(shop);
const TABLES = Object.keys(everything);

async function run(mysql, { name = 'job', params = {}, files = {}, path, password = PASSWORD } = {}) {
  const job = manifestOf({ inputs: SHOP_INPUTS, params, executors: 0, output: { mysql, path } }, name);
  const folder = folderWith({ ...shopFiles(shop), ...files, 'job.yaml': job });
  const ended = await quern(folder, ['run', 'job.yaml'], { env: { MYSQL_PASSWORD: password } });
  expect(ended.stdout + ended.stderr).not.toContain(password);
  return { ...ended, folder };
}

async function databaseWithResults() {
  const database = await newDatabase();
  expect(await run(database.spec)).toMatchObject({ code: 0 });
  return database;
}

it('creates the tables, with the rows of the reference and a task row', async () => {
  const { query, tablesOf } = await databaseWithResults();
  expect(await tablesOf(TABLES, 1)).toEqual(everything);
  const [task, ...others] = await query('SELECT *, CAST(finish_time >= start_time AS CHAR) AS is_timed FROM task');
  expect(task).toMatchObject({ task_name: 'job', task_type: 'session', task_status: 'Succeeded', is_timed: '1' });
  expect(JSON.parse(task.task_param)).toMatchObject({ sampleSize: 1000 });
  expect(others).toEqual([]);
});

it.for([
  ...ANALYSES.slice(1).map(({ expected, ...spec }) => ({
    spec: { ...spec, inputs: SHOP_INPUTS },
    expected: expected(shop, spec.params),
  })),
  ...hostileJobs(),
])('holds the rows of $spec.analysis, hostile text and 19-digit ids too', async ({ spec, expected }) => {
  const database = await newDatabase();
  const job = { ...spec, executors: 0, output: { mysql: database.spec } };
  await resultsOf(job, { ...shopFiles(shop), ...HOSTILE_FILES }, { env: { MYSQL_PASSWORD: PASSWORD } });
  expect(await database.tablesOf(Object.keys(expected), 1)).toEqual(expected);
  const [{ task_param }] = await database.query('SELECT task_param FROM task');
  expect(Object.keys(JSON.parse(task_param))).toEqual(expect.arrayContaining(Object.keys(spec.params)));
});

it.for([
  ['in mid-write', /INSERT INTO `session_detail`/, false],
  ['once its commit has arrived', /Succeeded.*COMMIT/s, true],
])(
  'shows only whole results when the connection is cut %s, and writes them again',
  { tags: 'slow' },
  async ([, sent, isCommitted]) => {
    const { spec, port, tablesOf } = await databaseWithResults();
    const params = { sex: 'male' };
    const fresh = expectedSessionTables(shop, params);
    let seenAtCut = null;
    const proxy = await startProxy(port, {
      async onRequest(connection) {
        if (seenAtCut || !sent.test(connection.sent)) return;
        seenAtCut = {};
        connection.dropAnswers();
        await expect.poll(() => tablesOf(TABLES, 1)).toEqual(isCommitted ? fresh : everything);
        seenAtCut = await tablesOf(TABLES, 1);
        connection.cut();
      },
    });
    const { code, stderr } = await run(
      { ...spec, url: spec.url.replace(`:${port}`, `:${proxy.port}`), tls: { mode: 'disabled' } },
      { params },
    );
    expect({ code, stderr }).toEqual({
      code: 0,
      stderr: expect.stringContaining('was interrupted, and was made again'),
    });
    expect(seenAtCut).toEqual(isCommitted ? fresh : everything);
    expect(await tablesOf(TABLES, 1)).toEqual(fresh);
    expect(proxy.connections).toBe(2);
  },
);

it("replaces a job's own rows on a rerun, and no other job's", async () => {
  const { query, tablesOf, spec } = await databaseWithResults();
  const params = { sex: 'male', sampleSize: 5 };
  await run(spec, { name: 'other' });
  await run(spec, { params });
  expect(await query('SELECT task_id, task_name FROM task ORDER BY task_id')).toEqual([
    { task_id: '1', task_name: 'job' },
    { task_id: '2', task_name: 'other' },
  ]);
  expect(await tablesOf(TABLES, 1)).toEqual(expectedSessionTables(shop, params));
  expect(await tablesOf(TABLES, 2)).toEqual(everything);
});

it('keeps the old rows and marks the task when a rerun fails', { tags: 'slow' }, async () => {
  const { query, tablesOf, spec } = await databaseWithResults();
  const files = { 'actions.csv': `${shopFiles(shop)['actions.csv']}broken\n` };
  expect(await run(spec, { files })).toMatchObject({ code: 1 });
  expect(await tablesOf(TABLES, 1)).toEqual(everything);
  expect(await query('SELECT task_status FROM task')).toEqual([{ task_status: 'Failed' }]);
});

it('cuts no value short, and rolls every table back', { tags: 'slow' }, async () => {
  const { query, tablesOf, spec } = await databaseWithResults();
  await query('ALTER TABLE session_detail MODIFY search_keyword VARCHAR(20)');
  const files = { 'actions.csv': `session_id,action_time,search_keyword\na,2026-03-01 10:00:00,${'x'.repeat(21)}\n` };
  const { code, stderr, folder } = await run(spec, { files, path: 'out' });
  expect(stderr).toMatch(/^Error: .*session_detail\.search_keyword.*too long[^\n]*\n$/);
  expect(code).toBe(1);
  expect(await tablesOf(TABLES, 1)).toEqual(everything);
  expect(existsSync(join(folder, 'out/run.json'))).toBe(false);
});

it("keeps users' text as text, and tells apart ids that differ only in case", async () => {
  const { query, spec } = await newDatabase();
  const keyword = "\\'); DROP TABLE task; -- ?";
  const rows = ['a', 'A', 'á'].map((session) => `${session},2026-03-01 10:00:00,${keyword}\n`);
  await run(spec, { files: { 'actions.csv': `session_id,action_time,search_keyword\n${rows.join('')}` } });
  expect(await query('SELECT session_id, search_keywords FROM session_random_extract ORDER BY 1')).toEqual(
    ['A', 'a', 'á'].map((session_id) => ({ session_id, search_keywords: keyword })),
  );
});

it('refuses a table that lacks columns before it reads any row, and fills it once they are omitted', async () => {
  const { query, tablesOf, spec } = await newDatabase();
  await query('CREATE TABLE top10_category (task_id INT, category_id BIGINT, click_count INT)');
  const files = { 'actions.csv': `${shopFiles(shop)['actions.csv']}broken\n` };
  expect(await run(spec, { files })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('top10_category has no column rank, order_count, pay_count'),
  });
  await run({ ...spec, tables: { top10_category: { omit: ['rank', 'order_count', 'pay_count'] } } });
  const expected = everything.top10_category.map(({ category_id, click_count }) => ({ category_id, click_count }));
  expect((await tablesOf(['top10_category'], 1)).top10_category).toEqual(expected);
});

it.for([
  ['a table that cannot roll back', 'ALTER TABLE top10_category ENGINE = MyISAM', /top10_category uses MyISAM/],
  ["a later release's results", 'UPDATE quern_task SET format_version = 2', /newer release/],
])('refuses to replace %s', { tags: 'slow' }, async ([, change, message]) => {
  const { query, tablesOf, spec } = await databaseWithResults();
  await query(change);
  expect((await run(spec, { params: { sex: 'male' } })).stderr).toMatch(message);
  expect(await tablesOf(TABLES, 1)).toEqual(everything);
});

it.for(['INT', 'DECIMAL(3, 2)', 'DOUBLE(4, 2)'])('refuses to round a share to %s', { tags: 'slow' }, async (type) => {
  const { query, spec, tablesOf } = await databaseWithResults();
  await query(`DELETE FROM session_aggr_stat; ALTER TABLE session_aggr_stat MODIFY \`30m\` ${type}`);
  expect((await run(spec)).stderr).toMatch(/^Error: MySQL column session_aggr_stat\.30m .* would be rounded/m);
  expect(await tablesOf(TABLES, 1)).toEqual({ ...everything, session_aggr_stat: [] });
});

it('stops on Ctrl-C while it waits for a lock, and keeps the old rows', { tags: 'slow' }, async () => {
  const { query, tablesOf, spec } = await databaseWithResults();
  await query('LOCK TABLES session_detail READ');
  const job = manifestOf({ inputs: SHOP_INPUTS, params: { sex: 'male' }, executors: 0, output: { mysql: spec } });
  const folder = folderWith({ ...shopFiles(shop), 'job.yaml': job });
  const { child, ended } = start(folder, ['run', 'job.yaml'], { env: { MYSQL_PASSWORD: PASSWORD } });
  await expect.poll(async () => (await query('SHOW PROCESSLIST')).map(({ State }) => State).join()).toContain('lock');
  child.kill('SIGINT');
  expect(await ended).toMatchObject({ code: 130 });
  await query('UNLOCK TABLES');
  expect(await tablesOf(TABLES, 1)).toEqual(everything);
});

it('names what is wrong with the connection before it reads any row', async () => {
  const { spec } = await newDatabase();
  const files = { 'actions.csv': `${shopFiles(shop)['actions.csv']}broken\n` };
  const errorOf = async (change, password) => (await run({ ...spec, ...change }, { files, password })).stderr;
  expect(await errorOf({}, 'not-the-password')).toMatch(/^Error: MySQL at .*Access denied/);
  expect(await errorOf({ url: `mysql://a@127.0.0.1:${await freePort()}/shop` })).toMatch(/ECONNREFUSED/);
  expect(await errorOf({ passwordEnv: 'NOT_SET' })).toMatch(/NOT_SET, which is not set/);
});

it('leaves no row of the last run when its name now runs another analysis', { tags: 'slow' }, async () => {
  const { spec: mysql, query } = await databaseWithResults();
  const spec = { analysis: 'page-conversion', params: { targetPageFlow: [1, 2] }, inputs: SHOP_INPUTS, executors: 0 };
  await resultsOf({ ...spec, output: { mysql } }, shopFiles(shop), { env: { MYSQL_PASSWORD: PASSWORD } });
  expect(await query('SELECT task_id FROM page_flow_hop')).toEqual([{ task_id: '1' }]);
  expect(await query('SELECT task_id FROM session_detail')).toEqual([]);
});
