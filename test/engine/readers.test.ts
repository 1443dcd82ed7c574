// Delimited text and JSON read back as they were written, in any form and wherever a split falls.

import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { constants, gzipSync, zstdCompressSync } from 'node:zlib';
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { idColumn, idsColumn, TEXT_ID } from '../../jobs/shop/columns.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { folderWith } from '../support/folder.ts';
import { comparable } from '../support/quern.ts';
import { useReader } from '../support/reader.ts';
import { runs } from '../support/setup.ts';
import { asJson, delimited, jsonLines } from '../support/shop.ts';

const COLUMNS = [
  idColumn('id'),
  { name: 'note', type: 'VARCHAR' },
  idsColumn('tags'),
  { name: 'seen', type: 'TIMESTAMP' },
];
const NAMES = COLUMNS.map(({ name }) => name);
const NOTES = { columns: COLUMNS, required: NAMES };

const readFiles = useReader();

function opened(content, maxSplitSize = '1Mi', spec = {}, table = NOTES) {
  return readFiles({ 'data.txt': content }, { path: 'data.txt', ...spec }, table, { tuning: { maxSplitSize } });
}

const read = async (...given) => comparable((await opened(...given)).rows);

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
  framed: (text) =>
    Buffer.concat(
      [Buffer.from(text).subarray(0, 99), Buffer.from(text).subarray(99)].map((part) => zstdCompressSync(part)),
    ),
  bigEndian: (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
};
const splitSizes = fc.integer({ min: 1024, max: 6000 });

it('reads back every row once', async () => {
  const savings = fc.constantFrom('plain', ...Object.keys(SAVED));
  const property = fc.asyncProperty(files, savings, splitSizes, async ([written, form], saved, size) => {
    expect(await read(SAVED[saved](delimited(written, NAMES, form)), size, specFor(form))).toEqual(comparable(written));
  });
  await fc.assert(property, runs(80));
});

it('names the line of a malformed row, and can skip exactly that row', { tags: 'slow' }, async () => {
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

it('reads back JSON lines, arrays and indented objects, in their order', { tags: 'slow' }, async () => {
  const writers = fc.constantFrom(
    jsonLines,
    asJson,
    (all) => asJson(all, 2),
    (all) => all.map((row) => asJson(row, 1)).join('\n'),
  );
  const savings = fc.constantFrom('plain', ...Object.keys(SAVED));
  const property = fc.asyncProperty(tables, writers, savings, splitSizes, async (written, write, saved, size) => {
    const { rows } = await opened(SAVED[saved](write(written)), size, {}, { ...NOTES, place: 'place' });
    expect(rows.map((row) => comparable([row]))).toEqual(written.map((row) => comparable([row])));
  });
  await fc.assert(property, runs(40));
});

it.for([
  [
    'a line that is cut',
    `${jsonLines([{ id: 1, note: 'a', tags: 1, seen: 0 }])}\n{"id": 2, "no\n`,
    'line 3 is not a JSON object',
  ],
  ['an element that is no object', '[{"id": 1, "note": "", "tags": 1, "seen": 0},\n 7]', 'line 2 is not a JSON object'],
  [
    'an array that is cut',
    '[{"id": 1, "note": "", "tags": 1, "seen": 0},\n {"id": 2',
    'line 2 starts JSON that does not end',
  ],
  [
    'a value of another type',
    '[{"note": "", "tags": 1, "seen": 0,\n"id": 1}, {"id": 1.5}]',
    'line 2, column id: "1.5"',
  ],
])('names the line of %s in JSON', async ([, text, message]) => {
  await expect(read(text)).rejects.toThrow(message);
});

it('finds a key of JSON that only a late record has, in any spelling', async () => {
  const early = Array.from({ length: 30_000 }, (_, id) => ({ id }));
  const table = { ...NOTES, required: ['id'], optional: ['note'] };
  const { rows } = await opened(jsonLines([...early, { id: -1, Note: 'late' }]), '8Mi', {}, table);
  expect(rows.filter(({ note }) => note)).toEqual([{ id: '-1', note: 'late' }]);
});

it.for([
  ['is cut short', (bytes) => bytes.subarray(0, -9), 'unexpected end'],
  [
    'has a wrong checksum',
    (bytes) => Buffer.concat([bytes.subarray(0, -4), Buffer.from('oops')]),
    'incorrect data check',
  ],
])('refuses zstd that %s', async ([, damage, message]) => {
  const packed = zstdCompressSync(withValue('id', 1), { params: { [constants.ZSTD_c_checksumFlag]: 1 } });
  expect(await read(packed)).toHaveLength(1);
  await expect(read(damage(packed))).rejects.toThrow(message);
});

const withValue = (name, value) =>
  delimited([{ id: 1, note: 'a', tags: 2, seen: '2026-03-01 10:00:00', [name]: value }], NAMES);

it.for([
  ['seen', '2026-03-01 9:05:07', '2026-03-01 09:05:07'],
  ['seen', '2026-03-01T09:05:07+08:00', '2026-03-01 01:05:07'],
  ['seen', '1772355907000', '2026-03-01 09:05:07'],
  ['seen', '25/03/2026 09:05', '2026-03-25 09:05:00'],
  ['id', '0', '0'],
  ['id', '541,312,000', '541312000'],
  ['id', '12,000', '12000'],
  ['id', '1.234.000,00', '1234000'],
  ['id', '1 234', '1234'],
  ['id', '1.03E+02', '103'],
  ['id', '="2053013555631882655"', '2053013555631882655'],
  ['id', '１３', '13'],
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
  ['id', '12.000'],
  ['id', '2053013555631882656.0'],
  ['tags', '2,053,013'],
  ['tags', '1,two'],
  ['seen', '2026-02-30 10:00:00'],
])('refuses the %s %j', async ([name, value]) => {
  await expect(read(withValue(name, value))).rejects.toThrow(`column ${name}: "${value}"`);
});

it('reads a number with an exponent only if it spells every digit', async () => {
  const ages = { columns: [{ name: 'age', type: 'BIGINT' }], required: ['age'] };
  const text = 'age\n1.3E+01\n4.20e+01\n1.3E+02\n1.35E+01\n';
  expect(await read(text, '1Mi', { maxBadRows: 2 }, ages)).toEqual([{ age: '13' }, { age: '42' }]);
});

it('follows dateFormat, nulls and encoding', async () => {
  const text = Buffer.from('id,note,tags,seen\nn/a,café,1,03/04/2026 10:00\n', 'latin1');
  const spec = { dateFormat: '%m/%d/%Y %H:%M', nulls: ['n/a'], encoding: 'windows-1252' };
  expect(await read(text, '1Mi', spec)).toEqual([{ id: null, note: 'café', tags: '1', seen: '2026-03-04 10:00:00' }]);
});

it.for([
  ['seen', '46082.5', 'dateFormat: excel', { dateFormat: 'excel' }, '2026-03-01 12:00:00'],
  ['id', 'n/a', 'nulls: ["n/a"]', { nulls: ['n/a'] }, null],
  ['id', '1.234', "input's select", { select: { id: "replace(id, '.', '')" }, types: { id: 'varchar' } }, '1234'],
])('names the setting that settles the %s %j', async ([name, value, hint, spec, expected]) => {
  await expect(read(withValue(name, value))).rejects.toThrow(hint);
  expect((await read(withValue(name, value), '1Mi', spec))[0][name]).toBe(expected);
});

it('takes no list of ids for certain in a file that groups its digits', async () => {
  const row = { id: 1, seen: 0, tags: '1,234' };
  expect(await read(delimited([row], NAMES))).toMatchObject([{ tags: '1,234' }]);
  await expect(read(delimited([{ ...row, id: '5,678' }], NAMES))).rejects.toThrow('"1,234" is ambiguous');
});

it('tells day from month by a late row, or by another file', async () => {
  const on = (seen, count = 1) => Array(count).fill({ id: 1, seen });
  const daysIn = async (files) => [
    ...new Set((await readFiles(files, { path: '.' }, NOTES)).rows.map(({ seen }) => seen)),
  ];
  const expected = ['2026-04-03 00:00:00', '2026-04-13 00:00:00'];
  expect(await daysIn({ a: delimited([...on('03/04/2026', 40_000), ...on('13/04/2026')], NAMES) })).toEqual(expected);
  expect(await daysIn({ a: delimited(on('03/04/2026'), NAMES), b: delimited(on('13/04/2026'), NAMES) })).toEqual(
    expected,
  );
});

it('reads a row of 4 MiB, and refuses a longer one whatever maxBadRows says', async () => {
  const row = (bytes) => ({ id: 1, note: 'é'.repeat(bytes / 2), tags: 1, seen: 0 });
  for (const write of [jsonLines, (all) => delimited(all, NAMES)]) {
    expect((await read(write([row(4e6), row(2)]), '64Mi')).map(({ note }) => note.length).sort()).toEqual([1, 2e6]);
    for (const early of [0, 20_000]) {
      const text = write([...Array(early).fill(row(2)), row(4.2e6)]);
      await expect(read(text, '64Mi', { maxBadRows: 9 })).rejects.toThrow(/line \d+ starts a row of more than 4.0 MiB/);
    }
  }
});

const SESSIONS = { columns: [{ name: 'session', ...TEXT_ID }], required: ['session'] };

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
  const warningsOf = async (text, spec) => (await opened(Buffer.from(text, 'latin1'), '1Mi', spec)).source.warnings;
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
