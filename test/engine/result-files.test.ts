// A job reads what another job wrote: the tables alone, and as they were.
import { appendFileSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { adsIn, DRAIN, startStream } from '../support/ads.ts';
import { folderWith } from '../support/folder.ts';
import { comparable, manifestOf, quern, resultsOf } from '../support/quern.ts';
import { runScript } from '../support/script.ts';

const NAMES = ['@bob', "'@bob", '=1+1', 'null', '', ' a ', '007', null];
const PEOPLE = `select unnest([${NAMES.map((name) => (name === null ? 'null' : `$$${name}$$`))}]) as "=name"`;

async function lakeWith(sql, format) {
  const folder = folderWith({ 'job.yaml': manifestOf({ sql, executors: 0, output: { path: 'lake', format } }) });
  expect(await quern(folder, ['run', 'job.yaml'])).toMatchObject({ code: 0 });
  return join(folder, 'lake');
}

async function read(inputs, queries) {
  const sql = queries ?? Object.fromEntries(Object.keys(inputs).map((name) => [`${name}_copy`, `from ${name}`]));
  return (await resultsOf({ sql, inputs, executors: 0 })).tables;
}

it.for(['csv', 'json', 'parquet'])('reads a folder of %s as its table, by any path', async (format) => {
  const lake = await lakeWith({ 'open-accounts': PEOPLE }, format);
  const paths = { folder: lake, pattern: `${lake}/*`, parent: join(lake, '../l*') };
  const tables = await read(Object.fromEntries(Object.entries(paths).map(([name, path]) => [name, { path }])));
  const people = comparable(NAMES.map((name) => ({ '=name': name })));
  expect(tables).toEqual({ folder_copy: people, pattern_copy: people, parent_copy: people });
});

it('keeps CSV safe for spreadsheets, and reads a file that was edited since as any other', async () => {
  const lake = await lakeWith({ people: "select unnest(['@bob', '''@bob']) as name, 1::tinyint as n" }, 'csv');
  const path = join(lake, 'people.csv');
  expect(readFileSync(path, 'utf8')).toBe("name,n\n''@bob,1\n'@bob,1\n");
  appendFileSync(path, 'eve,300\n');
  expect((await read({ t: { path } })).t_copy).toEqual([
    { name: "'@bob", n: '1' },
    { name: '@bob', n: '1' },
    { name: 'eve', n: '300' },
  ]);
});

it('reads a file that was saved again at the same size by its own header', async () => {
  const path = join(await lakeWith({ t: 'select 1 as a, 2 as b' }, 'csv'), 't.csv');
  for (const text of ['b,a\n2,1\n', 'a;b\r1;2\r']) {
    writeFileSync(path, text);
    expect((await read({ t: { path } })).t_copy).toEqual([{ a: '1', b: '2' }]);
  }
});

it('knows the columns of an empty table, and reads the event log for one who names it', async () => {
  const lake = await lakeWith({ none: 'select 1.5 as price where false' }, 'json');
  const inputs = { t: { path: lake }, log: { path: join(lake, 'events.jsonl') } };
  const sql = { sum: 'select sum(price) as total from t', first: "select name from log where kind = 'runStarted'" };
  expect(await read(inputs, sql)).toEqual({ sum: [{ total: null }], first: [{ name: 'job' }] });
});

it('gives a partition its own value and type, and prunes by them', async () => {
  const { folder } = await runScript(`export default defineJob({ async run() {
    const keys = fromRows(['03', '3', 'null', '', ' a', 'São Paulo', null].map((key, n) => ({ key, n })), { key: 'varchar', n: 'integer' });
    await keys.write('parts', { partitionBy: ['key'], format: 'csv' });
  } });`);
  const path = join(folder, 'out/parts');
  const inputs = { t: { path }, some: { path, where: "key in ('03', '')" } };
  const sql = {
    all_keys: 'select list(key order by n)::json::varchar as keys from t',
    filtered: "select n from t where key = 'null' or key is null",
    chosen: 'select n from "some"',
  };
  expect(await read(inputs, sql)).toEqual({
    all_keys: [{ keys: '["03","3","null",""," a","São Paulo",null]' }],
    filtered: [{ n: '2' }, { n: '6' }],
    chosen: [{ n: '0' }, { n: '3' }],
  });
});

it('reads no folder that a run has left half replaced', async () => {
  const lake = await lakeWith({ t: 'select 1 as n' }, 'parquet');
  renameSync(join(lake, 'run.json'), join(lake, '_replaced.json'));
  for (const name of ['report.html', 'events.jsonl']) rmSync(join(lake, name));
  await expect(read({ t: { path: join(lake, '..'), format: 'parquet' } })).rejects.toThrow(
    /has not finished replacing the files in .*run its job again/,
  );
});

it('names the file and the row of a value that does not fit its stated type', async () => {
  const { folder } = await runScript(`export default defineJob({ async run() {
    await range(6).select({ part: 'id // 3', v: "if(id = 4, 'four', id::VARCHAR)" }).write('t', { partitionBy: ['part'] });
  } });`);
  const inputs = { t: { path: join(folder, 'out/t'), types: { v: 'integer' } } };
  await expect(read(inputs)).rejects.toThrow(/part=1\/part-\S+jsonl, row 2, column v: "four"/);
});

it('lets a stream follow such a folder', async () => {
  const click = "select 1767225600000 as timestamp, 'Hubei' as province, 'Wuhan' as city, 7 as user_id, 3 as ad_id";
  const path = await lakeWith({ clicks: click }, 'csv');
  const folder = folderWith();
  await startStream(folder, { inputs: { clicks: { path } }, stream: DRAIN }).ended;
  const { tables, report } = adsIn(join(folder, 'out'));
  expect([tables.ad_stat, report.warnings]).toMatchObject([[{ click_count: '1' }], []]);
});

it('writes NaN as text at any depth of JSON', async () => {
  const lake = await lakeWith({ t: "select ['nan'::double, 1] as l, {'a': map{1: '-inf'::float}} as s" }, 'json');
  expect(JSON.parse(readFileSync(join(lake, 't.jsonl'), 'utf8'))).toEqual({
    l: ['NaN', 1],
    s: { a: { 1: '-Infinity' } },
  });
});
