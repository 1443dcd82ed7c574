// A stream's tables after MySQL has lost transactions, has been read-only, or could not be found.
import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { adsInMysql, clickBatches, DRAIN, expectedAds, logOf, startStream } from '../support/ads.ts';
import { folderWith, writeFiles } from '../support/folder.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { startMysqlFaults } from '../support/mysql-faults.ts';

const newDatabase = useMysql();
const PARAMS = { blacklistThreshold: 5, retainDays: 1 };
const HALF_DAY_MS = 43_200_000;

/** Each line puts, removes or closes its key, in that order. */
const LEDGER = {
  analysis: undefined,
  params: {},
  inputs: { lines: { path: 'in' } },
  script: {
    inline: `import { defineJob } from 'quern';
      export default defineJob({
        stream: { input: 'lines', state: { ledger: { key: { k: 'bigint' }, values: { v: 'bigint' } } } },
        async run({ input, batch }) {
          const ledger = batch.state('ledger');
          await ledger.put(input('lines').filter("op <> 'remove'"));
          await ledger.remove(input('lines').filter("op = 'remove'"));
          await ledger.close('v < 0');
        },
      });`,
  },
};

async function stage(job = { params: PARAMS, inputs: { clicks: { path: 'in' } } }) {
  const database = await newDatabase();
  const faults = await startMysqlFaults(database.spec);
  onTestFinished(() => faults.close());
  const folder = folderWith({ 'in/.keep': '' });
  let files = 0;
  const start = (spec, env) =>
    startStream(
      folder,
      { ...job, output: { mysql: faults.spec }, ...spec },
      { env: { MYSQL_PASSWORD: PASSWORD, ...env } },
    );
  /** Returns the number of the batch that reads it. */
  const add = (lines) => {
    const name = `in/${String(++files).padStart(3, '0')}.${job.script ? 'csv' : 'log'}`;
    writeFiles(folder, { next: logOf(job.script ? ['op,k,v', ...lines] : lines) });
    renameSync(join(folder, 'next'), join(folder, name));
    return files;
  };
  return {
    database,
    faults,
    folder,
    start,
    add,
    feed: (stream, lines) => stream.until({ batch: add(lines) }),
    drain: (spec) => start({ stream: DRAIN, ...spec }).ended,
    ads: () => adsInMysql(database).catch(() => 'not all there'),
    ledger: async () => (await database.query('SELECT k, v FROM ledger ORDER BY k')).map(({ k, v }) => `${k}=${v}`),
  };
}

/** Edits the last commit of the checkpoint, and returns it. */
function changeCommit(folder, change = () => undefined) {
  const log = join(folder, 'saved/default/job/log');
  const entries = readdirSync(log)
    .sort()
    .map((name) => [name, JSON.parse(readFileSync(join(log, name), 'utf8'))]);
  const [name, commit] = entries.findLast(([, { kind }]) => kind === 'commit');
  change(commit);
  writeFileSync(join(log, name), JSON.stringify(commit));
  return commit;
}

/** The failover comes as the first statement that matches is sent. */
function failOverAt(faults, pattern, copy) {
  return new Promise((resolve) => {
    faults.onQuery = (text) => {
      if (!pattern.test(text)) return;
      faults.onQuery = undefined;
      resolve(faults.failOver(copy));
    };
  });
}

it('repairs closed days, the trend and bans after a failover: running, idle, stopped, and to a server with no tables', async () => {
  const { faults, database, start, feed, add, drain, ads } = await stage();
  const batches = clickBatches(5, { stepMs: HALF_DAY_MS });
  const after = (count) => expectedAds(batches.slice(0, count), PARAMS).tables;
  const stream = start();
  await feed(stream, batches[0]);
  const first = await faults.copy();
  for (const lines of batches.slice(1, 3)) await feed(stream, lines);
  const third = await faults.copy();
  expect(after(3).ad_blacklist.length).toBeGreaterThan(after(1).ad_blacklist.length);

  const failover = failOverAt(faults, /SET batch = 4 /, third);
  await feed(stream, batches[3]);
  await failover;
  expect(await ads()).toEqual(after(4));

  await faults.failOver(third);
  await expect.poll(ads).toEqual(after(4));

  // The next batch would take the lost bans for deletions, if it read the blacklist first.
  const early = failOverAt(faults, /CONSISTENT SNAPSHOT/, first);
  await feed(stream, batches[4]);
  await early;
  expect(await ads()).toEqual(after(5));

  await faults.failOver([]);
  await expect.poll(ads).toEqual(after(5));
  expect(await database.query('SELECT task_status FROM task')).toEqual([{ task_status: 'Running' }]);

  await faults.failOver(first);
  expect(await stream.stop()).toMatchObject({ code: 0, stderr: expect.stringContaining('ad_stat from batch 1') });
  expect(await ads()).toEqual(after(5));
  expect(await database.query('SELECT task_status FROM task')).toEqual([{ task_status: 'Succeeded' }]);

  await faults.failOver(third);
  const last = clickBatches(6, { stepMs: HALF_DAY_MS })[5];
  add(last);
  const lost = failOverAt(faults, /SET batch = 6 /, first);
  expect((await drain()).code).toBe(0);
  await lost;
  expect(await ads()).toEqual(expectedAds([...batches, last], PARAMS).tables);
});

it('restores the hand edits that a batch took in, and keeps those that are newer', async () => {
  const { faults, database, start, feed, ads } = await stage();
  const batches = clickBatches(4);
  const stream = start();
  await feed(stream, batches[0]);
  const unedited = await faults.copy();
  const history = [batches[0], { add: ['100'], remove: ['2'] }, batches[1]];
  const edit = 'INSERT INTO ad_blacklist VALUES (100); DELETE FROM ad_blacklist WHERE user_id = 2';
  expect((await database.query(edit))[1].affectedRows).toBe(1);
  const failover = failOverAt(faults, /SET batch = 2 /, unedited);
  await feed(stream, batches[1]);
  await failover;
  expect(await ads()).toEqual(expectedAds(history, PARAMS).tables);

  // With no failover, an edit that is undone while its batch runs stays undone.
  await database.query('INSERT INTO ad_blacklist VALUES (900)');
  faults.onQuery = (text) => {
    if (/SET batch = 3 /.test(text)) faults.isDown = true;
  };
  const fed = feed(stream, batches[2]);
  await stream.until({ waitingFor: expect.any(String) });
  await database.query('DELETE FROM ad_blacklist WHERE user_id = 900');
  Object.assign(faults, { onQuery: undefined, isDown: false });
  await fed;
  history.push(batches[2]);
  expect(await ads()).toEqual(expectedAds(history, PARAMS).tables);

  // No batch has taken in the deletion of 900, so it is lost with the failover.
  faults.isDown = true;
  await faults.failOver(unedited);
  await database.query('INSERT INTO ad_blacklist VALUES (101)');
  faults.isDown = false;
  await feed(stream, batches[3]);
  expect(await ads()).toEqual(expectedAds([...history, { add: ['101', '900'] }, batches[3]], PARAMS).tables);
  expect(await database.query('SELECT DISTINCT batch FROM quern_stream')).toEqual([{ batch: '4' }]);
});

it('does not let a driver that has lost the checkpoint take the tables back', async () => {
  const { faults, database, start, feed, add, drain } = await stage(LEDGER);
  const stale = start();
  await feed(stale, ['put,1,1']);
  faults.isDown = true;
  add(['put,2,2']);
  await stale.until({ waitingFor: expect.any(String) });
  expect((await drain({ output: { mysql: database.spec } })).code).toBe(0);
  await faults.failOver([]);
  faults.isDown = false;
  expect((await stale.ended).stderr).toContain('Another driver has taken over the checkpoint');
  expect(await database.query('SHOW TABLES')).toEqual([]);
});

it('replays closings and removals in their order, from a history of few runs', async () => {
  const { faults, database, folder, start, feed, ledger } = await stage(LEDGER);
  const stream = start({ parallelism: 2 });
  const table = new Map();
  const copies = [];
  for (let batch = 0; batch < 9; batch++) {
    // The first batches close nothing. Later, each key is open, closed and removed in turn.
    const values = [batch, batch < 2 ? batch : -batch, undefined, -100 - batch].slice(0, batch < 2 ? 3 : 4);
    const changes = values.map((value, index) => [index === 3 ? 10 + batch : (batch + index) % 5, value]);
    for (const [key, value] of changes) value === undefined ? table.delete(key) : table.set(key, value);
    await feed(
      stream,
      changes.map(([key, value]) => `${value === undefined ? 'remove' : 'put'},${key},${value ?? 0}`),
    );
    copies.push(await faults.copy());
  }
  const expected = [...table].sort(([a], [b]) => a - b).map(([key, value]) => `${key}=${value}`);
  await faults.failOver(copies[0]);
  await expect.poll(ledger).toEqual(expected);

  // A person has purged a row that was closed before this copy, and a repair leaves that so.
  faults.isDown = true;
  await faults.failOver(copies[5]);
  await database.query('DELETE FROM ledger WHERE k = 13');
  faults.isDown = false;
  expect((await stream.stop()).code).toBe(0);
  expect(await ledger()).toEqual(expected.filter((row) => row !== '13=-103'));
  expect(changeCommit(folder).states.ledger.history.runs.length).toBeLessThan(4);
});

it('fails where a table is further behind than the history, and goes on after either cure', async () => {
  const { faults, database, folder, add, drain, ledger } = await stage(LEDGER);
  add(['put,1,-1', 'put,2,2']);
  await drain();
  const first = await faults.copy();
  add(['put,2,-2']);
  await drain();
  changeCommit(folder, ({ states }) => {
    for (const run of states.ledger.history.runs) run.day = '2020-01-01';
  });
  add(['put,3,-3', 'put,4,4']);
  await drain();

  await faults.failOver(first);
  const { code, stderr } = await drain();
  expect([code, stderr]).toEqual([1, expect.stringContaining('ledger holds batch 1 and needs batch 2')]);
  await database.query(/UPDATE quern_stream .*;/.exec(stderr)[0]);
  expect((await drain()).code).toBe(0);
  expect(await ledger()).toEqual(['1=-1', '2=2', '3=-3', '4=4']);

  await faults.failOver([]);
  for (const _ of ['first', 'again'])
    expect((await drain()).stderr).toContain('ledger holds batch 0 and needs batch 2');
  await database.query('DELETE FROM quern_stream');
  expect((await drain()).stderr).toContain('not with those closed up to batch 2');
  expect(await ledger()).toEqual(['3=-3', '4=4']);
});

it('gives the open rows to an output that is added later, and knows that version 1 kept no history', {
  tags: 'slow',
}, async () => {
  const { faults, folder, add, drain, ledger } = await stage(LEDGER);
  add(['put,1,-1', 'put,2,2']);
  add(['put,3,3']);
  await drain({ output: { path: 'out' } });
  expect(changeCommit(folder).states.ledger.history.runs).toEqual([]);
  expect(await drain()).toMatchObject({ code: 0, stderr: expect.stringContaining('not with those closed') });
  expect(await ledger()).toEqual(['2=2', '3=3']);

  const second = await faults.copy();
  add(['put,2,-2']);
  add(['put,4,4']);
  await drain();
  changeCommit(folder, (commit) => {
    commit.version = 1;
    for (const field of ['history', 'edits']) delete commit.states.ledger[field];
  });
  await faults.failOver(second);
  expect((await drain()).stderr).toContain('ledger holds batch 2 and needs batch 4');
});

it('waits while the server is read-only or its name does not resolve, unless the stream is new', async () => {
  const { database, folder, start, feed, add, ledger } = await stage(LEDGER);
  // No name server is asked.
  const resolver = `const dns = require('node:dns');
    const { lookup } = dns;
    dns.lookup = (name, options, done) =>
      name === 'mysql.test' && require('node:fs').existsSync(__dirname + '/unknown')
        ? process.nextTick(done, Object.assign(new Error('getaddrinfo ENOTFOUND mysql.test'), { code: 'ENOTFOUND' }))
        : lookup(name === 'mysql.test' ? '127.0.0.1' : name, options, done);`;
  writeFiles(folder, { 'resolver.cjs': resolver });
  const mysql = {
    ...database.spec,
    url: database.spec.url.replace('127.0.0.1', 'mysql.test'),
    tls: { mode: 'disabled' },
  };
  const run = () => start({ output: { mysql } }, { NODE_OPTIONS: `--require ${join(folder, 'resolver.cjs')}` });
  const setReadOnly = (value) => database.query('SET GLOBAL read_only = ?', [value]);
  onTestFinished(() => setReadOnly(0));

  await setReadOnly(1);
  expect(await run().ended).toMatchObject({ code: 1, stderr: expect.stringMatching(/MySQL at .*read.only/) });
  await setReadOnly(0);
  const first = run();
  await feed(first, ['put,1,1']);
  await setReadOnly(1);
  await first.until({ batch: 1, waitingFor: expect.stringMatching(/read.only/) });
  expect(await first.stop()).toMatchObject({ code: 0, stderr: expect.stringContaining('stops during an outage') });

  writeFiles(folder, { unknown: '' });
  add(['put,2,2']);
  const second = run();
  await second.until({ waitingFor: expect.stringContaining('ENOTFOUND') });
  rmSync(join(folder, 'unknown'));
  await second.until({ waitingFor: expect.stringMatching(/read.only/) });
  await setReadOnly(0);
  await second.until({ batch: 2 });
  expect(await ledger()).toEqual(['1=1', '2=2']);
});

it('waits for the row of `task` that has its parameters, and shows there that it runs after a failover', {
  tags: 'slow',
}, async () => {
  const { faults, database, start, feed, drain, ledger } = await stage(LEDGER);
  await database.query(`CREATE TABLE task (task_id INT PRIMARY KEY, task_name TEXT, create_time DATETIME, start_time DATETIME,
    finish_time DATETIME, task_type TEXT, task_status TEXT, task_param TEXT); INSERT INTO task (task_id) VALUES (7)`);
  const unused = await faults.copy();
  const output = { mysql: { ...faults.spec, taskId: 7 } };
  faults.isReadOnly = true;
  expect(await drain({ output })).toMatchObject({ code: 1, stderr: expect.stringContaining('--read-only') });
  faults.isReadOnly = false;
  const first = start({ output });
  await feed(first, ['put,1,1']);
  await first.stop();

  faults.isDown = true;
  const second = start({ output });
  await second.until({ batch: 1, waitingFor: expect.stringContaining('MySQL') });
  faults.isDown = false;
  await feed(second, ['put,2,2']);
  await faults.failOver(unused);
  await feed(second, ['put,3,3']);
  expect(await ledger()).toEqual(['1=1', '2=2', '3=3']);
  expect(
    await database.query(
      'SELECT task_status FROM task JOIN quern_run USING (task_id) WHERE alive_until > UTC_TIMESTAMP()',
    ),
  ).toEqual([{ task_status: 'Running' }]);
});
