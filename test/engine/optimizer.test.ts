// The optimizer's rules and the analyzer's cache of types change no result. The reference is one plain DuckDB.
import * as fc from 'fast-check';
import { afterAll, expect, it } from 'vitest';
import { range } from '../../runtime/index.ts';
import { onEngine } from '../support/engine.ts';
import { newFolder, removeFolder } from '../support/folder.ts';
import { openTables } from '../support/queries.ts';

const folder = newFolder();
const tables = await openTables('join-graphs.sql', folder);
afterAll(() => removeFolder(folder));

const named = (texts) => texts.map((text) => ({ name: text.replace(/\s+/g, ' '), text }));

/** Each joins x to y. Some read a third table, z. */
const CONDITIONS = [
  'x.a = y.a',
  'x.a = y.id',
  'x.b = y.a',
  'x.s = y.b',
  'x.f = y.f',
  'x.a + 1 = y.b',
  'x.a = y.a and x.id = y.a',
  'x.a is not distinct from y.a',
  'x.a + z.b = y.id',
  'x.a = y.a and x.b < y.b + z.id',
  'x.id > y.id',
  '(x.a = y.a or x.s = y.s)',
  'x.a = y.a and x.b + y.b in (select id from t1)',
  'x.b = y.b and exists (select 1 from t2 where a = x.a and b = y.b)',
];

const joinOf = fc
  .tuple(
    fc.shuffledSubarray(['t0', 't1', 't2', 't3'], { minLength: 3 }),
    fc.array(fc.tuple(fc.constantFrom(...CONDITIONS), fc.nat(), fc.nat(), fc.nat()), { minLength: 2, maxLength: 4 }),
  )
  .map(([from, conditions]) => {
    const where = conditions.map(([condition, x, step, z]) => {
      const y = x + 1 + (step % (from.length - 1));
      return condition.replace(/\b([xyz])\./g, (_, letter) => `${from[{ x, y, z }[letter] % from.length]}_.`);
    });
    // As text, -0.0 shows if it came from the wrong side.
    const columns = from.map((table) => `${table}_.id, ${table}_.a, ${table}_.f::varchar`);
    return `select ${columns.join(', ')} from ${from.map((table) => `${table} ${table}_`).join(', ')} where ${where.join(' and ')}`;
  });

it('gives the rows of any graph of inner joins', async () => {
  const queries = named(await fc.sample(joinOf, { seed: 16, numRuns: 60 }));
  const expected = await tables.plainly(queries);
  const { answers, stages } = await tables.onEngine(queries, {});
  expect(answers).toEqual(expected);
  expect(stages.flatMap(({ steps }) => steps).filter((step) => step.includes('in one task'))).toEqual([]);
  expect(Object.values(expected).filter((lines) => lines.length > 0).length).toBeGreaterThan(30);
});

it('joins the small tables first, in whatever order the query names them', async () => {
  // x with y has 72,000 rows. The filtered t0 leaves one row of each.
  const where = 'where x.b = y.b and x.id = t0.id and y.id = t0.id + 5 and t0.id = 1';
  for (const from of ['t4 x, t4 y, t0', 't0, t4 y, t4 x']) {
    const queries = named([`select count(*) as n from ${from} ${where}`]);
    const { answers, eventsOf } = await tables.onEngine(queries, { parallelism: 2, tuning: { broadcastThreshold: 0 } });
    expect(answers).toEqual(await tables.plainly(queries));
    expect(Math.max(...eventsOf('stageFinished').map(({ rows }) => rows))).toBeLessThanOrEqual(600);
  }
});

it('does not take the type of one expression for that of a similar one', async () => {
  const queries = named([
    'select struct_pack(a) as v from t0',
    'select struct_pack(id) as v from t0',
    "select struct_extract(struct_pack(x, y), 'x') as v from (select a as x, s as y from t0)",
    "select struct_extract(struct_pack(y, x), 'x') as v from (select a as y, s as x from t0)",
    'select a * 1.5 as v from t0',
    'select a * 1.255 as v from t0',
    'select b * 1.5 as v from t0',
    "select w['p'] as v from (select {p: a, q: s} as w from t0)",
    "select w['q'] as v from (select {p: a, q: s} as w from t0)",
  ]);
  const { answers, stages } = await tables.onEngine(queries, {});
  expect(answers).toEqual(await tables.plainly(queries));
  expect(stages.flatMap(({ steps }) => steps).filter((step) => step.includes('in one task'))).toEqual([]);
});

it('computes a key only for the rows that earlier joins have left', async () => {
  const values = "(select id, a, if(a = 2, s, 'red') as text from t4) v";
  const kinds = '(from t0 where id = 2) k';
  const queries = named([
    `select count(*) as n from ${values} join ${kinds} on v.a = k.id join t4 u on u.id = v.text::int`,
    `select count(*) as n from t4 u join ${values} on u.id = v.text::int join ${kinds} on v.a = k.id`,
  ]);
  const [, expected] = (await tables.plainly(named(['select count(*) as n from t4 where a = 2'])))[
    'select count(*) as n from t4 where a = 2'
  ];
  const { answers } = await tables.onEngine(queries, { parallelism: 2, tuning: { broadcastThreshold: 0 } });
  expect(Object.values(answers)).toEqual([
    ['n', expected],
    ['n', expected],
  ]);
});

it('sees the column of a method call, and of a position', async () => {
  const numbers = range(2).select({ x: '-id - 1', s: "'k' || id" });
  const quarters = numbers.withColumns({ p: 'x.abs()' }).select({ x: 'x / 4' });
  const { rows } = await onEngine([
    quarters.select({ q: 'x.abs()' }),
    numbers.repartition(2, ['x']).filter("s.upper() = 'K1'").select({ n: '#1', l: "s.concat('!').length()" }),
  ]);
  expect(rows).toEqual([[{ q: 0.25 }, { q: 0.5 }], [{ n: '-2', l: '3' }]]);
});
