// A table of a real MySQL or MariaDB as an input.
import { join } from 'node:path';
import { expect, it, vi } from 'vitest';
import { expectedAreaTables } from '../support/area-reference.ts';
import { resultsHere } from '../support/in-process.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { expectedPageTables } from '../support/page-reference.ts';
import { startProxy } from '../support/proxy.ts';
import { ROOT, resultsOf } from '../support/quern.ts';
import { expectedSessionTables } from '../support/session-reference.ts';
import { SHOP_INPUTS, shopFiles, shopOf } from '../support/shop.ts';

const newDatabase = useMysql();
const shop = shopOf(13, 200);
const nulls = ['0000-00-00'];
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
  expect((await run({ inputs: { actions: { mysql, nulls } }, executors: 0 })).tables).toEqual(
    expectedSessionTables(shop),
  );
});

it.for([
  ['as one snapshot', false, 2],
  ['in parallel', true, 4],
])(
  'reads a large table %s and keeps its order, on few connections though one breaks',
  { tags: 'slow' },
  async ([, parallel, connections]) => {
    const { mysql, port } = await databaseWithActions();
    let cuts = 0;
    const proxy = await startProxy(port, {
      onAnswer: (connection) => cuts === 0 && connection.answeredBytes > 20_000 && ++cuts && connection.cut(),
    });
    const params = { targetPageFlow: [1, 2, 3] };
    const inputs = {
      actions: {
        mysql: { ...mysql, url: mysql.url.replace(`:${port}`, `:${proxy.port}`), tls: { mode: 'disabled' }, parallel },
        nulls,
      },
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
    // One for the driver, one after the cut, and one for each executor that reads for itself.
    expect([cuts, proxy.connections]).toEqual([1, connections]);
  },
);

it('names a table, a column or a value that is wrong', async () => {
  const { mysql, query } = await databaseWithActions();
  const failure = (actions) => expect(run({ inputs: { actions: { mysql, nulls, ...actions } }, executors: 0 })).rejects;
  await failure({ mysql: { ...mysql, table: 'action' } }).toThrow(/no table action .*Did you mean "actions"/);
  await failure({ select: { search_keyword: 'photo' } }).toThrow('column photo holds bytes that are not text');
  await query("UPDATE actions SET pay_product_ids = '1;2' ORDER BY id LIMIT 1");
  await failure({}).toThrow(/MySQL table actions, row 1, column pay_product_ids: "1;2"/);
});

function select(mysql, query, input = {}) {
  vi.stubEnv('MYSQL_PASSWORD', PASSWORD);
  return resultsHere({ inputs: { t: { mysql: { ...mysql, table: 't' }, ...input } }, sql: { rows: query } });
}

/** A column's type, its value in MySQL, and the type and text that Quern has for it. */
const STORED = [
  ['FLOAT', '1234567', 'DOUBLE 1234567.0'],
  ['FLOAT', '0.1', `DOUBLE ${Math.fround(0.1)}`],
  ['FLOAT(12,2)', '1234567.25', 'DOUBLE 1234567.25'],
  ['DOUBLE', '0.30000000000000004e0', 'DOUBLE 0.30000000000000004'],
  ['DECIMAL(65,30)', `${'9'.repeat(35)}.${'1'.repeat(30)}`, `VARCHAR ${'9'.repeat(35)}.${'1'.repeat(30)}`],
  ['INT(5) ZEROFILL', '7', 'BIGINT 7'],
  ['BIT(64)', '18446744073709551615', 'UBIGINT 18446744073709551615'],
  ['TIME(1)', "'-838:59:58.5'", 'VARCHAR -838:59:58.5'],
  ['BINARY(3)', "x'FF61'", 'BLOB \\xFFa\\x00'],
  ['POINT', 'POINT(0, 0)', `BLOB \\x00\\x00\\x00\\x00\\x01\\x01${'\\x00'.repeat(19)}`],
  ['JSON', "'[9007199254740993]'", 'VARCHAR [9007199254740993]'],
  ['TEXT', "'null'", 'VARCHAR null'],
  ['TEXT', "' a '", 'VARCHAR  a '],
  ['TEXT', "''", 'VARCHAR '],
  ['TEXT CHARACTER SET latin1', "'São'", 'VARCHAR São'],
];

it('gives the stored value of each type', async () => {
  const { query, spec } = await newDatabase();
  await query(`CREATE TABLE t (${STORED.map(([type], index) => `v${index} ${type}`).join(', ')});
    INSERT INTO t VALUES (${STORED.map(([, value]) => value).join(', ')})`);
  const items = STORED.map((_, index) => `typeof(v${index}) || ' ' || v${index}::VARCHAR AS v${index}`);
  const [row] = (await select(spec, `SELECT ${items.join(', ')} FROM t`)).tables.rows;
  expect(STORED.map(([type, value], index) => [type, value, row[`v${index}`]])).toEqual(STORED);
});

it.for(['0000-00-00', '2024-02-31'])('reads the date %s as NULL only when told so', async (date) => {
  const { query, spec } = await newDatabase();
  await query(
    "SET sql_mode = 'ALLOW_INVALID_DATES'; CREATE TABLE t (id INT, seen DATETIME); INSERT INTO t VALUES (1, ?)",
    [date],
  );
  await expect(select(spec, 'FROM t')).rejects.toThrow(`MySQL column seen holds ${date} 00:00:00, which is no date`);
  expect((await select(spec, 'SELECT id FROM t')).tables.rows).toEqual([{ id: '1' }]);
  expect((await select(spec, 'FROM t', { nulls: [date] })).tables.rows).toEqual([{ id: '1', seen: null }]);
});

it('shows every action and executor the same rows of a table that changes, and spreads the work', async () => {
  const { query, spec, port } = await newDatabase();
  const ids = Array.from({ length: 2000 }, (_, id) => [id, 1, 1]);
  await query('CREATE TABLE t (id INT PRIMARY KEY, a INT, b INT); INSERT INTO t VALUES ?', [ids]);
  const server = { host: '127.0.0.1', port, user: 'root', database: new URL(spec.url).username };
  const inline = `import { createRequire } from 'node:module';
    import { defineJob } from 'quern';
    export default defineJob({
      async run({ input }) {
        const before = await input('t').filter('a = 1').count();
        const mysql = createRequire(${JSON.stringify(join(ROOT, 'package.json'))})('mysql2/promise');
        const connection = await mysql.createConnection(${JSON.stringify(server)});
        await connection.query('UPDATE t SET a = 2, b = 2');
        await connection.end();
        return { rows: input('t').filter('b = 1').select({ id: 'id', before: String(before) }) };
      },
    });`;
  const inputs = { t: { mysql: { ...spec, table: 't' } } };
  const { tables, events } = await run({ script: { inline }, inputs, executors: 2, tuning: { maxSplitSize: '8Ki' } });
  expect(await query('SELECT DISTINCT b FROM t')).toEqual([{ b: 2 }]);
  expect(tables.rows.filter(({ before }) => before === '2000')).toHaveLength(2000);
  expect(events.find(({ kind }) => kind === 'stageStarted').tasks).toBeGreaterThan(2);
});
