// An input's names, explode, select, types and where, in every format.

import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { idColumn, idsColumn, TEXT_ID } from '../../jobs/shop/columns.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { folderWith } from '../support/folder.ts';
import { useReader } from '../support/reader.ts';
import { asJson, delimited, jsonLines } from '../support/shop.ts';

const VIEWS = {
  columns: [{ name: 'visit', ...TEXT_ID }, idColumn('page'), { name: 'seen', type: 'TIMESTAMP' }, idsColumn('tags')],
  required: ['visit', 'page'],
  optional: ['seen', 'tags'],
  place: 'place',
};

const readFiles = useReader();
const opened = (content, spec) => readFiles({ data: content }, { path: 'data', ...spec }, VIEWS);
const read = async (...given) =>
  (await opened(...given)).rows.map((row) => Object.values(row).filter(Boolean).join(' '));

async function parquetOf(json) {
  const folder = folderWith({ 'data.json': json });
  await plainDuckDb(`COPY (FROM '${folder}/data.json') TO '${folder}/data.parquet'`);
  return { path: join(folder, 'data.parquet') };
}

const EVENTS = [
  { Sid: '007', 'Event Type': 'view', item: 2053013555631882655n, price: 9.5, at: '2026-03-01 10:00:00' },
  { Sid: '007', 'Event Type': 'buy', item: 2053013555631882654n, price: 120, at: '2026-03-01 10:05:00' },
  { Sid: 'bot', 'Event Type': 'view', item: 3n, price: null, at: '2026-03-02 00:00:00' },
];
const VISITS = [
  {
    id: 'a',
    events: [
      { page: 3, ts: 1772359200, kind: 'view' },
      { page: 1, ts: 1772359200, kind: 'buy' },
    ],
  },
  { id: 'none', events: [] },
  { id: 'b', events: [{ page: 2, ts: 1772359260, kind: 'view' }] },
];
const cells = (rows) => rows.map((row) => ({ ...row, ...(row.events && { events: asJson(row.events) }) }));

describe.for([
  ['text', (rows, spec) => read(delimited(cells(rows), Object.keys(rows[0])), spec)],
  ['JSON', (rows, spec) => read(jsonLines(rows), spec)],
  ['Parquet', async (rows, spec) => read('', { ...spec, ...(await parquetOf(jsonLines(rows))) })],
])('in %s', ([, mapped]) => {
  it('selects over typed columns, and keeps every digit and zero', async () => {
    const select = {
      visit: 'sid',
      page: 'item + 0',
      seen: '"at" + interval 1 hour',
      tags: "case when event_type = 'buy' then item end",
    };
    expect(await mapped(EVENTS, { select, where: "visit <> 'bot' and price > 9" })).toEqual([
      '007 2053013555631882655 2026-03-01 11:00:00',
      '007 2053013555631882654 2026-03-01 11:05:00 2053013555631882654',
    ]);
  });

  it('lets where read a column that select adds, with the type that types gives', async () => {
    const spec = {
      select: { visit: 'sid', page: '1', cents: "(price * 100)::INT || ''" },
      types: { cents: 'integer' },
    };
    expect(await mapped(EVENTS, { ...spec, where: 'cents > 1000' })).toEqual(['007 1']);
  });

  it("explodes a list in its order, and finds its elements' fields with or without its name", async () => {
    const spec = {
      explode: 'events',
      select: { visit: 'id', seen: 'events.ts', tags: "if(kind = 'buy', events.page, NULL)" },
    };
    expect(await mapped(VISITS, spec)).toEqual([
      'a 3 2026-03-01 10:00:00',
      'a 1 2026-03-01 10:00:00 1',
      'b 2 2026-03-01 10:01:00',
    ]);
  });

  it('makes a row malformed if an expression fails on it, unless where drops it', async () => {
    const select = { visit: 'sid', page: 'sid::BIGINT', tags: 'sid::BIGINT + 1' };
    await expect(mapped(EVENTS, { select })).rejects.toThrow(
      /data(\.parquet)?, (line [34]|row 3), select\.page fails on "sid = bot"/,
    );
    expect(await mapped(EVENTS, { select, maxBadRows: 1 })).toEqual(['007 7 8', '007 7 8']);
    expect(await mapped(EVENTS, { select, where: "sid <> 'bot'" })).toEqual(['007 7 8', '007 7 8']);
  });
});

it('takes the columns of a file with no header from names', async () => {
  expect(await read('x;a;5\ny;b;6\n', { names: ['junk', 'visit', 'n'], select: { page: 'n * 2' } })).toEqual([
    'a 10',
    'b 12',
  ]);
  await expect(read('x;a;5\n', {})).rejects.toThrow("set the input's names");
});

it('explodes a cell with commas, and counts a broken line though it has no list', async () => {
  const text = 'visit,page\na,"3, 1,3"\nb,\nc\n';
  expect(await read(text, { explode: 'page', maxBadRows: 1 })).toEqual(['a 3', 'a 1', 'a 3']);
  await expect(read(text, { explode: 'page' })).rejects.toThrow('line 4 has 1 field');
});

const late = (first, last) => `visit,n\n${`a,${first}\n`.repeat(150_000)}z,${last}\n`;

it.for([
  ['whole numbers', '5'],
  ['fractions', '5.0'],
  ['rounded numbers', '1.23457E+11'],
])('lets no rounded id through a column of %s', async ([, first]) => {
  const spec = { select: { page: "case when visit = 'z' then n end" } };
  await expect(read(late(first, '1.23457E+11'), spec)).rejects.toThrow(
    /line 150002, column \w+: "1\.23457E\+11" is a rounded/,
  );
});

it('refuses a late value that the detected type would change, until types says so', async () => {
  const spec = { select: { visit: "'v' || n", page: '1' }, where: "visit <> 'v5'" };
  await expect(read(late('5', '007'), spec)).rejects.toThrow(/column n: "007" is not of the type BIGINT.*types/);
  expect(await read(late('5', '007'), { ...spec, types: { n: 'varchar' } })).toEqual(['v007 1']);
});

it('never lets where drop a row for a value that it could not read', async () => {
  await expect(read('visit,page\na,1\nb,x\n', { where: 'page > 0' })).rejects.toThrow('line 3, column page: "x"');
});

it('reads a decimal comma in a column that types calls a number', async () => {
  const text = 'visit;page;price\na;1;1.234,50\nb;2;9,99\n';
  expect(await read(text, { types: { price: 'double' }, where: 'price = 1234.5' })).toEqual(['a 1']);
});

it('warns of a selected column that nothing reads', async () => {
  const { source } = await opened('visit,page\na,1\n', { select: { tagz: 'page' } });
  expect(source.warnings).toEqual([expect.stringMatching(/nothing reads the column tagz.*Did you mean "tags"/)]);
});

it.for([
  [{ select: { tags: 'pgae + 1' } }, /select\.tags: there is no column "pgae"\. Did you mean "page"/],
  [{ select: { tags: 'visit + 1' } }, /select\.tags: .*visit is VARCHAR/],
  [{ select: { tags: 'page +' } }, /select\.tags: Cannot parse/],
  [{ select: { tags: 'count(*)' } }, /select\.tags: .*aggregate/],
  [{ select: { tags: 'random()' } }, /select\.tags: it must give the same value/],
  [{ select: { tags: "(select 1 from 'data')" } }, /select\.tags: .*subquery/],
  [{ select: { tags: "1) from 'data' where (true" } }, /select\.tags: .*not one expression/],
  [{ where: 'page' }, /where: it gives BIGINT/],
  [{ where: 'seen is null' }, /where: there is no column "seen"/],
  [{ types: { pgae: 'varchar' } }, /types: there is no column "pgae"/],
  [{ types: { visit: "int from 'data'" } }, /types\.visit: .* is not a SQL type/],
  [{ explode: 'events' }, /has no column events/],
])('refuses %j before it reads a row', async ([spec, message]) => {
  await expect(read('visit,page\na,1\nbroken\n', spec)).rejects.toThrow(message);
});

const inFolder = (files, spec, table = VIEWS, sizing = {}) => readFiles(files, { path: '.', ...spec }, table, sizing);

it('warns of a JSON file that lacks a needed key which another has', async () => {
  const { source } = await inFolder({ 'a.json': '{"visit":"a","page":1}\n', 'b.json': '{"visit":"b","url":2}\n' });
  expect(source.warnings).toEqual([expect.stringMatching(/b\.json have no key page/)]);
});

it.for(['visit,region,town', 'code,region,town'])('does not read the header %s as a row of text', async (header) => {
  const columns = ['visit', 'name', 'area'].map((name) => ({ name, type: 'VARCHAR' }));
  const table = { columns, required: ['visit', 'name', 'area'] };
  const files = { 'a.csv': `${header}\n1,North,Berlin\n` };
  await expect(inFolder(files, {}, table)).rejects.toThrow('line 1 looks like a header');
  expect((await inFolder(files, { names: ['visit', 'area', 'name'] }, table)).rows).toHaveLength(2);
});

it.for([
  ["year || '-' || month >= '2026-09'", ['year=2026/month=03', 'year=2026/month=10']],
  ['month >= 9', ['year=2026/month=03', 'year=2026/month=10']],
  ["store <> 'test'", ['store=test', 'store=7']],
])("types a folder's value so that %s holds for the second folder alone", async ([where, folders]) => {
  const files = Object.fromEntries(folders.map((folder, page) => [`${folder}/a.csv`, `visit,page\na,${page}\n`]));
  expect((await inFolder(files, { where })).rows.map(({ page }) => page)).toEqual(['1']);
});

it('warns of a function that gives a time in UTC to a job in another zone', async () => {
  const files = { 'a.csv': 'visit,page,ts\na,1,1772406000000\n' };
  const { source } = await inFolder(files, { select: { seen: 'epoch_ms(ts)' } }, VIEWS, { timeZone: 'Asia/Shanghai' });
  expect(source.warnings).toEqual([expect.stringContaining('epoch_ms may shift times')]);
});

it("does not take a missing column for DuckDB's keyword", async () => {
  await expect(opened('visit,page\na,1\n', { where: "user <> 'bot'" })).rejects.toThrow('no column "user"');
});
