// Delimited text reads back as it was written, in any form and wherever a split falls.
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import * as fc from 'fast-check';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { settingsOf } from '../../api/settings.ts';
import { openSource } from '../../runtime/io/input/source.ts';
import { SplitReader } from '../../runtime/io/input/split-reader.ts';
import { Kernel } from '../../runtime/kernel/kernel.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { folderWith, newFolder, removeFolder } from '../support/folder.ts';
import { comparable } from '../support/quern.ts';
import { runs } from '../support/setup.ts';
import { delimited } from '../support/shop.ts';

const TYPES = { id: 'id', note: 'text', tags: 'ids', seen: 'time' };
const NAMES = Object.keys(TYPES);
const NOTES = { columns: Object.entries(TYPES).map(([name, type]) => ({ name, type })), required: NAMES };

const scratch = newFolder();
let kernel = null;
beforeAll(async () => {
  kernel = await Kernel.open({ threads: 1, memoryBytes: 2 ** 30, scratch, timeZone: 'UTC' });
});
afterAll(async () => {
  await kernel.close();
  removeFolder(scratch);
});

function sourceOf(content, maxSplitSize = '1Mi', spec = {}, table = NOTES) {
  const folder = folderWith({ 'data.txt': content });
  const settings = settingsOf({ tuning: { maxSplitSize } });
  return openSource(kernel, {
    name: 'data',
    spec: { path: join(folder, 'data.txt'), ...spec },
    table,
    settings,
    signal: new AbortController().signal,
  });
}

async function read(...given) {
  const source = await sourceOf(...given);
  const reader = new SplitReader(kernel, folderWith());
  const rows = [];
  for (const split of source.reads)
    rows.push(...(await kernel.query((await reader.open(split, new AbortController().signal)).sql)));
  return comparable(rows);
}

const ids = fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n });
const pieces = fc.constantFrom(
  'a',
  'Zoë',
  '火锅',
  '🙂',
  ',',
  ';',
  '\t',
  '"',
  '""',
  "'",
  '\n',
  '\r\n',
  '\\',
  ' ',
  '#',
  '7',
);
const rows = fc.record({
  id: ids,
  note: fc.option(fc.array(pieces, { maxLength: 12 }).map((parts) => `x${parts.join('')}y`)),
  tags: fc.option(fc.array(ids, { minLength: 1, maxLength: 3 })),
  seen: fc.nat(2e9).map((second) => new Date(second * 1000).toISOString().replace('T', ' ').slice(0, 19)),
});
const tables = fc.array(rows, { minLength: 3, maxLength: 150, size: 'max' });
const forms = fc.record({
  delimiter: fc.constantFrom(',', ';', '\t', '\x01', '|'),
  header: fc.boolean(),
  end: fc.constantFrom('\n', '\r\n'),
});
const onOneLine = (row) => ({ ...row, note: row.note?.replace(/[\r\n]/g, ' ') ?? null });
/** Hive's files cannot hold a line break in a field. */
const files = fc
  .tuple(tables, forms)
  .map(([written, form]) => [form.delimiter === '\x01' ? written.map(onOneLine) : written, form]);
/** A random note can look like rows between stray quotes, and then a file with tabs must say that it has none. */
const specFor = ({ delimiter }) => (delimiter === '\t' ? { quoted: true } : {});
const SAVED = {
  plain: (text) => text,
  unfinished: (text) => text.replace(/\r?\n$/, ''),
  marked: (text) => `\ufeff${text}`,
  wide: (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  packed: (text) => gzipSync(text),
};
const splitSizes = fc.integer({ min: 1024, max: 6000 });

it('reads back every row once', async () => {
  const savings = fc.constantFrom('plain', ...Object.keys(SAVED));
  const property = fc.asyncProperty(files, savings, splitSizes, async ([written, form], saved, size) => {
    expect(await read(SAVED[saved](delimited(written, NAMES, form)), size, specFor(form))).toEqual(comparable(written));
  });
  await fc.assert(property, runs(80));
});

it('names the line of a malformed row, and can skip exactly that row', async () => {
  const property = fc.asyncProperty(files, fc.nat(), splitSizes, async ([written, form], draw, size) => {
    const place = 2 + (draw % (written.length - 2));
    const text = delimited(written.with(place, { ...written[place], id: '12x' }), NAMES, form);
    const line = delimited(written.slice(0, place), NAMES, form).split('\n').length;
    await expect(read(text, size, specFor(form))).rejects.toThrow(`line ${line}, column id: "12x"`);
    expect(await read(text, size, { ...specFor(form), maxBadRows: 1 })).toEqual(
      comparable(written.toSpliced(place, 1)),
    );
  });
  await fc.assert(property, runs(30));
});

const withValue = (name, value) =>
  delimited([{ id: 1, note: 'a', tags: 2, seen: '2026-03-01 10:00:00', [name]: value }], NAMES);

it.for([
  ['seen', '2026-03-01 9:05:07', '2026-03-01 09:05:07'],
  ['seen', '2026-03-01T09:05:07+08:00', '2026-03-01 01:05:07'],
  ['seen', '1772355907000', '2026-03-01 09:05:07'],
  ['seen', '25/03/2026 09:05', '2026-03-25 09:05:00'],
  ['id', '0', '0'],
  ['id', '\\N', null],
  ['note', 'NULL', null],
  ['tags', '3, 1,3', '3,1,3'],
])('reads the %s %j as %j', async ([name, value, expected]) => {
  expect((await read(withValue(name, value)))[0][name]).toBe(expected);
});

it.for([
  ['id', '1.5'],
  ['id', '9223372036854775808'],
  ['id', '0x10'],
  ['tags', '1,two'],
  ['seen', '2026-02-30 10:00:00'],
])('refuses the %s %j', async ([name, value]) => {
  await expect(read(withValue(name, value))).rejects.toThrow(`column ${name}: "${value}"`);
});

it('reads a number with an exponent only if it spells every digit', async () => {
  const ages = { columns: [{ name: 'age', type: 'integer' }], required: ['age'] };
  const text = 'age\n1.3E+01\n4.20e+01\n1.3E+02\n1.35E+01\n';
  expect(await read(text, '1Mi', { maxBadRows: 2 }, ages)).toEqual([{ age: '13' }, { age: '42' }]);
});

it('follows dateFormat, nulls and encoding', async () => {
  const text = Buffer.from('id,note,tags,seen\nn/a,café,1,03/04/2026 10:00\n', 'latin1');
  const spec = { dateFormat: '%m/%d/%Y %H:%M', nulls: ['n/a'], encoding: 'windows-1252' };
  expect(await read(text, '1Mi', spec)).toEqual([{ id: null, note: 'café', tags: '1', seen: '2026-03-04 10:00:00' }]);
});

const SESSIONS = { columns: [{ name: 'session', type: 'textId' }], required: ['session'] };

async function parquetOf(query) {
  const path = join(folderWith(), 'data.parquet');
  await plainDuckDb(`COPY (${query}) TO '${path}'`);
  return { path };
}

it('refuses text ids that were rounded, however they are written', async () => {
  await expect(read('session\n2.05301e+18\n', '1Mi', {}, SESSIONS)).rejects.toThrow('lost digits');
  for (const number of ['2053010000000000001', '9007199254740993']) {
    const spec = await parquetOf(`SELECT ${number}::DOUBLE AS session`);
    await expect(read('', '1Mi', spec, SESSIONS)).rejects.toThrow('lost digits');
  }
});

it('reads text that Parquet holds as plain bytes', async () => {
  const spec = await parquetOf("SELECT encode('火锅') AS session");
  expect(await read('', '1Mi', spec, SESSIONS)).toEqual([{ session: '火锅' }]);
});

it('lets no stray quotes swallow rows', async () => {
  const notes = ['a', '"big tv', 'x', 'tv 55"'];
  const text = ['id\tnote\ttags\tseen', ...notes.map((note, id) => `${id}\t${note}\t1\t2026-03-01`)].join('\n');
  await expect(read(text)).rejects.toThrow(/line 3 has a quoted field.*inputs\.data\.quoted/);
  expect((await read(text, '1Mi', { quoted: false })).map(({ note }) => note)).toEqual(notes);
  expect(await read(text, '1Mi', { quoted: true })).toHaveLength(2);
});

it('takes the year of 26/03/01 for the last number only if that changes less', async () => {
  const days = (...seen) =>
    delimited(
      seen.map((day) => ({ id: 1, seen: day })),
      NAMES,
    );
  await expect(read(days('26/03/01', '26/03/02'))).rejects.toThrow(/day from the year.*%y\/%m\/%d/);
  const seen = (await read(days('25/03/26', '26/03/26'))).map((row) => row.seen);
  expect(seen).toEqual(['2026-03-25 00:00:00', '2026-03-26 00:00:00']);
});

it('warns when it guesses GBK, or skips data above a header', async () => {
  const row = '1,\xbb\xf0\xb9\xf8,2,2026-03-01\n';
  const warningsOf = async (text, spec) => (await sourceOf(Buffer.from(text, 'latin1'), '1Mi', spec)).warnings;
  expect(await warningsOf(row)).toEqual([expect.stringContaining('read as GBK')]);
  expect(await warningsOf(`${row}${NAMES}\n${row}`, { encoding: 'gbk' })).toEqual([
    expect.stringContaining('line 1 looks like data'),
  ]);
  expect(await warningsOf(`Export,,,\n${NAMES}\n${row}`, { encoding: 'gbk' })).toEqual([]);
});

it('passes over no file of a folder', async () => {
  const path = folderWith({ 'a.csv': withValue('id', 1) });
  symlinkSync('gone.csv', join(path, 'b.csv'));
  await expect(read('', '1Mi', { path })).rejects.toThrow(/cannot read.*b\.csv/);
});
