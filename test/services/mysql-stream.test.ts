// A stream's tables in a real MySQL or MariaDB.
import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ADS, adsInMysql, clickBatches, DRAIN, expectedAds, logFiles, logOf, startStream } from '../support/ads.ts';
import { folderWith, writeFiles } from '../support/folder.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';

const newDatabase = useMysql();
const env = { MYSQL_PASSWORD: PASSWORD };
const batches = clickBatches(3);

const run = (folder, mysql, spec = {}, name = 'job') =>
  startStream(folder, { output: { mysql }, ...spec }, { env, name });

it('obeys a person who adds to the blacklist and deletes from it', async () => {
  const [database, folder] = [await newDatabase(), folderWith(logFiles(batches.slice(0, 1)))];
  const params = { blacklistThreshold: 5 };
  const stream = run(folder, database.spec, { params });
  await stream.until({ batch: 1 });
  const [add, remove] = [
    ['100', '101'],
    ['2', '3'],
  ];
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
  const [database, files] = [await newDatabase(), logFiles(batches.slice(0, 1))];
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
  const [database, folder] = [await newDatabase(), folderWith(logFiles(batches.slice(0, 2)))];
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
  expect((await drain()).stderr).toMatch(/pages\.page holds 700 characters, and the value "xxx/);
  expect(await drain('length(page) <= 700')).toMatchObject({ code: 0 });
  expect(await database.query('SELECT page FROM pages')).toEqual([{ page: '江'.repeat(700) }]);
});
