// The session analysis through `quern run`, against its plain-JavaScript reference.
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { plainDuckDb } from '../support/duckdb.ts';
import { folderWith } from '../support/folder.ts';
import { resultsOf } from '../support/quern.ts';
import { expectedSessionTables } from '../support/session-reference.ts';
import { ACTION_COLUMNS, delimited, SHOP_INPUTS, shopFiles, shopOf } from '../support/shop.ts';

const shop = shopOf(1);
const files = shopFiles(shop);

describe('the tables equal the reference', () => {
  it.for([
    ['no filter', {}],
    ['a small sample of one day', { startDate: '2026-03-02', endDate: '2026-03-02', sampleSize: 37, seed: 5 }],
    ['an age range', { startAge: 20, endAge: 45, sampleSize: 20 }],
    ['an upper age alone', { endAge: 30 }],
    ['several filters of the user', { professionals: ['job1', 'job2'], cities: ['city0', 'city3'], sex: 'male' }],
    ['filters of the session', { keywords: ["o'clock", '火锅'], categoryIds: ['0', '2053013555631882655'] }],
    ['an empty sample', { sampleSize: 0 }],
    ['sessions cut at a pause', { sessionGap: '7m', sampleSize: 25, startDate: '2026-03-02', sex: 'male' }],
  ])('with %s', async ([, params]) => {
    const expected = expectedSessionTables(shop, params);
    const { tables, report } = await resultsOf({ inputs: SHOP_INPUTS, params, executors: 0, parallelism: 3 }, files);
    expect(expected.top10_category).toHaveLength(10);
    expect(tables).toEqual(expected);
    expect(report.tables.session_detail.rows).toBe(expected.session_detail.length);
  });

  it('with parameters written as a task row writes them', { tags: 'slow' }, async () => {
    const params = { startAge: ['20'], endAge: '', cities: ['city1,city2'], keywords: [] };
    const { tables } = await resultsOf({ inputs: SHOP_INPUTS, params, executors: 0 }, files);
    expect(tables).toEqual(expectedSessionTables(shop, { startAge: 20, cities: ['city1', 'city2'] }));
  });

  it("whatever the machine's time zone, and on the Node that started the tests", async () => {
    const options = { env: { TZ: 'Asia/Kathmandu' }, node: process.env.QUERN_HOST_NODE };
    const { tables } = await resultsOf({ inputs: SHOP_INPUTS, params: { sampleSize: 50 } }, files, options);
    expect(tables).toEqual(expectedSessionTables(shop, { sampleSize: 50 }));
  });

  it('from Parquet files with real lists and many row groups', { tags: 'slow' }, async () => {
    const folder = folderWith(files);
    const lists = ACTION_COLUMNS.filter((name) => name.endsWith('_ids'));
    const replaced = lists.map((name) => `string_split(${name}, ',')::BIGINT[] AS ${name}`);
    await plainDuckDb(`
      COPY (SELECT * REPLACE (${replaced}, coalesce(click_category_id, -1) AS click_category_id)
            FROM read_csv('${join(folder, 'actions.csv')}', types = {'session_id': 'VARCHAR'}))
      TO '${join(folder, 'actions.parquet')}' (ROW_GROUP_SIZE 2048)`);
    const inputs = { actions: { path: join(folder, 'actions.parquet') } };
    const { tables } = await resultsOf({ inputs, parallelism: 2, tuning: { maxSplitSize: '16Ki' } });
    expect(tables).toEqual(expectedSessionTables(shop));
  });

  it('from a folder of files that were each saved in another way', { tags: 'slow' }, async () => {
    const part = (index, form, columns = ACTION_COLUMNS) =>
      delimited(
        shop.actions.filter((_, row) => row % 4 === index),
        columns,
        form,
      );
    const parts = {
      'in/hive': part(0, { delimiter: '\x01', header: false }),
      'in/excel.csv': `\ufeff${part(1, { delimiter: ';', end: '\r\n' }, ACTION_COLUMNS.toReversed())}`,
      'in/unicode.txt': Buffer.from(`\ufeff${part(2, { delimiter: '\t' })}`, 'utf16le'),
      'in/packed.csv.gz': gzipSync(part(3, {})),
      'in/_SUCCESS': '',
    };
    const { tables } = await resultsOf({ inputs: { actions: { path: 'in' } }, executors: 0 }, parts);
    expect(tables).toEqual(expectedSessionTables(shop));
  });
});

it('gives a count of 0 and a warning when the filters match nothing', async () => {
  const params = { keywords: ["'; DROP TABLE actions; --"] };
  const { tables, report } = await resultsOf({ inputs: SHOP_INPUTS, params, executors: 0 }, files);
  expect(tables).toEqual(expectedSessionTables(shop, params));
  expect(tables.session_aggr_stat[0]).toMatchObject({ session_count: '0', '0s': null });
  expect(report.warnings).toEqual(['No session passes the filters.']);
});

it('leaves out actions with no time or no session, and says how many', async () => {
  const [first] = shop.actions;
  const broken = [
    { ...first, action_time: null },
    { ...first, session_id: null },
    { ...first, session_id: null },
  ];
  const given = shopFiles({ ...shop, actions: [...shop.actions, ...broken] });
  const { tables, report } = await resultsOf({ inputs: SHOP_INPUTS, executors: 0 }, given);
  expect(tables).toEqual(expectedSessionTables(shop));
  expect(report.warnings).toEqual(['Left out 1 action with no action_time.', 'Left out 2 actions with no session_id.']);
});

it('converts times that carry a zone to timeZone, and takes others as they are', async () => {
  const text = 'session_id,action_time\na,2026-03-01T23:30:00Z\nb,1772407800\nc,2026-03-01 23:30:00\n';
  const spec = { inputs: { actions: { path: 'a.csv' } }, timeZone: 'Asia/Shanghai', executors: 0 };
  const { tables } = await resultsOf(spec, { 'a.csv': text });
  expect(Object.fromEntries(tables.session_random_extract.map((row) => [row.session_id, row.start_time]))).toEqual({
    a: '2026-03-02 07:30:00',
    b: '2026-03-02 07:30:00',
    c: '2026-03-01 23:30:00',
  });
});

it('takes a Z in dateFormat for UTC, and warns of an input with no categories', async () => {
  const inputs = { actions: { path: 'a.csv', dateFormat: '%Y-%m-%dT%H:%M:%SZ' } };
  const given = { 'a.csv': 'session_id,action_time\na,2026-03-01T10:00:00Z\n' };
  const { tables, report } = await resultsOf({ inputs, timeZone: 'Asia/Shanghai', executors: 0 }, given);
  expect(tables.session_random_extract[0].start_time).toBe('2026-03-01 18:00:00');
  expect(report.warnings).toEqual([expect.stringContaining('No action has a click_category_id')]);
});
