// Random pipelines give the same rows as one plain DuckDB, however they are partitioned, shuffled and joined.
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { settingsOf } from '../../api/settings.ts';
import { Driver } from '../../runtime/driver/driver.ts';
import { desc, range } from '../../runtime/index.ts';
import { Resolver } from '../../runtime/plan/resolver.ts';
import { readBlocksSql } from '../../runtime/shuffle/serializer.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { folderWith } from '../support/folder.ts';
import { comparable } from '../support/quern.ts';
import { runs } from '../support/setup.ts';

async function onEngine(datasets, spec) {
  const settings = settingsOf({ executors: 0, ...spec });
  const address = { host: '127.0.0.1', port: 0 };
  const driver = await Driver.start({ runId: 'r', name: 'job', token: 't', settings, address, scratch: folderWith() });
  const stages = [];
  driver.journal.on('event', (event) => event.kind === 'stageStarted' && stages.push(event));
  try {
    const resolver = new Resolver(driver.kernel);
    const roots = [];
    for (const dataset of datasets) roots.push(await resolver.resolve(dataset.plan));
    const planner = driver.planner(roots);
    const rowsOf = async (root) => {
      const paths = (await driver.download(await planner.store(root, 'test'))).map(({ path }) => path);
      return comparable(await driver.kernel.query(readBlocksSql(paths, root.columns, settings.serializer)));
    };
    return { tables: await Promise.all(roots.map(rowsOf)), stages, metrics: driver.journal.report().metrics };
  } finally {
    await driver.close();
  }
}

// Every pipeline has the columns k, g and v, and is written twice: as a dataset and as SQL.
const written = (dataset, sql) => ({ dataset, sql: `(${sql})`, [fc.toStringMethod]: () => sql });
const items = (columns) => Object.entries(columns).map(([name, text]) => `${text} AS ${name}`);
const selected = (from, columns) => written(from.dataset.select(columns), `SELECT ${items(columns)} FROM ${from.sql}`);
const [K, G, V] = [{ k: 'k' }, { g: 'g' }, { v: 'v' }];

function source([rows, keys, type]) {
  return selected(written(range(rows), `SELECT range AS id FROM range(${rows})`), {
    k: `nullif(id * 7 % ${keys}, 2)::${type}`,
    g: `['a', '', NULL, 'é"\\', 'null'][1 + id % 5]`,
    v: 'nullif(id * 13 % 31, 5)',
  });
}

function aggregated(from, [keys, value]) {
  const grouping = keys.length > 0 ? `GROUP BY ${keys}` : '';
  const sql = `SELECT ${[...keys, `${value} AS total`]} FROM ${from.sql} ${grouping}`;
  return selected(written(from.dataset.aggregate(keys, { total: value }), sql), {
    k: keys.includes('k') ? 'k' : '1',
    g: keys.includes('g') ? 'g' : "'a'",
    v: '(total % 1000)::BIGINT',
  });
}

function top(from, [limit, per]) {
  const window = `${per.length > 0 ? `PARTITION BY ${per}` : ''} ORDER BY v DESC NULLS LAST, k, g`;
  const sql = `SELECT *, row_number() OVER (${window}) AS place FROM ${from.sql} QUALIFY place <= ${limit}`;
  const dataset = from.dataset.top(limit, { by: [desc('v'), 'k', 'g'], per, rank: 'place' });
  return selected(written(dataset, sql), { ...K, ...G, v: 'v + place' });
}

function joined(left, right, [type, keys]) {
  const other = selected(right, { ...Object.fromEntries(keys.map((key) => [key, key])), w: 'v' });
  const dataset =
    keys.length > 0 ? left.dataset.join(other.dataset, keys, type) : left.dataset.crossJoin(other.dataset);
  const hasRight = keys.length === 0 || !['semi', 'anti'].includes(type);
  const how = keys.length > 0 ? `${type} JOIN ${other.sql} USING (${keys})` : `CROSS JOIN ${other.sql}`;
  const all = written(dataset, `SELECT * FROM ${left.sql} ${how}`);
  return selected(all, { ...K, ...G, v: hasRight ? 'v + coalesce(w, -1)' : 'v' });
}

const keyLists = fc.constantFrom(['k'], ['g'], ['k', 'g'], ['g', 'k'], []);
const aggregates = fc.constantFrom(
  ...['count(*)', 'count(v)', 'sum(v)', 'max(v) - min(v)', 'sum(v) FILTER (v > 9)', 'bool_or(v > 20)::INT'],
  ...['count(DISTINCT v)', 'quantile_disc(v, 0.5) + count(*)'],
);
const projections = fc.constantFrom(
  { k: 'k % 3', ...G, ...V },
  { k: 'v', ...G, v: 'k::BIGINT' },
  { k: 'k::BIGINT', g: "g || 'a'", ...V },
  { ...K, ...G, v: 'count(*) OVER (PARTITION BY k)' },
  { ...K, ...G, v: 'rank() OVER (PARTITION BY g ORDER BY v) + count(v) OVER (PARTITION BY k)' },
  { ...K, ...G, v: 'dense_rank() OVER (ORDER BY k)' },
);
const joins = fc.tuple(fc.constantFrom('inner', 'left', 'right', 'full', 'semi', 'anti'), keyLists);
const sources = fc
  .tuple(fc.constantFrom(0, 1, 17, 40), fc.constantFrom(1, 5, 23), fc.constantFrom('INTEGER', 'BIGINT', 'UTINYINT'))
  .map(source);

function pipelines(depth) {
  if (depth === 0) return sources;
  const inner = pipelines(depth - 1);
  const step = (choices, build) => fc.tuple(inner, choices).map(([from, choice]) => build(from, choice));
  const small = (from) => top(from, [12, []]);
  return fc.oneof(
    step(projections, selected),
    step(fc.tuple(keyLists, aggregates), aggregated),
    step(fc.tuple(fc.nat(4), keyLists), top),
    step(fc.constantFrom('v > 10', 'k IS NULL OR v < 4', "g <> 'a'"), (from, condition) =>
      written(from.dataset.filter(condition), `SELECT * FROM ${from.sql} WHERE ${condition}`),
    ),
    step(fc.constantFrom('range(v % 3)', '[k::BIGINT, NULL, v]'), (from, list) => {
      const rows = written(from.dataset.explode(list, 'e'), `SELECT *, unnest(${list}) AS e FROM ${from.sql}`);
      return selected(rows, { k: 'e', ...G, ...V });
    }),
    step(inner, (a, b) => written(a.dataset.union(b.dataset), `${a.sql} UNION ALL ${b.sql}`)),
    step(fc.tuple(inner, joins), (a, [b, how]) => joined(a, how[1].length > 0 ? b : small(b), how)),
    step(fc.tuple(joins, aggregates), (a, [how, value]) => joined(a, aggregated(a, [how[1], value]), how)),
  );
}

const settings = fc.record({
  parallelism: fc.constantFrom(1, 2, 3, 5),
  cores: fc.constantFrom(1, 2),
  serializer: fc.constantFrom('parquet-lz4', 'parquet-zstd', 'parquet', 'json'),
  tuning: fc.record({ broadcastThreshold: fc.constantFrom(0, '16Mi') }),
});

it('gives the rows of one plain DuckDB', async () => {
  const property = fc.asyncProperty(pipelines(3), keyLists, settings, async (first, keys, spec) => {
    const both = [first, aggregated(first, [keys, 'count(*)'])];
    const { tables } = await onEngine(
      both.map(({ dataset }) => dataset),
      spec,
    );
    for (const [index, { sql }] of both.entries()) {
      expect(tables[index]).toEqual(comparable(await plainDuckDb(`SELECT * FROM ${sql}`)));
    }
  });
  await fc.assert(property, runs(60));
});

it.for(['parquet-lz4', 'json'])('keeps values whole through a %s shuffle', async (serializer) => {
  const columns = {
    big: '9223372036854775807 - id',
    huge: '170141183460469231731687303715884105727 - id',
    money: '(id + 0.10)::DECIMAL(38, 2)',
    odd: "['nan', '-inf', '1e-320'][id + 1]::DOUBLE",
    moment: "TIMESTAMP '2026-03-01 10:00:00.123456' + to_days(id::INT)",
    nested: "{'list': [id, NULL], 'text': '2026-03-01'}",
    bytes: "'\\x00\\xFF'::BLOB",
  };
  const names = Object.keys(columns);
  const asText = Object.fromEntries(names.map((name) => [name, `typeof(${name}) || ${name}::VARCHAR`]));
  const dataset = range(3)
    .select(columns)
    .top(3, { by: ['big'], per: ['money'] })
    .select(asText);
  const { tables } = await onEngine([dataset], { serializer, parallelism: 2 });
  const reference = `SELECT ${items(asText)} FROM (SELECT ${items(columns)} FROM range(3) AS t(id))`;
  expect(tables[0]).toEqual(comparable(await plainDuckDb(reference)));
});

const wide = range(200_000).select({ k: 'id % 50', v: 'id', pad: 'md5(id::VARCHAR)' });
const shuffled = async (...datasets) => (await onEngine(datasets, { parallelism: 4 })).metrics.shuffleBytes;

it('aggregates before the shuffle where it can, and shuffles no unused column', async () => {
  const bytesFor = (total) => shuffled(wide.aggregate(['k'], { total }));
  const [summed, numbers, texts] = [
    await bytesFor('sum(v)'),
    await bytesFor('median(v)'),
    await bytesFor('median(pad)'),
  ];
  expect(summed * 20).toBeLessThan(numbers);
  expect(numbers * 3).toBeLessThan(texts);
});

it('runs an exchange once for all the results that use it', async () => {
  const medians = wide.aggregate(['k'], { middle: 'median(v)' });
  const one = await shuffled(medians);
  expect(await shuffled(medians, medians.filter('k > 3'), medians.top(1, { by: ['middle'] }))).toBeLessThan(one * 1.2);
});

it('adds no exchange for rows that are already grouped', async () => {
  const grouped = wide.aggregate(['k'], { total: 'sum(v)' });
  const again = grouped.withColumns({ g: 'total % 2' }).aggregate(['k', 'g'], { n: 'count(DISTINCT total)' });
  const { stages } = await onEngine([again], { parallelism: 4 });
  expect(stages).toHaveLength(2);
});

it('names an unknown column and suggests the nearest', async () => {
  await expect(onEngine([wide.aggregate(['padd'])], {})).rejects.toThrow('no column "padd". Did you mean "pad"?');
});
