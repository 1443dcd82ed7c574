// A value of any type arrives as it was sent, or the job fails and names its column.
import * as fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { fromRows } from '../../runtime/index.ts';
import { onEngine } from '../support/engine.ts';
import { resultsHere } from '../support/in-process.ts';
import { runs } from '../support/setup.ts';
import {
  LEAF_COLUMNS,
  leafColumn,
  listOf,
  mapOf,
  portable,
  TYPED_COLUMNS,
  typedColumns,
} from '../support/typed-values.ts';
import { ENGINE_LEGS, expectExactOrRefused, FILE_LEGS, keepsEveryBit, SCRIPT_LEGS } from '../support/value-legs.ts';

const NEVER = () => false;

const isForJavaScript = ({ type }) => !/VARIANT|UNION/.test(type);

it.for(Object.keys(ENGINE_LEGS))('keeps the edge values of every type through %s', (name) =>
  expectExactOrRefused(ENGINE_LEGS[name], portable(TYPED_COLUMNS), NEVER),
);

it('keeps types that are nested at random, on a way that is chosen at random', async () => {
  const columns = fc.array(typedColumns(2, portable(LEAF_COLUMNS)), { minLength: 4, maxLength: 4 });
  const property = fc.asyncProperty(fc.constantFrom(...Object.keys(ENGINE_LEGS)), columns, (name, some) =>
    expectExactOrRefused(ENGINE_LEGS[name], some, NEVER),
  );
  await fc.assert(property, { ...runs(8), endOnFailure: true });
});

it.for(['parquet-lz4', 'json'])('names the column of a VARIANT that %s cannot hold', async (name) => {
  expect(await expectExactOrRefused(ENGINE_LEGS[name], [listOf(leafColumn('VARIANT'))])).toBe(false);
});

it('keeps every type in a checkpoint', () =>
  expectExactOrRefused(SCRIPT_LEGS['a checkpoint'], portable(TYPED_COLUMNS), NEVER));

describe('through a result file', () => {
  const isHuge = ({ type }) => /^U?HUGEINT/.test(type);

  it.for(Object.keys(FILE_LEGS))('every type keeps its edge values in %s', async (format) => {
    const fits = (column) => keepsEveryBit(format, column) && !(format === 'parquet' && isHuge(column));
    await expectExactOrRefused(FILE_LEGS[format], portable(TYPED_COLUMNS).filter(fits), NEVER);
  });

  it.for([
    ['parquet', `${10n ** 38n}::HUGEINT`],
    ['parquet', "(INTERVAL '1 microsecond')::VARIANT"],
    ['csv', "(DATE '2026-03-01')::VARIANT"],
    ['json', "'nan'::DOUBLE::VARIANT"],
    ['json', "'[0.1234567890123456789012]'::JSON"],
  ])('%s refuses %s by its column', async ([format, value]) => {
    const job = resultsHere({ sql: { t: `select ${value} as odd` }, output: { path: 'out', format } });
    await expect(job).rejects.toThrow('The column "odd" holds');
  });

  it.for(Object.keys(FILE_LEGS))('a long sum, a VARIANT and a document are equal after %s', async (format) => {
    const values = [
      `${10n ** 38n - 1n}::HUGEINT`,
      "{'a': [1, 2]}::VARIANT",
      `'{"a":[0.30000000000000004,null]}'::JSON`,
    ];
    const sql = { t: `select ${values.map((value, index) => `${value} as v${index}`)}` };
    const { out } = await resultsHere({ sql, output: { path: 'out', format } });
    const same = `select ${values.map((value, index) => `v${index} = ${value}`).join(' and ')} as same from t`;
    expect((await resultsHere({ inputs: { t: { path: out } }, sql: { same } })).tables.same).toEqual([
      { same: 'true' },
    ]);
  });
});

it("keeps the values of an input's stated types that Parquet lacks", async () => {
  const row = { big: String(2n ** 100n + 1n), span: '-00:00:00.000001' };
  const inputs = { t: { path: 't.csv', types: { big: 'hugeint', span: 'interval' } } };
  const files = { 't.csv': `big,span\n${row.big},${row.span}\n` };
  expect((await resultsHere({ inputs, sql: { copy: 'from t' } }, files)).tables.copy).toEqual([row]);
});

describe("through a script's function", () => {
  const leg = SCRIPT_LEGS["a script's function"];

  it('every type that JavaScript can give keeps its edge values', async () => {
    const numbers = leafColumn('INTEGER');
    const unsorted = { ...mapOf(numbers, numbers), values: ['MAP([7, 1], [1, 2])'] };
    await expectExactOrRefused(leg, [...TYPED_COLUMNS.filter(isForJavaScript), unsorted], NEVER);
  });

  it('types that are nested at random keep theirs', async () => {
    // A JavaScript Map has no key -0.
    const fits = (column) => isForJavaScript(column) && !/MAP\((STRUCT|MAP|FLOAT|DOUBLE)|\], /.test(column.type);
    const columns = fc.array(typedColumns().filter(fits), { minLength: 10, maxLength: 10 });
    await fc.assert(
      fc.asyncProperty(columns, (some) => expectExactOrRefused(leg, some, NEVER)),
      { ...runs(1), endOnFailure: true },
    );
  });

  const others = [
    leafColumn('VARIANT'),
    TYPED_COLUMNS.find(({ type }) => type.startsWith('UNION')),
    mapOf(listOf(leafColumn('VARCHAR')), leafColumn('BOOLEAN')),
  ];
  it.for(others)('a $type is refused by its column', async ({ type }) => {
    await expect(onEngine([fromRows([{ odd: null }], { odd: type })])).rejects.toThrow('cannot give the column "odd"');
  });
});
