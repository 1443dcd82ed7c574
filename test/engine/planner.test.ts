// Random pipelines give the same rows as one plain DuckDB, however they are partitioned, shuffled and joined.
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { desc, range } from '../../runtime/index.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { onEngine } from '../support/engine.ts';
import { comparable } from '../support/quern.ts';
import { runs } from '../support/setup.ts';

// Every pipeline has the columns k, g and v, and is written twice: as a dataset and as SQL.
const written = (dataset, sql) => ({ dataset, sql: `(${sql})`, [fc.toStringMethod]: () => sql });
const items = (columns) => Object.entries(columns).map(([name, text]) => `${text} AS ${name}`);
const selected = (from, columns) => written(from.dataset.select(columns), `SELECT ${items(columns)} FROM ${from.sql}`);
const K = { k: 'k' };
const G = { g: 'g' };
const V = { v: 'v' };

/** With `hot`, most rows have that key. */
function source([rows, keys, type, hot]) {
  return selected(written(range(rows), `SELECT range AS id FROM range(${rows})`), {
    k: `${hot ? `if(id % 5 > 0, ${hot}, id % ${keys})` : `nullif(id * 7 % ${keys}, 2)`}::${type}`,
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

function joined(left, right, [type, keys, { where, nullsMatch } = {}]) {
  const other = selected(right, { ...Object.fromEntries(keys.map((key) => [`r${key}`, key])), w: 'v' });
  const pairs = Object.fromEntries(keys.map((key) => [key, `r${key}`]));
  const isCross = keys.length === 0 && !where;
  const dataset = isCross
    ? left.dataset.crossJoin(other.dataset)
    : left.dataset.join(other.dataset, { keys: pairs, where, nullsMatch }, type);
  const hasRight = isCross || !['semi', 'anti'].includes(type);
  const on = [...keys.map((key) => `${key} ${nullsMatch ? 'IS NOT DISTINCT FROM' : '='} r${key}`), where ?? 'true'];
  const merged = ['k', 'g'].map((key) =>
    keys.includes(key) && hasRight ? `coalesce(${key}, r${key}) AS ${key}` : key,
  );
  const sql = `SELECT ${merged}, v ${hasRight ? ', w' : ''} FROM ${left.sql} ${isCross ? 'INNER' : type} JOIN ${other.sql} ON ${on.join(' AND ')}`;
  return selected(written(dataset, sql), { ...K, ...G, v: hasRight ? 'v + coalesce(w, -1)' : 'v' });
}

const ORDER = 'v DESC NULLS LAST, k, g';
const sorted = (from) => from.dataset.sort(desc('v'), 'k', 'g');

const ONE_INPUT = {
  distinct: (from) => written(from.dataset.distinct(), `SELECT DISTINCT * FROM ${from.sql}`),
  limit: (from) => written(from.dataset.repartition(2).limit(7), `SELECT * FROM ${from.sql} ORDER BY k, g, v LIMIT 7`),
  firstOfSorted: (from) =>
    written(
      sorted(from).filter('v <> 13').limit(9),
      `SELECT * FROM ${from.sql} WHERE v <> 13 ORDER BY ${ORDER} LIMIT 9`,
    ),
  dealt: (from) => written(from.dataset.repartition(3), from.sql),
  byKey: (from) => written(from.dataset.repartition(2, ['k']), from.sql),
  merged: (from) => written(from.dataset.coalesce(2), from.sql),
  persisted: (from) => written(from.dataset.persist(), from.sql),
  packed: (from) => written(from.dataset.persist({ storage: 'memory', serialized: true }), from.sql),
};

const TWO_INPUTS = {
  union: (a, b) => written(a.dataset.union(b.dataset), `${a.sql} UNION ALL ${b.sql}`),
  intersect: (a, b) => written(a.dataset.intersect(b.dataset), `${a.sql} INTERSECT ${b.sql}`),
  except: (a, b) => written(a.dataset.except(b.dataset), `${a.sql} EXCEPT ${b.sql}`),
  notIn: (a, b) =>
    written(a.dataset.whereNotIn('k', b.dataset), `SELECT * FROM ${a.sql} WHERE k NOT IN (SELECT k FROM ${b.sql})`),
};

const keyLists = fc.constantFrom(['k'], ['g'], ['k', 'g'], ['g', 'k'], []);
const aggregates = fc.constantFrom(
  ...['count(*)', 'count(v)', 'sum(v)', 'max(v) - min(v)', 'sum(v) FILTER (v > 9)', 'bool_or(v > 20)::INT'],
  ...[
    'count(DISTINCT v)',
    'quantile_disc(v, 0.5) + count(*)',
    'floor(avg(v) * 7 + 0.001)',
    'sum(DISTINCT v) + count(*)',
  ],
  'count(DISTINCT v) FILTER (v > 3) * 50 + count(DISTINCT g) + coalesce(max(v), 0)',
);
const projections = fc.constantFrom(
  { k: 'k % 3', ...G, ...V },
  { k: 'v', ...G, v: 'k::BIGINT' },
  { k: 'k::BIGINT', g: "g || 'a'", ...V },
  { ...K, ...G, v: 'count(*) OVER (PARTITION BY k)' },
  { ...K, ...G, v: 'rank() OVER (PARTITION BY g ORDER BY v) + count(v) OVER (PARTITION BY k)' },
  { ...K, ...G, v: 'dense_rank() OVER (ORDER BY k)' },
  { ...K, ...G, v: 'count(*) OVER (PARTITION BY v % 3) * 100 + count(v) OVER ()' },
);
const joins = fc.tuple(
  fc.constantFrom('inner', 'left', 'right', 'full', 'semi', 'anti'),
  keyLists,
  fc.constantFrom({}, {}, { nullsMatch: true }, { where: 'v < w' }),
);
const sources = fc
  .tuple(
    fc.constantFrom(0, 1, 17, 40, 60),
    fc.constantFrom(1, 5, 23),
    fc.constantFrom('INTEGER', 'BIGINT', 'UTINYINT'),
    fc.constantFrom(undefined, undefined, '3', 'NULL'),
  )
  .map(source);

function pipelines(depth) {
  if (depth === 0) return sources;
  const inner = pipelines(depth - 1);
  const step = (choices, build) => fc.tuple(inner, choices).map(([from, choice]) => build(from, choice));
  return fc.oneof(
    step(projections, selected),
    step(fc.tuple(keyLists, aggregates), aggregated),
    step(fc.tuple(fc.nat(4), keyLists), top),
    step(fc.constantFrom('v > 10', 'k IS NULL OR v < 4', "g <> 'a' AND k IN (1, 3)", 'k IS NULL'), (from, condition) =>
      written(from.dataset.filter(condition), `SELECT * FROM ${from.sql} WHERE ${condition}`),
    ),
    step(fc.constantFrom('range(v % 3)', '[k::BIGINT, NULL, v]'), (from, list) => {
      const rows = written(from.dataset.explode(list, 'e'), `SELECT *, unnest(${list}) AS e FROM ${from.sql}`);
      return selected(rows, { k: 'e', ...G, ...V });
    }),
    step(fc.constantFrom(...Object.keys(ONE_INPUT)), (from, name) => ONE_INPUT[name](from)),
    step(fc.tuple(inner, fc.constantFrom(...Object.keys(TWO_INPUTS))), (a, [b, name]) => TWO_INPUTS[name](a, b)),
    step(fc.tuple(inner, joins), (a, [b, how]) =>
      joined(a, depth === 1 && how[1].length > 0 ? b : top(b, [how[1].length > 0 ? 2 : 12, how[1]]), how),
    ),
    step(fc.tuple(joins, aggregates), (a, [how, value]) => joined(a, aggregated(a, [how[1], value]), how)),
  );
}

const settings = fc.record({
  parallelism: fc.constantFrom(1, 2, 3, 7),
  cores: fc.constantFrom(1, 2),
  serializer: fc.constantFrom('parquet-lz4', 'parquet-zstd', 'parquet', 'json'),
  tuning: fc.record({
    broadcastThreshold: fc.constantFrom(0, 0, 600, '16Mi'),
    // The least size makes a few rows count as many, so that they are split and coalesced.
    maxSplitSize: fc.constantFrom(1024, 4096, '16Mi'),
    coalesce: fc.boolean(),
    skewHandling: fc.constantFrom(true, true, false),
  }),
});

it('gives the rows of one plain DuckDB', async () => {
  const property = fc.asyncProperty(pipelines(3), keyLists, settings, async (first, keys, spec) => {
    const both = [first, aggregated(first, [keys, 'count(*)'])];
    const { tables, rows } = await onEngine([...both.map(({ dataset }) => dataset), sorted(first)], spec);
    for (const [index, { sql }] of both.entries()) {
      expect(tables[index]).toEqual(comparable(await plainDuckDb(`SELECT * FROM ${sql}`)));
    }
    const inOrder = await plainDuckDb(`SELECT * FROM ${first.sql} ORDER BY ${ORDER}`);
    expect(rows[2].map((row) => comparable([row]))).toEqual(inOrder.map((row) => comparable([row])));
  });
  await fc.assert(property, runs(50));
});

it('gives those rows for every kind of join when its keys are hot or absent, and groups them rightly afterwards', {
  tags: 'slow',
}, async () => {
  const skewed = fc.tuple(
    fc.constantFrom(45, 300),
    fc.constant(23),
    fc.constant('BIGINT'),
    fc.constantFrom(undefined, '3', 'NULL'),
  );
  const keyed = joins.filter(([, keys]) => keys.length > 0);
  const choices = new Set();
  const property = fc.asyncProperty(skewed, skewed, keyed, settings, async (a, b, how, spec) => {
    const pairs = joined(source(a), source(b), how);
    const grouped = aggregated(pairs, [how[1], 'quantile_disc(v, 0.5) + count(*) + sum(v)']);
    const tuning = { ...spec.tuning, broadcastThreshold: 0, skewHandling: true, maxSplitSize: 8192 };
    const result = await onEngine([grouped.dataset], { ...spec, serializer: 'json', parallelism: 11, tuning });
    expect(result.tables[0]).toEqual(comparable(await plainDuckDb(`SELECT * FROM ${grouped.sql}`)));
    for (const choice of result.choices) choices.add(choice);
  });
  await fc.assert(property, runs(25));
  expect([...choices]).toEqual(expect.arrayContaining(['splitHotPartitions', 'spreadAbsentKeys', 'coalesce']));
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
    pairs: "map {id: {'sum': 1::HUGEINT << 100}}",
  };
  const names = Object.keys(columns);
  const asText = Object.fromEntries(names.map((name) => [name, `typeof(${name}) || ${name}::VARCHAR`]));
  const dataset = range(3)
    .select(columns)
    .top(3, { by: ['big'], per: ['money'] })
    .select(asText);
  const { tables } = await onEngine([dataset], { serializer, parallelism: 2, tuning: { coalesce: false } });
  const reference = `SELECT ${items(asText)} FROM (SELECT ${items(columns)} FROM range(3) AS t(id))`;
  expect(tables[0]).toEqual(comparable(await plainDuckDb(reference)));
});

const wide = range(200_000).select({ k: 'id % 50', v: 'hash(id) >> 32', pad: 'md5(id::VARCHAR)' });
const shuffled = async (...datasets) =>
  (await onEngine(datasets, { parallelism: 4, tuning: { coalesce: false } })).metrics.shuffleBytes;

it('aggregates before the shuffle where it can, and shuffles no unused column', async () => {
  const bytesFor = (total) => shuffled(wide.aggregate(['k'], { total }));
  const summed = await bytesFor('sum(v)');
  const numbers = await bytesFor('median(v)');
  const texts = await bytesFor('median(pad)');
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
  const { stages } = await onEngine([again], { parallelism: 4, tuning: { coalesce: false } });
  expect(stages).toHaveLength(2);
});

it('names an unknown column and suggests the nearest', async () => {
  await expect(onEngine([wide.aggregate(['padd'])], {})).rejects.toThrow('no column "padd". Did you mean "pad"?');
});
