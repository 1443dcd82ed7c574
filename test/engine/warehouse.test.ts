// Folders as Hive and Spark leave them, and days that count from a run's time.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { ANALYSES } from '../support/analyses.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { folderWith } from '../support/folder.ts';
import { resultsHere } from '../support/in-process.ts';
import { expectedPageTables } from '../support/page-reference.ts';
import { resultsOf } from '../support/quern.ts';
import { groups } from '../support/reference.ts';
import { expectedSessionTables } from '../support/session-reference.ts';
import { ACTION_COLUMNS, delimited, SHOP_INPUTS, shopFiles, shopOf } from '../support/shop.ts';

const seeded = shopOf(10, 120);
const days = groups(seeded.actions, (action) => action.action_time.slice(0, 10)).sort();
const shop = { ...seeded, actions: days.flatMap(([date, actions]) => actions.map((action) => ({ ...action, date }))) };
const SECOND = { startDate: '2026-03-02', endDate: '2026-03-02' };
const UNDATED = ACTION_COLUMNS.slice(1);
const withActions = (actions) => ({ ...SHOP_INPUTS, actions: { path: 'table', ...actions } });

/** A folder for each day, with what jobs leave beside their data, and one more day that cannot be read. */
function table(folderOf, form) {
  const files = days.flatMap(([date, actions]) => [
    [`table/${folderOf(date)}/000000_0`, delimited(actions, UNDATED, form)],
    [`table/${folderOf(date)}/.000000_0.crc`, 'crc\0\0'],
    [`table/${folderOf(date)}/_temporary/0/part`, 'half a row'],
  ]);
  const others = { 'table/_SUCCESS': '', [`table/${folderOf('2026-02-20')}/000000_0`]: Buffer.from('504b0304', 'hex') };
  return { ...shopFiles(shop), ...Object.fromEntries(files), ...others };
}

describe.for(ANALYSES)('$analysis', ({ analysis, params: own, expected }) => {
  const params = { ...own, ...SECOND };
  it.for([
    ['date=', (date) => `date=${date}`, {}, { delimiter: '\x01', header: false }],
    [
      'dt=, through select',
      (date) => `dt=${date.replaceAll('-', '')}`,
      { date: 'dt' },
      { delimiter: '\x01', header: false },
    ],
    [
      'year=, month= and day=',
      (date) => date.replace(/(.*)-(.*)-(.*)/, 'year=$1/month=$2/day=$3'),
      { date: 'make_date(year, month, day)' },
      {},
    ],
  ])('opens only the wanted days of folders named %s', async ([, folderOf, select, form]) => {
    const { tables } = await resultsHere({ analysis, params, inputs: withActions({ select }) }, table(folderOf, form));
    expect(tables).toEqual(expected(shop, params));
  });
});

const DATED = table((date) => `date=${date}`, {});

it('prunes by the parts of where that a folder answers', async () => {
  const inputs = withActions({ where: "date = '2026-03-02' and session_id is not null" });
  expect((await resultsHere({ inputs }, DATED)).tables).toEqual(expectedSessionTables(shop, SECOND));
});

it('names the days that it passed over when it finds no action', async () => {
  const spec = { inputs: withActions(), params: { startDate: '2027-01-01' } };
  await expect(resultsHere(spec, DATED)).rejects.toThrow('The actions run from 2026-02-20 to 2026-03-03');
  const { tables } = await resultsHere({ ...spec, params: { ...spec.params, allowEmpty: true } }, DATED);
  expect(tables.session_aggr_stat[0].session_count).toBe('0');
});

it('counts days from runTime in timeZone, for parameters and for paths', async () => {
  const { tables, out } = await resultsHere(
    {
      runTime: '2026-03-02T17:00:00Z',
      timeZone: 'Asia/Shanghai',
      params: { startDate: ['yesterday'], endDate: '-1d' },
      inputs: withActions({ path: 'table/date={{startDate}}' }),
      output: { path: 'out/{{runDate}}/{{endDate}}', format: 'json' },
    },
    DATED,
  );
  expect(tables).toEqual(expectedSessionTables(shop, SECOND));
  expect(out).toMatch(/out\/2026-03-03\/2026-03-02$/);
});

it("reads Parquet whose columns changed over time, with escaped and absent values in its folders' names", async () => {
  const folder = folderWith(shopFiles(shop));
  const written = {
    'src=a%2Fb/date=2026-03-01': 'session_id AS sid, page_id::INT AS page_id, action_time',
    'src=a%2Fb/date=2026-03-02':
      'action_time::VARCHAR AS "ACTION_TIME", page_id::DOUBLE AS page_id, session_id, 1 AS extra',
    'src=a%2Fb/date=__HIVE_DEFAULT_PARTITION__':
      'session_id, page_id::VARCHAR AS page_id, epoch_ms(action_time) AS action_time',
  };
  for (const [index, [name, columns]] of Object.entries(written).entries()) {
    mkdirSync(join(folder, 'table', name), { recursive: true });
    await plainDuckDb(`COPY (SELECT ${columns} FROM read_csv('${folder}/actions.csv', types = {'session_id': 'VARCHAR'})
      WHERE date = '${days[index][0]}') TO '${folder}/table/${name}/part.parquet'`);
  }
  const params = { targetPageFlow: [1, 2, 3], startDate: '2026-03-01' };
  const actions = {
    path: join(folder, 'table'),
    select: { session_id: 'coalesce(session_id, sid)' },
    where: "src = 'a/b'",
  };
  const { tables, report } = await resultsHere({ analysis: 'page-conversion', params, inputs: { actions } });
  expect(tables).toEqual(expectedPageTables(shop, params));
  expect(report.warnings).toContainEqual(expect.stringContaining('has no column sid, so it is read as absent there'));
});

it("skips Parquet's row groups by their days", async () => {
  const path = join(folderWith(), 'actions.parquet');
  await plainDuckDb(`COPY (SELECT 's' AS session_id, TIMESTAMP '2026-03-01' + to_days((range // 2048)::INT) AS action_time
    FROM range(5 * 2048)) TO '${path}' (ROW_GROUP_SIZE 2048)`);
  const { report } = await resultsHere({ inputs: { actions: { path } }, params: SECOND });
  expect([report.metrics.inputRows, report.tables.session_detail.rows]).toEqual([2048, 2048]);
});

const splitsIn = (events) =>
  new Set(events.flatMap(({ inputs = [] }) => inputs.map(({ key }) => key).filter((key) => key.startsWith('actions'))))
    .size;

it('combines 10,000 small files into a task for each core, in their order', { tags: 'slow' }, async () => {
  const actions = shopOf(11, 620).actions.slice(0, 10_000);
  const files = actions.map((action, row) => [
    `table/hour=${100 + Math.floor(row / 50)}/${10_000 + row}.csv`,
    delimited([action], ACTION_COLUMNS),
  ]);
  const params = { targetPageFlow: [1, 2, 3] };
  const { tables, events } = await resultsOf(
    { analysis: 'page-conversion', params, inputs: withActions() },
    Object.fromEntries(files),
  );
  expect(files).toHaveLength(10_000);
  expect(tables).toEqual(expectedPageTables({ actions }, params));
  expect(splitsIn(events)).toBe(2);
});

it('splits one large file among all cores by itself', { tags: 'slow' }, async () => {
  const text = `session_id,page_id,action_time,padding\n${`a,1,2026-03-01 10:00:00,"${'x\n'.repeat(400)}"\n`.repeat(25_000)}`;
  const spec = { analysis: 'page-conversion', params: { targetPageFlow: [1, 1] }, inputs: SHOP_INPUTS, cores: 2 };
  const { tables, events } = await resultsOf(spec, { 'actions.csv': text });
  expect(tables.page_flow_hop).toMatchObject([{ from_views: '25000', hop_count: '24999' }]);
  expect(splitsIn(events)).toBe(4);
});
