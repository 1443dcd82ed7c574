// The steps that cannot be compared with plain DuckDB row by row: order at scale, chance, and the clock.
import { expect, it } from 'vitest';
import { desc, range, sql } from '../../runtime/index.ts';
import { onEngine } from '../support/engine.ts';

const SPLIT = { cores: 2, parallelism: 5, tuning: { coalesce: false } };

it('keeps a sort through the steps that follow it, with several threads in a task', async () => {
  const sorted = range(900_000).select({ k: 'hash(id) % 1000', v: 'id' }).sort(desc('k'), 'v');
  const kept = sorted
    .filter('v % 100 IN (1, 2, 3, 5, 8, 13, 21)')
    .persist()
    .coalesce(2)
    .select({ place: '(1000 - k) * 1000000 + v' });
  const places = (await onEngine([kept], { ...SPLIT, parallelism: 2 })).rows[0].map(({ place }) => Number(place));
  expect(places).toHaveLength(63_000);
  expect(places.every((place, index) => index === 0 || place > places[index - 1])).toBe(true);
});

it('deals rows evenly, equal ones too, and merges partitions', async () => {
  const same = range(100_000).select({ one: '1' }).repartition(7);
  const { eventsOf, stages } = await onEngine([same.coalesce(2).aggregate([], { n: 'sum(one)' })], SPLIT);
  const sizesIn = (stage) =>
    eventsOf('taskFinished')
      .filter((task) => task.stage === stage)
      .map((task) => task.shuffleRowsRead);
  expect(sizesIn(2).map((rows) => Math.round(rows / 100))).toEqual(Array(7).fill(143));
  expect(stages[2].tasks).toBe(2);
});

it('samples each row by itself, and the same rows for the same seed', async () => {
  const few = range(100_000).select('id', { kind: 'id % 2' });
  const summary = (rows) => rows.aggregate([], { n: 'count(*)', sum: 'sum(id)' });
  const shuffled = few.distinct();
  const samples = [few.sample(0.1), few.sample(0.1, { seed: 1 }), shuffled.sample(0.1)].map(summary);
  const equalRows = few.select('kind').sample(0.1).aggregate([], { n: 'count(*)' });
  const first = await onEngine([...samples, equalRows], SPLIT);
  const again = await onEngine(samples, SPLIT);
  expect(first.rows.map(([{ n }]) => Math.round(n / 1000))).toEqual([10, 10, 10, 10]);
  expect(first.rows[0]).not.toEqual(first.rows[1]);
  expect(again.rows).toEqual(first.rows.slice(0, 3));
});

it('samples whole keys, whatever the settings', async () => {
  const users = range(50_000)
    .select({ user: 'id % 5000' })
    .sample(0.2, { by: ['user'] })
    .aggregate(['user'], { n: 'count(*)' });
  const one = await onEngine([users], SPLIT);
  const other = await onEngine([users], {});
  expect(one.tables).toEqual(other.tables);
  expect([Math.round(one.tables[0].length / 200), ...new Set(one.tables[0].map(({ n }) => n))]).toEqual([5, '10']);
});

it("fixes now() at the run's time, and random numbers for the run", async () => {
  const drawn = range(60_000).withColumns({ a: 'random()', b: 'random()', u: 'uuid()' });
  const summary = drawn.aggregate([], {
    ids: 'count(DISTINCT u)',
    mean: 'round(avg(a), 1)',
    tie: 'round(abs(corr(a, b)), 1)',
    sum: 'sum((a * 1e6)::BIGINT)',
    moment: 'max(now())::VARCHAR',
    day: 'max(current_date - 1)',
  });
  const at = async (runTime) =>
    (await onEngine([summary], { ...SPLIT, runTime, timeZone: 'Asia/Shanghai' })).rows[0][0];
  const first = await at('2026-03-01T20:00:00Z');
  expect(first).toMatchObject({ ids: '60000', mean: 0.5, tie: 0, moment: '2026-03-02 04:00:00+08', day: '2026-03-01' });
  expect(await at('2026-03-01T20:00:00Z')).toEqual(first);
  expect((await at('2026-03-02')).sum).not.toBe(first.sum);
});

it('plans a chain of 600 steps', { tags: 'slow' }, async () => {
  let rows = range(3);
  for (let step = 0; step < 600; step++) rows = rows.withColumns({ id: 'id + 1' });
  expect((await onEngine([rows])).tables[0].map(({ id }) => id)).toEqual(['600', '601', '602']);
});

const texts = range(2).select({ t: "['a', 'B'][id + 1]" });

it.for([
  ['a value in quotes', () => texts.filter(sql`t LIKE '%${'a'}%'`), 'inside quotes'],
  [
    'a limit whose sort is lost',
    () => texts.sort('t').withColumns({ n: 'count(*) OVER ()' }).limit(1),
    'loses the order',
  ],
  [
    'a collation in an aggregate',
    () => texts.aggregate([], { least: 'min(t COLLATE NOCASE)' }),
    'only in a comparison',
  ],
  [
    'a collation in a window',
    () => texts.select({ n: 'count(*) OVER (PARTITION BY t COLLATE NOCASE)' }),
    'only in a comparison',
  ],
  ['chance in a lambda', () => texts.select({ r: '[random() FOR x IN range(2)]' }), 'for each row'],
  ['columns for distinct', () => texts.distinct(['t']), 'takes no columns'],
])('refuses %s, which would give other rows than it seems to', async ([, dataset, words]) => {
  await expect(onEngine(() => [dataset()])).rejects.toThrow(words);
});

it('compares under a collation, and with a bound list', async () => {
  const filters = ["t COLLATE NOCASE = 'b'", sql`t IN ${['B', "'"]} AND t <> ''''`];
  expect((await onEngine(filters.map((filter) => texts.filter(filter)))).tables).toEqual(Array(2).fill([{ t: 'B' }]));
});
