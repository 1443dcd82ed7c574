// Sorts, groups and joins over several tasks compare values as one plain DuckDB does.
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { desc, sql } from '../../runtime/index.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { onEngine } from '../support/engine.ts';
import { runs } from '../support/setup.ts';
import {
  arrayOf,
  LEAF_COLUMNS,
  leafColumn,
  listOf,
  mapOf,
  PLAIN_VARIANT,
  portable,
  structOf,
  tableSql,
  tupleOf,
  typedColumns,
  unionOf,
} from '../support/typed-values.ts';
import { SHUFFLING, typedDataset } from '../support/value-legs.ts';

const SPREAD = { ...SHUFFLING, parallelism: 3, timeZone: 'UTC' };
const numbersOf = (rows) => rows.map(({ n }) => n);

async function expectDuckDbsOrder(column) {
  const values = typedDataset([column]).repartition(2, ['n']);
  const top = { by: ['v0', 'n'], per: ['one'], rank: 'place', fewGroups: true };
  const datasets = [
    values.sort('v0', 'n').select('n'),
    values.sort(desc('v0'), 'n').select('n'),
    values.withColumns({ one: '1' }).top(4, top).sort('place').select('n'),
    values.aggregate(['v0'], { n: 'min(n)' }).sort('n').select('n'),
  ];
  const table = `(${tableSql([column])})`;
  const queries = [
    `FROM ${table} ORDER BY v0, n`,
    `FROM ${table} ORDER BY v0 DESC, n`,
    `FROM ${table} ORDER BY v0, n LIMIT 4`,
    `SELECT min(n) AS n FROM ${table} GROUP BY v0 ORDER BY n`,
  ];
  const [expected] = await plainDuckDb(
    `SELECT ${queries.map((query, index) => `(SELECT list(n) FROM (${query})) AS q${index}`).join(', ')}`,
  );
  expect((await onEngine(datasets, SPREAD)).rows.map(numbersOf)).toEqual(Object.values(expected));
}

const INTERVALS = leafColumn('INTERVAL');
const FLAGS = leafColumn('BOOLEAN');

/** Their stored form is not the one in which they are compared. */
const NORMALIZED = [
  ...['INTERVAL', 'TIME WITH TIME ZONE', 'BIT', 'DOUBLE'].map(leafColumn),
  PLAIN_VARIANT,
  structOf(listOf(PLAIN_VARIANT), FLAGS),
  arrayOf(INTERVALS),
  tupleOf(INTERVALS, FLAGS),
  mapOf(INTERVALS, FLAGS),
  unionOf(INTERVALS, FLAGS),
];

it.for(NORMALIZED)('sorts, ranks and groups $type as DuckDB does', expectDuckDbsOrder);

it('sorts, ranks and groups types that are drawn at random as DuckDB does', async () => {
  await fc.assert(fc.asyncProperty(typedColumns(2, portable(LEAF_COLUMNS)), expectDuckDbsOrder), {
    ...runs(4),
    endOnFailure: true,
  });
});

/** Values that a wrong common type would merge or part. Each type takes those that it can hold. */
const NUMBERS = ['1', '1.4', '2.49', '2', '3', '-0.0', '0.1', '16777217', '9007199254740993', '9007199254740992'];
const MOMENTS = ['2024-02-29', '2024-02-29 00:00:00.4', '2024-02-29 00:00:00.0004', '2024-02-29 00:00:00.0000004'];
const NUMBER_TYPES = ['INTEGER', 'BIGINT', 'UBIGINT', 'HUGEINT', 'FLOAT', 'DOUBLE', 'VARCHAR'];
const DECIMAL_TYPES = ['DECIMAL(10,2)', 'DECIMAL(38,0)', 'DECIMAL(38,20)', 'DECIMAL(18,1)'];
const MOMENT_TYPES = [
  'DATE',
  'TIMESTAMP_S',
  'TIMESTAMP_MS',
  'TIMESTAMP',
  'TIMESTAMP_NS',
  'TIMESTAMPTZ',
  'TIMESTAMPTZ_NS',
];

function sideSql(texts, type, number) {
  const rows = texts.map((text, index) => `(${index}, '${text}')`).join(', ');
  return `SELECT ${number}, TRY_CAST(text AS ${type}) AS k FROM (VALUES ${rows}) AS side(${number}, text)`;
}

const pairsOf = (rows) => rows.map(({ a, b }) => `${a} ${b}`).sort();

async function expectDuckDbsMatches([texts, leftType, rightType]) {
  const left = sideSql(texts, leftType, 'a');
  const right = sideSql(texts, rightType, 'b');
  const tables = { l: sql(left), r: sql(right) };
  const plain = (query) => plainDuckDb(`WITH l AS (${left}), r AS (${right}) ${query}`).then(pairsOf, () => 'an error');
  const engine = (dataset) =>
    onEngine([dataset], SPREAD).then(
      ({ rows }) => pairsOf(rows[0]),
      (error) => (/"k" meets a (FLOAT|DOUBLE)/.test(error.message) ? 'refused' : 'an error'),
    );
  const joined = await plain('SELECT a, b FROM l JOIN r ON l.k = r.k');
  expect(await engine(sql('SELECT a, b FROM l JOIN r ON l.k = r.k', tables))).toEqual(joined);
  expect(await engine(sql('SELECT a FROM l WHERE EXISTS (FROM r WHERE l.k = r.k)', tables))).toEqual(
    await plain('SELECT a FROM l SEMI JOIN r ON l.k = r.k'),
  );
  // A dataset's key is one column, which must keep the values of both sides.
  expect(await engine(tables.l.join(tables.r, ['k']))).toBeOneOf([joined, 'refused']);
}

it.for(
  [
    [NUMBERS, 'DECIMAL(10,2)', 'DECIMAL(38,0)'],
    [['7', '007'], 'VARCHAR', 'BIGINT'],
  ].map((sides) => [sides]),
)('joins %j in the type in which DuckDB compares them', ([sides]) => expectDuckDbsMatches(sides));

it('joins any two types of numbers or of moments as DuckDB does', async () => {
  const sidesOf = (texts, types) => fc.tuple(fc.constant(texts), fc.constantFrom(...types), fc.constantFrom(...types));
  const sides = fc.oneof(sidesOf(NUMBERS, [...NUMBER_TYPES, ...DECIMAL_TYPES]), sidesOf(MOMENTS, MOMENT_TYPES));
  await fc.assert(fc.asyncProperty(sides, expectDuckDbsMatches), { ...runs(8), endOnFailure: true });
});

const DECIMALS = { price: sql('SELECT 1.4::DECIMAL(10,2) AS k'), amount: sql('SELECT 1::DECIMAL(38,0) AS k') };

it('rounds no decimal to meet a wider one', async () => {
  const { price, amount } = DECIMALS;
  const { tables } = await onEngine([
    price.union(amount),
    price.intersect(amount),
    price.whereNotIn('k', amount),
    sql('FROM price WHERE k IN (FROM amount)', DECIMALS),
    sql('FROM price WHERE k NOT IN (FROM amount)', DECIMALS),
  ]);
  expect(tables).toEqual([[{ k: '1.00' }, { k: '1.40' }], [], [{ k: '1.40' }], [], [{ k: '1.40' }]]);
});

it.for(['UNION ALL', 'INTERSECT'])("names the column whose decimal SQL's %s would round", async (word) => {
  await expect(onEngine([sql(`FROM price ${word} FROM amount`, DECIMALS)])).rejects.toThrow(
    '"k" meets a DECIMAL(38,0), which cannot hold its value 1.40',
  );
});

it("names the column whose id a dataset's DOUBLE would round", async () => {
  const ids = sql('SELECT 9007199254740993 AS id');
  const doubles = sql('SELECT 1::DOUBLE AS id');
  for (const dataset of [ids.union(doubles), ids.join(doubles, ['id'], 'anti')])
    await expect(onEngine([dataset])).rejects.toThrow(
      '"id" meets a DOUBLE, which cannot hold its value 9007199254740993',
    );
});
