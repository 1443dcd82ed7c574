// MySQL must tell a stream's keys apart as its state does.
import { expect, it } from 'vitest';
import { DRAIN, startStream } from '../support/ads.ts';
import { folderWith } from '../support/folder.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';

const newDatabase = useMysql();
const PAGES = ['a', 'A', 'á', 'a '];
const inline = `import { defineJob } from 'quern';
  export default defineJob({
    stream: { input: 'views', state: { pages: { key: { page: 'varchar', day: 'date' }, values: { views: 'bigint' } } } },
    run: ({ input, batch }) => batch.state('pages').put(input('views').withColumns({ page: "replace(page, '_', ' ')" })),
  });`;

function drain(mysql, pages = PAGES) {
  const lines = pages.map(
    (page) => `${JSON.stringify({ page: page.replace(' ', '_'), day: '2026-03-01', views: 1 })}\n`,
  );
  const job = { analysis: undefined, params: {}, script: { inline }, inputs: { views: { path: 'views' } } };
  const spec = { ...job, checkpoint: undefined, stream: DRAIN, output: { mysql } };
  return startStream(folderWith({ 'views/1.jsonl': lines.join('') }), spec, { env: { MYSQL_PASSWORD: PASSWORD } })
    .ended;
}

const pagesIn = async (query) => (await query('SELECT page FROM pages')).map(({ page }) => page).sort();

it.for([
  [
    'the default collation',
    "page VARCHAR(20) NOT NULL COMMENT 'Its path', day VARCHAR(10), views INT, id SERIAL, UNIQUE (day, page)",
    /collation \w+_ci of page .* ALTER TABLE `pages` MODIFY `page` varchar\(20\) CHARACTER SET utf8mb4 COLLATE \w+_bin NOT NULL COMMENT 'Its path';/,
  ],
  [
    'a collation that pads, and unique indexes on a part of the key, a prefix and a value',
    'page VARCHAR(20) COLLATE utf8mb4_bin, day DATE PRIMARY KEY, views INT UNIQUE, UNIQUE short (page(1), day)',
    /collation utf8mb4_bin of page .* DROP PRIMARY KEY/,
  ],
])('refuses a table with %s, and names a statement that mends it', async ([, columns, message]) => {
  const { query, spec } = await newDatabase();
  await query(`CREATE TABLE pages (${columns})`);
  const { stderr } = await drain(spec);
  expect(stderr).toMatch(message);
  await query(/ALTER TABLE .*;/.exec(stderr)[0]);
  expect(await drain(spec)).toMatchObject({ code: 0 });
  expect(await pagesIn(query)).toEqual(PAGES.toSorted());
});

it('keeps such keys apart in its own table, and checks the values where its own table pads', async () => {
  const { query, spec } = await newDatabase();
  await drain(spec);
  expect(await pagesIn(query)).toEqual(PAGES.toSorted());
  // As the release made it on a server with no NO PAD collation.
  await query('DELETE FROM pages; ALTER TABLE pages CONVERT TO CHARACTER SET utf8mb4 COLLATE utf8mb4_bin');
  expect((await drain(spec)).stderr).toMatch(/cannot hold the value "a ": the collation utf8mb4_bin ignores/);
  expect(await drain(spec, PAGES.slice(0, 3))).toMatchObject({ code: 0 });
  expect(await pagesIn(query)).toEqual(PAGES.slice(0, 3).sort());
});
