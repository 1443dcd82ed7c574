// Runs of one task that die, freeze or overlap, against a real MySQL or MariaDB.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { folderWith, writeFiles } from '../support/folder.ts';
import { resultsHere } from '../support/in-process.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { manifestOf, ROOT, start } from '../support/quern.ts';

const newDatabase = useMysql();
const [DEAD_TASKS] = /^SELECT [^;]*quern_run[^;]*;/m.exec(readFileSync(join(ROOT, 'docs/mysql.md'), 'utf8'));
const EXPIRE = 'UPDATE quern_run SET alive_until = alive_until - INTERVAL 31 SECOND';

/** A run that waits until it is told how to end. Its table holds its `value`. */
async function begin({ spec }, value, name = 'job') {
  const inline = `import { existsSync, writeFileSync } from 'node:fs';
    import { setTimeout } from 'node:timers/promises';
    import { defineJob, fromRows } from 'quern';
    export default defineJob({
      async run() {
        writeFileSync('begun', '');
        while (!existsSync('succeed') && !existsSync('fail')) await setTimeout(20);
        if (existsSync('fail')) throw new Error('Told to fail');
        return { t: fromRows([{ value: '${value}' }], { value: 'varchar' }) };
      },
    });`;
  const folder = folderWith({
    'job.yaml': manifestOf({ script: { inline }, executors: 0, output: { mysql: spec } }, name),
  });
  const { child, ended } = start(folder, ['run', 'job.yaml'], { env: { MYSQL_PASSWORD: PASSWORD } });
  await expect.poll(() => existsSync(join(folder, 'begun'))).toBe(true);
  const end = (how) => {
    writeFiles(folder, { [how]: '' });
    return ended;
  };
  return { signal: (signal) => process.kill(-child.pid, signal), end };
}

async function statusOf({ query }) {
  const [{ task_status }] = await query("SELECT task_status FROM task WHERE task_name = 'job'");
  return task_status;
}

it('lets a reader tell that a killed run is dead, and the next run of any job mark it so', async () => {
  const database = await newDatabase();
  (await begin(database, 'killed')).signal('SIGKILL');
  expect(await database.query(DEAD_TASKS)).toEqual([]);
  await database.query(EXPIRE);
  expect(await database.query(DEAD_TASKS)).toMatchObject([{ task_name: 'job' }]);
  expect(await (await begin(database, 'other', 'other')).end('succeed')).toMatchObject({ code: 0 });
  expect(await statusOf(database)).toBe('Failed');
  expect(await database.query('SELECT alive_until FROM quern_run')).toEqual([
    { alive_until: null },
    { alive_until: null },
  ]);
});

it('renews the lease of a run that lives, even after it was taken for dead', async () => {
  const database = await newDatabase();
  const paused = await begin(database, 'paused');
  paused.signal('SIGSTOP');
  await database.query(EXPIRE);
  await begin(database, 'other', 'other');
  expect(await statusOf(database)).toBe('Failed');
  await database.query(EXPIRE);
  paused.signal('SIGCONT');
  await expect.poll(() => statusOf(database)).toBe('Running');
  await expect.poll(() => database.query(DEAD_TASKS)).toEqual([]);
  expect(await paused.end('succeed')).toMatchObject({ code: 0 });
  expect(await statusOf(database)).toBe('Succeeded');
});

it('fences a frozen run once a later one has committed', async () => {
  const database = await newDatabase();
  const frozen = await begin(database, 'old');
  frozen.signal('SIGSTOP');
  await (await begin(database, 'new')).end('succeed');
  frozen.signal('SIGCONT');
  expect(await frozen.end('succeed')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('A later run has committed'),
  });
  expect(await database.query('SELECT value FROM t')).toEqual([{ value: 'new' }]);
  expect(await statusOf(database)).toBe('Succeeded');
});

it("leaves a later run's status alone when it fails, and commits if that run has not", async () => {
  const database = await newDatabase();
  const first = await begin(database, 'first');
  const second = await begin(database, 'second');
  const third = await begin(database, 'third');
  await first.end('fail');
  expect(await statusOf(database)).toBe('Running');
  await third.end('fail');
  expect(await statusOf(database)).toBe('Failed');
  await second.end('succeed');
  expect(await database.query('SELECT value FROM t')).toEqual([{ value: 'second' }]);
  expect(await statusOf(database)).toBe('Succeeded');
});

it('does without quern_run for a user who may not create it', { tags: 'slow' }, async () => {
  const database = await newDatabase();
  const name = new URL(database.spec.url).username;
  await (await begin(database, 'old')).end('succeed');
  await database.query(`DROP TABLE quern_run; REVOKE CREATE ON ${name}.* FROM ${name}`);
  expect(await (await begin(database, 'new')).end('succeed')).toMatchObject({ code: 0 });
  expect(await database.query('SELECT value FROM t')).toEqual([{ value: 'new' }]);
  expect(await database.query("SHOW TABLES LIKE 'quern_run'")).toEqual([]);
});

it('neither replaces nor empties a table that it reads', async () => {
  vi.stubEnv('MYSQL_PASSWORD', PASSWORD);
  const { spec: mysql, query } = await newDatabase();
  await resultsHere({ sql: { orders: 'select 6 as x' }, output: { mysql } });
  const inputs = { t: { mysql: { ...mysql, url: mysql.url.replace('127.0.0.1', 'localhost'), table: 'orders' } } };
  for (const table of ['orders', 'totals']) {
    const job = resultsHere({ inputs, sql: { [table]: 'select 2 * sum(x) as x from t' }, output: { mysql } });
    await expect(job).rejects.toThrow('the MySQL table orders, which spec.inputs.t reads');
  }
  expect(await query('SELECT x FROM orders')).toEqual([{ x: 6 }]);
});

it('deletes no rows that had its task id before it', async () => {
  vi.stubEnv('MYSQL_PASSWORD', PASSWORD);
  const { spec: mysql, query } = await newDatabase();
  await query('CREATE TABLE history (task_id BIGINT, x INT); INSERT INTO history VALUES (1, 101)');
  const write = (more) => resultsHere({ sql: { history: 'select 7 as x' }, output: { mysql: { ...mysql, ...more } } });
  await expect(write()).rejects.toThrow(/has rows with the task_id 1, which this job did not write.*taskId to 1/);
  expect(await query('SELECT x FROM history')).toEqual([{ x: 101 }]);
  await write({ taskId: 1 });
  expect(await query('SELECT x FROM history')).toEqual([{ x: 7 }]);
});
