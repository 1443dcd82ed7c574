// `spec.sql` and a script's queries as their authors meet them. queries.test.ts has their answers.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { range, sql } from '../../runtime/index.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { onEngine } from '../support/engine.ts';
import { folderWith } from '../support/folder.ts';
import { resultsHere } from '../support/in-process.ts';
import { comparable, manifestOf, quern, ROOT } from '../support/quern.ts';
import { runScript } from '../support/script.ts';

const FILES = { 'sales.csv': 'shop,amount,note\nnorth,5,1\nnorth,7,x\nsouth,4,2\n', 'secret.csv': 'a\n1\n' };
const inputs = { sales: { path: 'sales.csv' } };
const run = (queries, more = {}) => resultsHere({ sql: queries, inputs, ...more }, FILES);

it("lets a query read another's result in any order, and opens no input that none reads", async () => {
  const queries = {
    best: 'select shop from TOTALS where total > $Least',
    totals: 'select shop, sum(amount) as total from sales group by 1',
    sales: 'select * from sales where amount > 4',
  };
  const { tables } = await run(queries, { params: { least: 10 }, inputs: { ...inputs, spare: { path: 'nowhere' } } });
  expect(tables).toMatchObject({ best: [{ shop: 'north' }], totals: [{ shop: 'north', total: '12' }] });
});

it.for([
  [
    'select shop,\n  amount fro sales',
    /^spec.sql.q, line 2, column 14: syntax error.*\n {4}amount fro sales\n {15}\^$/,
  ],
  ["select 'é李', amont from sales", /^spec.sql.q, line 1, column 14: .*"amont" not found.*"amount".*\n {16}\^{5}$/s],
  ['select shop, count(*)\nfrom sales', /line 1, column 8: .*GROUP BY/],
  ['select 1\nfrom salse', /line 2, column 6: There is no table "salse". Did you mean "sales"\?/],
  ['select $day, shop + 1 from sales', /line 1, column 19: No function matches[^\t]*$/, { day: 'x' }],
  ['select shop,\n  s.note::integer from sales s', /line 2, column 9: Conversion Error: .*'x'/],
  ["select strptime(shop, '%Y') from sales", /line 1, column 8: .*"north"/],
  ['select amount * 9223372036854775807 from sales', /^spec.sql.q: Out of Range/],
  ['select (select amount from sales)', /more than one row/],
  ['select $least', /spec.params.least is required/],
  ['select $least', /no field "lest". Did you mean "least"/, { least: 1, lest: 1 }],
  ['select ?', /needs a name/],
  ['select 1; select 2', /one query, and has 2/],
  ['-- nothing', /one query, and has none/],
  ['pivot sales on shop using sum(amount)', /must list its values/],
])('points at the mistake in %j', async ([q, message, params]) => {
  await expect(run({ q }, { params })).rejects.toThrow(message);
});

it('refuses a circle, and a name that no table can have', async () => {
  await expect(run({ a: 'from b', b: 'from c', c: 'from a' })).rejects.toThrow('a reads b reads c reads a');
  await expect(run({ '../a': 'select 1' })).rejects.toThrow('up to 64 letters');
  await expect(run({ a: 'select 1', A: 'select 1' })).rejects.toThrow('one name');
});

it.for([
  "from 'SECRET'",
  "from read_csv('SECRET')",
  "select (select count(*) from glob('SECRET'))",
  "from query('from ''SECRET''')",
  'with "SECRET" as (from "SECRET") from "SECRET"',
  'with recursive "SECRET" as (from "SECRET" union all from "SECRET" where false) from "SECRET"',
  'select 1 from (with "SECRET" as (select 1) select 2), "SECRET"',
  "summarize 'SECRET'",
  "select json_serialize_plan('from ''SECRET''')",
  'from duckdb_settings()',
  'from information_schema.tables',
  "copy sales to 'OUT'",
  "with c as (copy sales to 'OUT') from c",
  "attach 'OUT'",
  'set threads = 9',
])('reads and writes nothing by itself with %s', async (text) => {
  const folder = folderWith(FILES);
  const q = text.replaceAll('SECRET', join(folder, 'secret.csv')).replaceAll('OUT', join(folder, 'out.csv'));
  await expect(run({ q })).rejects.toThrow(
    /There is no table|cannot call|must be a query|writes nothing|SUMMARIZE a query/,
  );
  expect(existsSync(join(folder, 'out.csv'))).toBe(false);
});

for (const [term, n, tags] of [
  ['id = N', '5000', []],
  ["(id = N and tag = 't' || N % 4)", '2500', ['slow']],
]) {
  it(`filters by 5,000 terms like ${term}`, { tags }, async () => {
    const terms = Array.from({ length: 5000 }, (_, index) => term.replaceAll('N', String(3 * index)));
    const numbers = range(20_000).withColumns({ tag: "'t' || id % 2" });
    const { rows } = await onEngine([
      sql(`select count(*) as n from numbers where ${terms.join(' or ')}`, { numbers }),
    ]);
    expect(rows).toEqual([[{ n }]]);
  });
}

it('has one now() in the parts that are spread and in those that are not', async () => {
  const queries = {
    spread: 'select distinct current_date, now()::timestamp as t from sales',
    alone: 'select distinct current_date as day, now()::timestamp as t from sales positional join range(2)',
  };
  expect((await run(queries, { runTime: '2026-03-01T04:00:00Z' })).tables).toEqual({
    spread: [{ current_date: '2026-03-01', t: '2026-03-01 04:00:00' }],
    alone: [{ day: '2026-03-01', t: '2026-03-01 04:00:00' }],
  });
});

it('says which part runs as one task, and no longer does once it is written another way', async () => {
  const lateral =
    'select shop, top from (select distinct shop from sales) s, (select amount as top from sales where shop = s.shop order by 1 desc limit 1)';
  const alone = await run({ q: lateral });
  const spread = await run({ q: 'select shop, max(amount) as top from sales group by 1' });
  const message = /^A part of spec.sql.q runs as one task over 2 tables, because of a subquery that depends/;
  expect(alone.report.advice).toEqual([{ rule: 'one-task', message: expect.stringMatching(message) }]);
  expect([spread.tables, spread.report.advice]).toEqual([alone.tables, []]);
  const folder = folderWith({ ...FILES, 'job.yaml': manifestOf({ sql: { q: lateral }, inputs }) });
  expect((await quern(folder, ['explain', 'job.yaml'])).stdout).toContain('A part of spec.sql.q runs as one task');
  await expect(run({ q: lateral }, { tuning: { strict: true } })).rejects.toThrow('tuning.strict refuses a part');
});

it('has the executors write a large result, in its order', async () => {
  const spec = {
    sql: { q: 'select i, i % 7 as r from range(1100000) t(i) order by i desc' },
    parallelism: 3,
    cores: 2,
  };
  const { out, report, events } = await resultsHere({ ...spec, output: { path: 'out' } });
  expect(report.tables).toEqual({ q: { rows: 1_100_000 } });
  const misplaced = `SELECT count(*) FILTER (i <> 1100000 - n) AS n, count(*) AS rows FROM (SELECT i, row_number() OVER () AS n FROM '${out}/q/*.parquet')`;
  expect(await plainDuckDb(misplaced)).toEqual([{ n: '0', rows: '1100000' }]);
  // No stage copies the rows, and the driver fetches only the first.
  expect(events.flatMap(({ purpose }) => purpose ?? []).slice(-2)).toEqual([
    'give table q',
    'show the first rows of q',
  ]);
  expect(events.find(({ kind }) => kind === 'resultsShown').tables[0].rows[0]).toEqual(['1099999', '5']);
});

it('lets a script mix queries with datasets, and call its functions from them', async () => {
  const script = `
    export const shout = scalar('varchar', (text, marks) => text.toUpperCase() + marks.mark);
    export const longest = aggregator({ returns: 'varchar', zero: () => '', add: (a, b) => (b.length > a.length ? b : a),
      merge: (a, b) => (b.length > a.length ? b : a), finish: (a) => a });
    export default defineJob({ async run({ input }) {
      const doubled = input('sales').withColumns({ amount: 'amount * 2' });
      const marks = broadcast({ mark: '!' });
      const totals = sql(sql\`select shout(shop, \${marks}) as shop, sum(amount) + count(*) as total, longest(note || repeat('-', amount)) as note
        from doubled where amount > \${7} and amount < $most and shop <> $skip group by 1\`, { doubled, most: 99 });
      say(await sql('select count(*) as n from sales join totals on starts_with(totals.shop, upper(sales.shop))', { totals }).collect());
      return { totals: totals.filter('total > 20') };
    } });`;
  const { tables, said } = await runScript(script, { inputs, params: { skip: 'west' }, executors: 2 }, FILES);
  expect([tables.totals, said]).toEqual([[{ shop: 'NORTH!', total: '26', note: `x${'-'.repeat(14)}` }], [[{ n: 3 }]]]);

  const wrong = `export const f = scalar('int', (n) => n);
    export default defineJob({ run: () => ({ t: sql('select f(amount) from sales positional join range(2)') }) });`;
  await expect(runScript(wrong, { inputs }, FILES)).rejects.toThrow(
    /line 1, column 8: DuckDB alone must run.*POSITIONAL.*job.ts:2/s,
  );
});

it('cleans the example log into actions that the session analysis reads', async () => {
  const folder = folderWith();
  expect(await quern(folder, ['run', join(ROOT, 'jobs/sql/nginx/job.yaml')])).toMatchObject({ code: 0 });
  const out = join(folder, 'out/nginx-actions');
  const [unread] = await plainDuckDb(`FROM '${out}/unread_lines.parquet'`);
  expect(readFileSync(join(ROOT, 'jobs/sql/nginx/access.log'), 'utf8').split('\n')[9]).toBe(unread.line);
  const { tables } = await resultsHere({ inputs: { actions: { path: join(out, 'actions.parquet') } } });
  expect(comparable(tables.session_random_extract.map(({ session_id: _, ...rest }) => rest))).toEqual(
    comparable([
      { start_time: '2026-03-01 08:00:01', search_keywords: 'green tea', click_category_ids: 3 },
      { start_time: '2026-03-01 08:01:10', search_keywords: null, click_category_ids: null },
      { start_time: '2026-03-01 08:02:00', search_keywords: '火锅', click_category_ids: 8 },
      { start_time: '2026-03-01 10:15:00', search_keywords: '100%', click_category_ids: 3 },
    ]),
  );
});
