// What the engine chooses from measured sizes, and the traps that other engines fell into there.
import { describe, expect, it } from 'vitest';
import { desc, fromRows, range } from '../../runtime/index.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { onEngine } from '../support/engine.ts';
import { comparable, quern, resultsOf } from '../support/quern.ts';
import { runScript } from '../support/script.ts';
import { isTrial, showFigures } from '../support/trial.ts';

const APART = { parallelism: 8, tuning: { broadcastThreshold: 0, coalesce: false } };
const tuned = (tuning) => ({ ...APART, tuning: { ...APART.tuning, ...tuning } });
const rowsOf = async (dataset, spec = APART) => (await onEngine([dataset], spec)).tables[0];
const column = (type, values) =>
  fromRows(
    values.map((k) => ({ k })),
    { k: type },
  ).repartition(3);

it('trial: evens out a join with 80% of its rows on two keys, and names them', { tags: 'slow' }, async () => {
  const [events, users] = isTrial ? [20_000_000, 4_000_000] : [1_000_000, 200_000];
  const key = `if(id % 5 < 4, 7 + id % 2, id // 5 % ${users})`;
  const script = `export default defineJob({ run: () => ({ totals: range(${events}).select({ k: '${key}', v: 'id' })
    .join(range(${users}).select({ k: 'id', w: 'id % 1000' }), ['k']).aggregate(['w'], { n: 'count(*)', sum: 'sum(v)' }) }) })`;
  const run = (skewHandling) =>
    runScript(script, { executors: 2, parallelism: 48, tuning: { ...APART.tuning, skewHandling } });
  const off = await run(false);
  const on = await run(true);
  expect(off.report.metrics.skewRatio).toBeGreaterThan(10);
  expect(on.report.metrics.skewRatio).toBeLessThanOrEqual(2);
  const plain = await plainDuckDb(
    `SELECT ${key} % 1000 AS w, count(*) AS n, sum(id) AS sum FROM range(${events}) t(id) GROUP BY w`,
  );
  for (const { tables, eventsOf, report } of [off, on]) {
    expect(tables.totals).toEqual(comparable(plain));
    const [{ keys }] = eventsOf('hotKeys');
    expect(keys.map((hot) => [hot.key, Math.round((10 * hot.rows) / events)]).sort()).toEqual([
      ['{"k":7}', 4],
      ['{"k":8}', 4],
    ]);
    showFigures('skew', {
      ...report.metrics,
      seconds: (Date.parse(report.completionTime) - Date.parse(report.startTime)) / 1000,
    });
  }
  expect((await quern(on.folder, ['explain', 'out'])).stdout).toMatch(
    /hot +\{"k":7\} has about 40%[\s\S]*chose Split 2 hot partitions/,
  );
});

describe('with most rows on one key', () => {
  const hot = (key) => range(400_000).select({ k: `if(id % 10 > 0, ${key}, id)`, v: 'id' });
  const skewOf = async (dataset, skewHandling) => {
    const { metrics, tables } = await onEngine([dataset], { ...tuned({ skewHandling }), parallelism: 16 });
    return { ratio: metrics.skewRatio, rows: tables[0] };
  };

  it.for(['left', 'full', 'anti'])('spreads the absent keys of a %s join', async (type) => {
    const joined = hot('NULL')
      .join(range(1000).select({ k: 'id' }), ['k'], type)
      .aggregate([], { n: 'count(*)', sum: 'sum(v)' });
    const off = await skewOf(joined, false);
    const on = await skewOf(joined, true);
    expect([off.ratio > 10, on.ratio < 2.5]).toEqual([true, true]);
    expect(on.rows).toEqual(off.rows);
  });

  it('never reads the absent keys that an inner join drops', async () => {
    const joined = hot('NULL')
      .join(range(400_000).select({ k: 'id' }), ['k'])
      .aggregate([], { n: 'count(*)' });
    expect(await skewOf(joined, false)).toEqual({ ratio: expect.closeTo(1, 0), rows: [{ n: '40000' }] });
  });

  it('spreads a distinct count', async () => {
    const counted = hot(0)
      .aggregate(['k'], { n: 'count(DISTINCT v // 2)' })
      .top(2, { by: [desc('n'), 'k'] });
    const off = await skewOf(counted, false);
    const on = await skewOf(counted, true);
    expect([off.ratio > 10, on.ratio < 1.2]).toEqual([true, true]);
    expect(on.rows).toEqual([
      { k: '0', n: '200000' },
      { k: '10', n: '1' },
    ]);
  });

  it('spreads a sort', async () => {
    expect((await skewOf(hot(0).sort('k').aggregate([], { n: 'count(v)' }), true)).ratio).toBeLessThan(1.5);
  });
});

it('gives small partitions to one task, unless told not to', async () => {
  const counts = range(100_000).select({ k: 'id % 500' }).aggregate(['k'], { n: 'count(*)' });
  const tasksWith = async (coalesce) =>
    (await onEngine([counts], { parallelism: 20, tuning: { coalesce } })).stages.at(-1).tasks;
  expect([await tasksWith(true), await tasksWith(false)]).toEqual([1, 20]);
});

it('broadcasts a side that was thought large and is measured small', async () => {
  const few = range(3_000_000).filter('id % 300000 = 0').select({ k: 'id' });
  const { eventsOf, tables } = await onEngine([range(700_000).select({ k: 'id' }).join(few, ['k'])], {
    tuning: { broadcastThreshold: '1Mi' },
  });
  expect(eventsOf('decision')).toMatchObject([{ choice: 'broadcast', message: expect.stringContaining('right side') }]);
  expect(tables[0]).toHaveLength(3);
});

it('shuffles no row that a later filter drops', async () => {
  const joined = range(100_000)
    .select({ k: 'id', v: 'id % 100' })
    .join(range(100_000).select({ k: 'id' }), ['k']);
  const { eventsOf } = await onEngine([joined.filter('k < 1000 AND v = 0')], APART);
  expect(
    eventsOf('stageFinished')
      .map(({ rows }) => rows)
      .sort(),
  ).toEqual([10, 10, 1000]);
});

it('does a small input in one process unless executors is set', { tags: 'slow' }, async () => {
  const joined = async (spec) =>
    (await resultsOf(spec)).events.filter(({ kind }) => kind === 'executorJoined').map(({ executor }) => executor);
  expect(await joined({ mockData: { rows: 1000 } })).toEqual(['driver']);
  expect(await joined({ analysis: 'area-top-products', mockData: { rows: 250_000 } })).not.toContain('driver');
});

it.for(['left', 'anti', 'full'])('keeps each unmatched row of the small side of a %s join once (E6)', async (type) => {
  const joined = column('bigint', [-1, -2]).join(range(100_000).select({ k: 'id' }).repartition(4), ['k'], type);
  expect(await rowsOf(joined.aggregate([], { n: 'count(*) FILTER (k < 0)' }), {})).toEqual([{ n: '2' }]);
});

it('does not take two sides that were coalesced apart to be partitioned alike (E7)', async () => {
  const grouped = (count) =>
    range(count)
      .select({ k: 'id' })
      .aggregate(['k'], { [`n${count}`]: 'count(*)' });
  const joined = grouped(3000).join(grouped(900), ['k']).aggregate([], { n: 'count(*)' });
  const { tables, eventsOf } = await onEngine([joined], {
    parallelism: 64,
    tuning: { broadcastThreshold: 0, maxSplitSize: '16Ki' },
  });
  const [one, other] = eventsOf('decision')
    .filter(({ choice }) => choice === 'coalesce')
    .map(({ message }) => /into (\d+)/.exec(message)[1]);
  expect([one === other, one === '1', other === '1']).toEqual([false, false, false]);
  expect(tables[0]).toEqual([{ n: '900' }]);
});

it('treats absent values as SQL does in NOT IN, INTERSECT and EXCEPT (E8)', async () => {
  const [own, withNull, without, none] = [[1, 2, 2, null], [2, null], [2], []].map((values) =>
    column('integer', values),
  );
  const datasets = [
    own.whereNotIn('k', withNull),
    own.whereNotIn('k', without),
    own.whereNotIn('k', none),
    own.intersect(withNull),
    own.except(withNull),
    own.except(without),
  ];
  const { tables } = await onEngine(datasets, APART);
  expect(tables.map((rows) => rows.map(({ k }) => String(k)).join())).toEqual([
    '',
    '1',
    '1,2,2,null',
    '2,null',
    '1',
    '1,null',
  ]);
});

it('gives the one row of an aggregate over no rows (E9)', async () => {
  const none = range(1000).repartition(3).filter('id < 0');
  expect(await rowsOf(none.aggregate([], { n: 'count(*)', d: 'count(DISTINCT id)', mean: 'avg(id)' }))).toEqual([
    { n: '0', d: '0', mean: null },
  ]);
});

it.for(['parquet', 'json'])('takes -0.0 for 0.0 and NaN for NaN as keys, through %s (E10)', async (serializer) => {
  const keys = range(40).select({ k: "['0.0', '-0.0', 'nan', '-nan'][id % 4 + 1]::DOUBLE" }).repartition(3);
  const sizes = (rows) => rows.aggregate(['k'], { n: 'count(*)' }).select('n');
  const { tables } = await onEngine([sizes(keys), sizes(keys.join(keys, ['k']))], { ...APART, serializer });
  expect(tables).toEqual([Array(2).fill({ n: '20' }), Array(2).fill({ n: '400' })]);
});

describe('tuning.strict', () => {
  const any = range(10).explode('[id]', 'e');
  const strictly = (dataset) => onEngine([dataset], { tuning: { strict: true } });

  it.for([
    ['a join with no key', any.crossJoin(any.select({ f: 'e' }))],
    ['a sort of all rows by e', any.sort('e')],
  ])('refuses %s', async ([words, dataset]) => {
    await expect(strictly(dataset)).rejects.toThrow(`tuning.strict refuses ${words}`);
    expect((await onEngine([dataset])).phase).toBe('Succeeded');
  });

  it('takes those that are bounded', async () => {
    expect(
      (
        await strictly(
          any
            .crossJoin(any.aggregate([], { most: 'max(e)' }))
            .sort('e')
            .limit(3),
        )
      ).tables[0],
    ).toHaveLength(3);
  });
});
