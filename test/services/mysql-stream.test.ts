// A stream's tables in a real MySQL or MariaDB.
import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ADS, adsInMysql, clickBatches, DRAIN, expectedAds, logFiles, logOf, startStream } from '../support/ads.ts';
import { folderWith, writeFiles } from '../support/folder.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { resultsIn } from '../support/quern.ts';

const newDatabase = useMysql();
const env = { MYSQL_PASSWORD: PASSWORD };
const batches = clickBatches(3);

const run = (folder, mysql, spec = {}, name = 'job') =>
  startStream(folder, { output: { mysql }, ...spec }, { env, name });

it('obeys a person who adds to the blacklist and deletes from it', async () => {
  const database = await newDatabase();
  const folder = folderWith(logFiles(batches.slice(0, 1)));
  const params = { blacklistThreshold: 5 };
  const stream = run(folder, database.spec, { params });
  await stream.until({ batch: 1 });
  const add = ['100', '101'];
  const remove = ['2', '3'];
  expect(
    (
      await database.query(
        'INSERT INTO ad_blacklist VALUES (100), (101); DELETE FROM ad_blacklist WHERE user_id IN (2, 3)',
      )
    )[1].affectedRows,
  ).toBe(2);
  for (const number of [2, 3]) {
    renameSync(
      join(writeFiles(folder, { next: logOf(batches[number - 1]) }), 'next'),
      join(folder, `clicks/${number}.log`),
    );
    await stream.until({ batch: number });
  }
  expect(await adsInMysql(database)).toEqual(
    expectedAds([batches[0], { add, remove }, ...batches.slice(1)], params).tables,
  );
  expect((await stream.stop()).code).toBe(0);
  expect(await database.query('SELECT task_type, task_status FROM task')).toEqual([
    { task_type: 'ad-clicks', task_status: 'Succeeded' },
  ]);
});

it('keeps a second job and another checkpoint off its tables, and lets a drain replace its own', {
  tags: 'slow',
}, async () => {
  const database = await newDatabase();
  const files = logFiles(batches.slice(0, 1));
  const drain = async (spec, name) =>
    (await run(folderWith(files), database.spec, { stream: DRAIN, ...spec }, name).ended).stderr;
  await drain({ checkpoint: undefined, params: { blacklistThreshold: 1 } });
  expect(await drain({}, 'other')).toMatch(/belongs to the job default\/job/);
  expect(await drain({})).toMatch(/Drained/);
  expect(await drain({})).toMatch(/was written from another checkpoint/);
  await database.query('DELETE FROM quern_stream');
  expect(await drain({})).toMatch(/holds rows that this stream did not write/);
  expect(await adsInMysql(database)).toEqual(expectedAds(batches.slice(0, 1), ADS.params).tables);
});

it('refuses a table with no key, and fills new tables from its checkpoint', { tags: 'slow' }, async () => {
  const database = await newDatabase();
  const folder = folderWith(logFiles(batches.slice(0, 2)));
  await startStream(folder, { stream: DRAIN }).ended;
  await database.query('CREATE TABLE ad_blacklist (user_id INT)');
  expect((await run(folder, database.spec, { stream: DRAIN }).ended).stderr).toMatch(
    /needs a primary or unique key on \(user_id\)/,
  );
  await database.query('ALTER TABLE ad_blacklist ADD UNIQUE (user_id)');
  await run(folder, database.spec, { stream: DRAIN }).ended;
  expect(await adsInMysql(database)).toEqual(expectedAds(batches.slice(0, 2), ADS.params).tables);
});

it('commits no key that is too long for its column, and goes on once the job leaves it out', async () => {
  const database = await newDatabase();
  const folder = folderWith({ 'views/1.csv': `page,user\n${'江'.repeat(700)},a\n${'x'.repeat(701)},b\n` });
  const inline = `import { defineJob } from 'quern';
    export default defineJob({
      stream: { input: 'views', state: { pages: { key: { page: 'varchar' } } } },
      run: ({ input, batch }) => batch.state('pages').put(input('views')),
    });`;
  const job = { analysis: undefined, params: {}, script: { inline }, stream: DRAIN };
  const drain = (where) => run(folder, database.spec, { ...job, inputs: { views: { path: 'views', where } } }).ended;
  expect((await drain()).stderr).toMatch(/pages\.page \(varchar\(700\)\) cannot hold the value "xxx.*too long/);
  expect(await drain('length(page) <= 700')).toMatchObject({ code: 0 });
  expect(await database.query('SELECT page FROM pages')).toEqual([{ page: '江'.repeat(700) }]);
});

/** A drain of `views`, whose one state is `definition`. */
function drainInto(folder, mysql, definition, spec = {}) {
  const inline = `import { defineJob } from 'quern';
    export default defineJob({
      stream: { input: 'views', state: { pages: ${JSON.stringify(definition)} } },
      run: ({ input, batch }) => batch.state('pages').put(input('views')),
    });`;
  const job = { analysis: undefined, params: {}, script: { inline }, stream: DRAIN, executors: 0 };
  return run(folder, mysql, { ...job, inputs: { views: { path: 'views' } }, ...spec }).ended;
}

it('refuses a table that lacks a column, and commits no value that its column would round', async () => {
  const { query, spec } = await newDatabase();
  const folder = folderWith({ 'views/1.csv': 'page,price,note\n1,19.99,a\n' });
  const definition = { key: { page: 'bigint' }, values: { price: 'double', note: 'varchar' } };
  const drain = (omit) => drainInto(folder, { ...spec, tables: { pages: { omit } } }, definition);
  await query('CREATE TABLE pages (page INT PRIMARY KEY, price INT)');
  expect((await drain([])).stderr).toContain('pages has no column note');
  expect((await drain(['page'])).stderr).toContain('cannot omit page');
  expect((await drain(['note'])).stderr).toMatch(/pages\.price .* "19\.99": it would be rounded/);
  expect(await query('SELECT batch FROM quern_stream')).toEqual([{ batch: '0' }]);
  await query('ALTER TABLE pages MODIFY price DECIMAL(4, 2)');
  expect(await drain(['note'])).toMatchObject({ code: 0 });
  expect(await query('SELECT * FROM pages')).toEqual([{ page: 1, price: '19.99' }]);
});

it("reads an editable table's times back as it wrote them, in any time zone", { tags: 'slow' }, async () => {
  const { query, spec } = await newDatabase();
  const header = 'instant,local,bytes\n';
  const folder = folderWith({ 'views/1.csv': `${header}2024-07-01 12:00:00,2024-07-01 12:00:00,a\n` });
  const definition = { key: { instant: 'timestamptz', local: 'timestamp', bytes: 'blob' }, editable: true };
  const output = { path: 'out', format: 'json', mysql: spec };
  await query(
    'CREATE TABLE pages (instant DATETIME(6), local TIMESTAMP NULL, bytes VARBINARY(9), UNIQUE (instant, local, bytes))',
  );
  const drain = () => drainInto(folder, spec, definition, { timeZone: 'Asia/Shanghai', output });
  await drain();
  await query(
    "SET time_zone = '+00:00'; INSERT INTO pages VALUES ('2024-07-02 04:00:00', '2024-07-02 04:00:00', x'FF')",
  );
  writeFiles(folder, { 'views/2.csv': `${header}2024-07-03 12:00:00,2024-07-03 12:00:00,c\n` });
  await drain();
  expect(resultsIn(join(folder, 'out')).tables.pages).toEqual([
    { instant: '2024-07-02 12:00:00+08', local: '2024-07-02 12:00:00', bytes: '\\xFF' },
    { instant: '2024-07-01 12:00:00+08', local: '2024-07-01 12:00:00', bytes: 'a' },
    { instant: '2024-07-03 12:00:00+08', local: '2024-07-03 12:00:00', bytes: 'c' },
  ]);
});

it('reads a new snapshot of a MySQL input for each batch', async () => {
  const { query, spec } = await newDatabase();
  await query('CREATE TABLE rates (rate INT); INSERT INTO rates VALUES (1)');
  const inline = `import { defineJob } from 'quern';
    export default defineJob({
      stream: { input: 'views', state: { seen: { key: { rate: 'bigint' } } } },
      run: ({ input, batch }) => batch.state('seen').put(input('rates')),
    });`;
  const folder = folderWith({ 'views/1.csv': 'page\n1\n' });
  const inputs = { views: { path: 'views' }, rates: { mysql: { ...spec, table: 'rates' } } };
  const stream = run(folder, spec, { analysis: undefined, params: {}, script: { inline }, inputs });
  await stream.until({ batch: 1 });
  await query('UPDATE rates SET rate = 2');
  renameSync(join(writeFiles(folder, { next: 'page\n2\n' }), 'next'), join(folder, 'views/2.csv'));
  await stream.until({ batch: 2 });
  expect(await query('SELECT rate FROM seen ORDER BY rate')).toEqual([{ rate: '1' }, { rate: '2' }]);
});
