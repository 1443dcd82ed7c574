// Across a change of the clocks, order and lengths go by the instant, and days and hours by the job's zone.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { ANALYSES } from '../support/analyses.ts';
import { acrossChange, asWritten, CLOCK_CHANGES, SHORT_SESSIONS } from '../support/clocks.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { folderWith } from '../support/folder.ts';
import { resultsHere } from '../support/in-process.ts';
import { resultsOf } from '../support/quern.ts';
import { runs } from '../support/setup.ts';
import { delimited, jsonLines, SHOP_INPUTS, shopFiles, shopOf } from '../support/shop.ts';

it.for(CLOCK_CHANGES)('equals the references in %s around %s, for times in any spelling', async (change) => {
  const [timeZone] = change;
  const gaps = fc.constantFrom([undefined, '7m'], ['50m', undefined]);
  const property = fc.asyncProperty(fc.nat(1000), gaps, async (seed, sessionGaps) => {
    const shop = acrossChange(shopOf(seed, 60), change);
    const [endDate] = shop.actions.map(({ action_time }) => action_time.slice(0, 10)).sort();
    for (const [index, { analysis, params: own, expected }] of ANALYSES.slice(0, 2).entries()) {
      const params = { ...own, sessionGap: sessionGaps[index], endDate: index === 0 ? undefined : endDate };
      const spec = { analysis, params, timeZone, inputs: SHOP_INPUTS, parallelism: 2 };
      expect((await resultsHere(spec, shopFiles(asWritten(shop)))).tables).toEqual(expected(shop, params));
    }
  });
  await fc.assert(property, runs(1));
});

const csv = (spell) => ({
  a: delimited(
    SHORT_SESSIONS.map((row) => ({ ...row, time: spell(row.time) })),
    ['session_id', 'page_id', 'time'],
  ),
});
const selecting = (action_time, more = {}) => ({ path: 'a', select: { action_time }, ...more });

function expectInstants({ tables }, out) {
  const inFile = (table, column) =>
    readFileSync(join(out, `${table}.jsonl`), 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)[column]);
  expect(tables.session_aggr_stat).toMatchObject([{ '10s_30s': '1' }]);
  expect(inFile('session_detail', 'page_id')).toEqual([1, 2, 1, 2, 1, 2]);
  expect(inFile('session_random_extract', 'start_time')).toEqual([
    '2026-03-29 01:59:50',
    '2026-10-25 02:59:50',
    '2026-10-25 02:00:00',
  ]);
}

it.for([
  ['an expression over times', selecting('coalesce("time", null) + interval 0 second'), csv(String)],
  ['an expression that gives an instant', selecting('to_timestamp("time")'), csv((time) => Date.parse(time) / 1000)],
  [
    'a field of an object',
    selecting('event.time'),
    { a: jsonLines(SHORT_SESSIONS.map(({ time, ...row }) => ({ ...row, event: { time } }))) },
  ],
  [
    'a dateFormat with an offset',
    selecting('"time"', { dateFormat: '%Y/%m/%d:%H:%M:%S %z' }),
    csv((time) => time.replaceAll('-', '/').replace('T', ':').replace('Z', ' +0000')),
  ],
  ['a dateFormat with a Z', selecting('"time"', { dateFormat: '%Y-%m-%dT%H:%M:%SZ' }), csv(String)],
])('keeps the instants of %s', async ([, actions, files]) => {
  const results = await resultsHere({ inputs: { actions }, timeZone: 'Europe/Berlin' }, files);
  expectInstants(results, results.out);
});

it('keeps the instants of Parquet, on executors', async () => {
  const folder = folderWith(csv(String));
  const path = join(folder, 'a.parquet');
  await plainDuckDb(`COPY (SELECT session_id, page_id, "time"::TIMESTAMPTZ AS action_time
    FROM read_csv('${join(folder, 'a')}')) TO '${path}'`);
  const results = await resultsOf({
    inputs: { actions: { path } },
    timeZone: 'Europe/Berlin',
    executors: 2,
    serializer: 'json',
  });
  expectInstants(results, join(results.folder, 'out'));
});
