// A table of a real MySQL or MariaDB as an input.
import { expect, it } from 'vitest';
import { expectedAreaTables } from '../support/area-reference.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { expectedPageTables } from '../support/page-reference.ts';
import { startProxy } from '../support/proxy.ts';
import { resultsOf } from '../support/quern.ts';
import { expectedSessionTables } from '../support/session-reference.ts';
import { SHOP_INPUTS, shopFiles, shopOf } from '../support/shop.ts';

const newDatabase = useMysql();
const shop = shopOf(13, 200);
const run = (spec) => resultsOf(spec, shopFiles(shop), { env: { MYSQL_PASSWORD: PASSWORD } });

async function databaseWithActions() {
  const database = await newDatabase();
  await database.query(
    `CREATE TABLE actions (id BIGINT UNSIGNED PRIMARY KEY, date DATE, user_id INT, session_id VARBINARY(20),
       page_id TINYINT, action_time TIMESTAMP NULL, search_keyword TEXT, click_category_id DECIMAL(20), click_product_id BIGINT,
       order_category_ids JSON, order_product_ids TEXT, pay_category_ids TEXT, pay_product_ids TEXT, city_id DOUBLE, photo BLOB);
     SET time_zone = '+00:00', sql_mode = ''; INSERT INTO actions VALUES ?; ANALYZE TABLE actions`,
    [
      shop.actions.map((action, row) => {
        const own = {
          ...action,
          date: action.date ?? '0000-00-00',
          order_category_ids: action.order_category_ids && `[${action.order_category_ids}]`,
        };
        return [
          2n ** 63n + BigInt(row),
          ...Object.values(own).map((value) => value?.toString()),
          Buffer.from('ff', 'hex'),
        ];
      }),
    ],
  );
  return { ...database, mysql: { ...database.spec, table: 'actions' } };
}

it('reads the cities from a table with a hostile name and other columns', async () => {
  const { query, spec } = await newDatabase();
  const table = 'city`; drop. ?';
  await query('CREATE TABLE cities (ID INT, `名称` VARCHAR(20), area VARCHAR(20)); INSERT INTO cities VALUES ?', [
    shop.cities.map(Object.values),
  ]);
  await query('RENAME TABLE cities TO `city``; drop. ?`');
  const cities = { mysql: { ...spec, table }, select: { city_id: 'id', city_name: '名称' } };
  expect((await run({ analysis: 'area-top-products', inputs: { ...SHOP_INPUTS, cities } })).tables).toEqual(
    expectedAreaTables(shop),
  );
});

it('reads each type of column with all its digits', async () => {
  const { mysql } = await databaseWithActions();
  expect((await run({ inputs: { actions: { mysql } }, executors: 0 })).tables).toEqual(expectedSessionTables(shop));
});

it('cuts a large table along its key and keeps its order, on few connections though one breaks', {
  tags: 'slow',
}, async () => {
  const { mysql, port } = await databaseWithActions();
  let cuts = 0;
  const proxy = await startProxy(port, {
    onAnswer: (connection) => cuts === 0 && connection.answeredBytes > 20_000 && ++cuts && connection.cut(),
  });
  const params = { targetPageFlow: [1, 2, 3] };
  const inputs = {
    actions: { mysql: { ...mysql, url: mysql.url.replace(`:${port}`, `:${proxy.port}`), tls: { mode: 'disabled' } } },
  };
  const { tables, events } = await run({
    analysis: 'page-conversion',
    params,
    inputs,
    tuning: { maxSplitSize: '32Ki' },
  });
  expect(tables).toEqual(expectedPageTables(shop, params));
  expect(
    events.filter(({ inputs = [] }) => inputs.some(({ key }) => key.startsWith('actions'))).length,
  ).toBeGreaterThan(4);
  // One for the driver, one for each executor, and one after the cut.
  expect([cuts, proxy.connections]).toEqual([1, 4]);
});

it('names a table, a column or a value that is wrong', async () => {
  const { mysql, query } = await databaseWithActions();
  const failure = (actions) => expect(run({ inputs: { actions: { mysql, ...actions } }, executors: 0 })).rejects;
  await failure({ mysql: { ...mysql, table: 'action' } }).toThrow(/no table action .*Did you mean "actions"/);
  await failure({ select: { search_keyword: 'photo' } }).toThrow('column photo holds bytes that are not text');
  await query("UPDATE actions SET pay_product_ids = '1;2' ORDER BY id LIMIT 1");
  await failure({}).toThrow(/MySQL table actions, row 1, column pay_product_ids: "1;2"/);
});
