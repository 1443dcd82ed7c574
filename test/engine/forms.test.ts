// Every input of every analysis gives the same tables in each form in which people save files.
import { gzipSync, zstdCompressSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { ANALYSES } from '../support/analyses.ts';
import { resultsHere } from '../support/in-process.ts';
import { asJson, COLUMNS, delimited, jsonLines, SHOP_INPUTS, shopOf } from '../support/shop.ts';

const seeded = shopOf(8, 25);
const shop = {
  ...seeded,
  // The 13th and later tell day from month, and GBK has no emoji in its two-byte part.
  actions: seeded.actions.map((action) => ({
    ...action,
    date: action.date?.replace('-03-0', '-03-2') ?? null,
    action_time: action.action_time.replace('-03-0', '-03-2'),
    search_keyword: action.search_keyword?.replace('🙂', 'two\nlines') ?? null,
  })),
  cities: seeded.cities.map((city) => ({ ...city, city_name: city.city_name.replace('Łódź', '洛阳') })),
};

const GBK = new Map(
  Array.from({ length: 126 * 191 }, (_, index) =>
    Buffer.from([0x81 + Math.floor(index / 191), 0x40 + (index % 191)]),
  ).map((bytes) => [new TextDecoder('gb18030').decode(bytes), bytes]),
);
const gbk = (text) => Buffer.concat([...text].map((character) => GBK.get(character) ?? Buffer.from(character)));

const changed = (rows, change) =>
  rows.map((row) =>
    Object.fromEntries(Object.entries(row).map(([name, value]) => [name, value === null ? null : change(value, name)])),
  );
const days = (spell) => (rows, columns) =>
  delimited(
    changed(rows, (value, name) => (/date|time/.test(name) ? spell(value) : value)),
    columns,
  );
const ids = (spell) => (rows, columns) =>
  delimited(
    changed(rows, (value) => (typeof value === 'bigint' && value < 1e9 ? spell(value) : value)),
    columns,
  );
const headed = (spell) => (rows, columns) => `${columns.map(spell)}\n${delimited(rows, columns, { header: false })}`;

const FORMS = {
  'tabs and no header': (rows, columns) => delimited(rows, columns, { delimiter: '\t', header: false }),
  'commas and no header': (rows, columns) => delimited(rows, columns, { header: false }),
  'semicolons, a byte-order mark and CRLF': (rows, columns) =>
    `\ufeff${delimited(rows, columns, { delimiter: ';', end: '\r\n' })}`,
  bars: (rows, columns) => delimited(rows, columns, { delimiter: '|' }),
  spaces: (rows, columns) => delimited(rows, columns, { delimiter: ' ' }),
  underscores: (rows, columns) => delimited(rows, columns, { delimiter: '_', header: false }),
  'UTF-16': (rows, columns) => Buffer.from(`\ufeff${delimited(rows, columns, { delimiter: '\t' })}`, 'utf16le'),
  GBK: (rows, columns) => gbk(delimited(rows, columns)),
  gzip: (rows, columns) => gzipSync(delimited(rows, columns)),
  zstd: (rows, columns) => zstdCompressSync(delimited(rows, columns)),
  'columns in another order': (rows, columns) => delimited(rows, columns.toReversed()),
  'a header in words': headed((name) => name.replaceAll('_', ' ').toUpperCase()),
  'a title and empty rows': (rows, columns) =>
    `Shop export\n\n${delimited([...rows.slice(0, 2), {}, ...rows.slice(2), {}], columns)}\n  \n`,
  'two exports joined': (rows, columns) => delimited(rows.slice(0, 5), columns) + delimited(rows.slice(5), columns),
  'padded cells': (rows, columns) =>
    delimited(
      changed(rows, (value) => `  ${value} `),
      columns,
    ),
  'days first': days((text) => text.replace(/(\d{4})-(\d\d)-(\d\d)/, '$3.$2.$1')),
  'months first': days((text) => text.replace(/(\d{4})-0(\d)-(\d\d)/, '$2/$3/$1').replace(' 0', ' ')),
  'epoch milliseconds': days((text) => Date.parse(`${text}Z`)),
  'ids from a data frame': ids((id) => `${id}.0`),
  'JSON lines': jsonLines,
  'JSON lines without their absent keys, gzipped': (rows) =>
    gzipSync(
      jsonLines(rows.map((row) => Object.fromEntries(Object.entries(row).filter(([, value]) => value !== null)))),
    ),
  'a JSON array': (rows) => asJson(rows, 2),
};

describe.for(ANALYSES)('$analysis', ({ analysis, params, expected }) => {
  // They all read through the same code, and this one reads the most columns.
  const tags = analysis === 'session' ? [] : ['slow'];
  it.for(Object.entries(FORMS))('reads %s', { tags }, async ([, write]) => {
    const files = Object.entries(COLUMNS).map(([name, columns]) => [`${name}.csv`, write(shop[name], columns)]);
    const { tables } = await resultsHere({ analysis, params, inputs: SHOP_INPUTS }, Object.fromEntries(files));
    expect(tables).toEqual(expected(shop, params));
  });
});
