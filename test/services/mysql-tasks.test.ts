// Jobs that run as rows of a `task` table that was there before Quern, with the result tables that came with it.
import { expect, it } from 'vitest';
import { expectedAreaTables } from '../support/area-reference.ts';
import { folderWith } from '../support/folder.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { expectedPageTables } from '../support/page-reference.ts';
import { comparable, manifestOf, quern } from '../support/quern.ts';
import { expectedSessionTables } from '../support/session-reference.ts';
import { SHOP_INPUTS, shopFiles, shopOf } from '../support/shop.ts';

const newDatabase = useMysql();
const shop = shopOf(14, 100);

async function databaseWithTask(params) {
  const database = await newDatabase();
  await database.query(
    `CREATE TABLE task (task_id INT AUTO_INCREMENT PRIMARY KEY, task_name VARCHAR(255), create_time VARCHAR(255),
       start_time VARCHAR(255), finish_time VARCHAR(255), task_type VARCHAR(255), task_status VARCHAR(255), task_param TEXT
     ) DEFAULT CHARSET = utf8mb3;
     INSERT INTO task (task_id, task_name, task_type, task_param) VALUES (7, '每日', 'theirs', ?), (8, 'other', NULL, '{}')`,
    [params],
  );
  const run = (spec = {}, mysql = {}, command = 'run') => {
    const job = manifestOf({
      inputs: SHOP_INPUTS,
      executors: 0,
      output: { mysql: { ...database.spec, taskId: 7, ...mysql } },
      ...spec,
    });
    return quern(folderWith({ ...shopFiles(shop), 'job.yaml': job }), [command, 'job.yaml'], {
      env: { MYSQL_PASSWORD: PASSWORD },
    });
  };
  return { ...database, run };
}

it("takes its parameters from the row, lets the manifest's win, and changes only the row's status and times", async () => {
  const stored =
    '{"startAge":["20"],"endAge":["30"],"startDate":["yesterday"],"cities":[""],"categoryIds":[2053013555631882655],"targetPageFlow":["1,2"]}';
  const { run, query, tablesOf } = await databaseWithTask(stored);
  const { code, stderr } = await run({ params: { endAge: 55 }, runTime: '2026-03-03' });
  expect({ code, stderr }).toEqual({
    code: 0,
    stderr: expect.stringContaining("does not use the task's targetPageFlow"),
  });
  const expected = expectedSessionTables(shop, {
    startAge: 20,
    endAge: 55,
    startDate: '2026-03-02',
    categoryIds: ['2053013555631882655'],
  });
  expect(await tablesOf(Object.keys(expected), 7)).toEqual(expected);
  const time = expect.stringMatching(/^\d{4}-.*:\d\d$/);
  expect(await query('SELECT * FROM task')).toMatchObject([
    {
      task_name: '每日',
      task_type: 'theirs',
      task_status: 'Succeeded',
      start_time: time,
      finish_time: time,
      task_param: stored,
    },
    { task_name: 'other', task_status: null },
  ]);
});

it('validates and explains a job whose flow is only in its row, and leaves the row alone', async () => {
  const { run, query } = await databaseWithTask('{"targetPageFlow":["1,2,3"]}');
  for (const command of ['validate', 'explain'])
    expect(await run({ analysis: 'page-conversion' }, {}, command)).toMatchObject({ code: 0 });
  expect((await run({ analysis: 'page-conversion', params: { startdate: 'today' } }, {}, 'validate')).stderr).toContain(
    '"startdate"',
  );
  expect(await query('SELECT task_status FROM task WHERE task_id = 7')).toEqual([{ task_status: null }]);
});

it('writes to older tables under their own names', { tags: 'slow' }, async () => {
  const { run, query } = await databaseWithTask('{"targetPageFlow":["1,2,3"]}');
  await query(`CREATE TABLE page_split_convert_rate (taskid INT, convert_rate VARCHAR(255)) DEFAULT CHARSET = utf8mb3;
    CREATE TABLE \`top 3\` (task_id VARCHAR(30), area VARCHAR(30), product_id INT8, city_infos VARCHAR(255), click_count INT);
    INSERT INTO page_split_convert_rate VALUES (7, 'stale'), (8, 'theirs')`);
  const page = { analysis: 'page-conversion' };
  expect((await run(page)).stderr).toMatch(
    /has no column task_id\. Its columns are taskid, convert_rate\. output\.mysql\.tables/,
  );
  await run(page, { tables: { page_split_convert_rate: { columns: { task_id: 'taskid' } } } });
  expect(await query('SELECT convert_rate FROM page_split_convert_rate ORDER BY taskid')).toEqual([
    ...expectedPageTables(shop, { targetPageFlow: [1, 2, 3] }).page_split_convert_rate,
    { convert_rate: 'theirs' },
  ]);

  await query("INSERT INTO `top 3` (task_id) VALUES ('7'), ('manual')");
  const omit = ['area_level', 'rank', 'product_name', 'product_status'];
  const tables = { area_top3_product: { name: 'top 3', columns: { city_names: 'city_infos' }, omit } };
  expect(await run({ analysis: 'area-top-products' }, { tables })).toMatchObject({ code: 0 });
  const kept = expectedAreaTables(shop).area_top3_product.map(({ area, product_id, city_names, click_count }) => {
    return { area, product_id, city_infos: city_names, click_count };
  });
  expect(
    comparable(await query("SELECT area, product_id, city_infos, click_count FROM `top 3` WHERE task_id = '7'")),
  ).toEqual(comparable(kept));
});

it('keeps its own row in a task table with other names and fewer columns', { tags: 'slow' }, async () => {
  const { run, query } = await databaseWithTask('{}');
  await query('CREATE TABLE jobs (id INT AUTO_INCREMENT PRIMARY KEY, task_name TEXT, state TEXT)');
  const mysql = {
    taskId: undefined,
    tables: {
      task: {
        name: 'jobs',
        columns: { task_id: 'id', task_status: 'state' },
        omit: ['create_time', 'start_time', 'finish_time', 'task_type', 'task_param'],
      },
    },
  };
  for (const _ of [1, 2]) await run({}, mysql);
  expect(await query('SELECT * FROM jobs')).toEqual([{ id: 1, task_name: 'job', state: 'Succeeded' }]);
});

it.for([
  ['a row that does not exist', '{}', { taskId: 9 }, /taskId is 9, and MySQL table task has no such row/, null],
  ['parameters that are not JSON', '{startAge: 3}', {}, /task_param of task 7 must be a JSON object/, 'Failed'],
  [
    'a parameter that nothing knows',
    '{"startage":["3"]}',
    {},
    /task_param.*"startage"\. Did you mean "startAge"/,
    'Failed',
  ],
  [
    'a table that it does not have',
    '{}',
    { tables: { top10_session: { name: 'a' } } },
    /has no table "top10_session"/,
    null,
  ],
  [
    'a column that it does not have',
    '{}',
    { tables: { top10_category: { columns: { rnk: 'a' } } } },
    /Did you mean "rank"/,
    'Failed',
  ],
])('refuses %s', async ([, params, mysql, message, task_status]) => {
  const { run, query } = await databaseWithTask(params);
  expect(await run({}, mysql)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
  expect(await query('SELECT task_status FROM task WHERE task_id = 7')).toEqual([{ task_status }]);
});
