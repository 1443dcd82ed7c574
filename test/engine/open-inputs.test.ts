// Inputs that their job says nothing of, as a script's are: all columns, with detected types.
import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { ANY_TABLE } from '../../runtime/catalog/input-table.ts';
import { useReader } from '../support/reader.ts';

const readFiles = useReader();
const read = (content, spec) => readFiles({ data: content }, { path: 'data', ...spec }, ANY_TABLE);
const typesOf = ({ source }) => Object.fromEntries(source.columns.map(({ name, type }) => [name, type]));

const ROWS = [
  { order_id: '2053013555631882655', 'Zip Code': '00701', day: '2026-03-01', price: 1.5 },
  { order_id: '2', 'Zip Code': 'a, b', day: null, price: 2 },
];

it.for([
  ['commas', 'order_id,Zip Code,day,price\n2053013555631882655,00701,2026-03-01,1.5\n2,"a, b",,2\n'],
  [
    'semicolons and a title',
    'Orders, March;;;\r\n\r\n order_id ;Zip Code;day;price\r\n2053013555631882655;00701;2026/03/01;1.5\r\n2;a, b;NULL;2\r\n',
  ],
  ["a data frame's index", ',order_id,Zip Code,day,price\n0,2053013555631882655,00701,2026-03-01,1.5\n1,2,"a, b",,2\n'],
  [
    'JSON',
    '{"order_id":2053013555631882655,"Zip Code":"00701","day":"2026-03-01","price":1.5}\n{"order_id":2,"Zip Code":"a, b","price":2}',
  ],
])('reads a file with %s', async ([, content]) => {
  const opened = await read(content);
  expect(typesOf(opened)).toEqual({ order_id: 'BIGINT', 'Zip Code': 'VARCHAR', day: 'DATE', price: 'DOUBLE' });
  expect(opened.rows).toEqual(ROWS);
});

it('asks for names where the first line may be data, and takes them', async () => {
  await expect(read('1,a\n2,b\n')).rejects.toThrow(/no header.*names/);
  expect((await read('1,a\n2,b\n', { names: ['n', 't'] })).rows).toEqual([
    { n: '1', t: 'a' },
    { n: '2', t: 'b' },
  ]);
});

it('takes one column whole, underscores and spaces too', async () => {
  expect((await read('user_name\nann_b c\n')).rows).toEqual([{ user_name: 'ann_b c' }]);
});

it('refuses two columns of one name', async () => {
  await expect(read('id,ID\na,b\n')).rejects.toThrow('two columns named');
});

it('brings together the columns of files that differ, and applies the mapping', async () => {
  const files = { 'a.csv': 'User ID,n\nx,1\ny,-1\n', 'b.json': '{"userId":"z","n":3,"tags":{"a":[1]}}\n' };
  const { rows } = await readFiles(files, { path: '.', select: { n: 'n * 10', one: '1' }, where: 'n > 0' }, ANY_TABLE);
  expect(rows.map((row) => Object.values(row))).toEqual([
    ['x', '10', null, 1],
    ['z', '30', { a: ['1'] }, 1],
  ]);
});

it("orders the columns by their files' names, though a later file is read sooner", async () => {
  const files = { 'a.csv.gz': gzipSync(`first,both\n${'x,y\n'.repeat(20_000)}`), 'b.csv': 'second,both\nx,y\n' };
  const opened = await readFiles(files, { path: '.' }, ANY_TABLE);
  expect(Object.keys(typesOf(opened))).toEqual(['first', 'both', 'second']);
});

it('reads lines as they stand', async () => {
  const lines = ['{"a": 1}', '  null ', 'NULL', '"open, quote\t', '007'];
  expect((await read(`${lines.join('\r\n')}\r\n\r\n`, { format: 'text' })).rows).toEqual(
    lines.map((line) => ({ line })),
  );
});

it.for(['"1,234.5"', '"12,5"', '$5', 'Total'])('warns when %s turns a column of numbers into text', async (cell) => {
  const content = `zip,price\n007,1.5\n008,2\n009,${cell}\n`;
  expect((await read(content)).source.warnings).toEqual([expect.stringContaining('price looks like numbers')]);
  expect((await read(content, { types: { price: 'varchar' } })).source.warnings).toEqual([]);
});
