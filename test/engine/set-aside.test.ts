// What a stream does with rows that it cannot count: bad ones, late ones, and those from a wrong clock.
import { appendFileSync, existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { clickBatches, expectedAds, logOf } from '../support/ads.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { folderWith, writeFiles } from '../support/folder.ts';
import { drainHere, resultsHere } from '../support/in-process.ts';

const HOUR = 3_600_000;
const KEPT = 'saved/default/job/set-aside';
const [A, B, C, D] = clickBatches(4, { size: 50 });
const tablesOf = (...batches) => expectedAds(batches).tables;
const click = (time, user = 1) => `${new Date(time).getTime()} Hubei Wuhan ${user} 1`;
const widened = (lines) => lines.map((line) => `${line} phone`);
const NAMES = ['timestamp', 'province', 'city', 'user_id', 'ad_id'];

async function setAsideIn(path) {
  const sql = { kept: `select batch, kind, parse_filename(source) as file, place, cause, "row" from t order by all` };
  return (await resultsHere({ sql, inputs: { t: { path } } })).tables.kept;
}

it('keeps each skipped and late row once, with its source and cause, where a job can read it', async () => {
  const folder = folderWith({ 'clicks/a.log': logOf([...A, 'hello, "you"', click('2026-03-20')]) });
  await drainHere(folder);
  const json = [
    '{"timestamp":1772404200000,"province":"","city":"","user_id":"x","ad_id":1}',
    '{"timestamp":1772404200000,"ad_id":1}',
  ];
  appendFileSync(join(folder, 'clicks/a.log'), logOf([click('2026-03-01', 5), '1772404200000 A B x 1']));
  writeFiles(folder, { 'clicks/b.jsonl': logOf(json) });
  await drainHere(folder);
  const { report } = await drainHere(folder);
  expect(report.stream).toMatchObject({ skipped: 4, late: 1 });
  const row = (batch, kind, file, more) => expect.objectContaining({ batch, kind, file, ...more });
  expect(await setAsideIn(join(folder, KEPT))).toEqual([
    row('1', 'skipped', 'a.log', { place: 'line 51', cause: 'has 2 fields where 5 are expected', row: 'hello, "you"' }),
    row('2', 'late', 'a.log', {
      cause: 'belongs to a day that is closed',
      row: expect.stringContaining('"user_id":5'),
    }),
    row('2', 'skipped', 'a.log', { place: 'line 54', cause: expect.stringMatching(/^column user_id: "x"/) }),
    row('2', 'skipped', 'b.jsonl', { place: 'line 1', row: json[0] }),
    row('2', 'skipped', 'b.jsonl', { cause: 'has no time, user or ad' }),
  ]);
});

it("keeps them beside the results of a drain with no checkpoint, and only the last run's", async () => {
  const folder = folderWith({ 'clicks/a.log': logOf([...A, 'hello']) });
  await drainHere(folder, { checkpoint: undefined });
  expect(await setAsideIn(join(folder, 'out/_set-aside'))).toMatchObject([{ row: 'hello' }]);
  await drainHere(writeFiles(folder, { 'clicks/a.log': logOf(A) }), { checkpoint: undefined });
  expect(existsSync(join(folder, 'out/_set-aside/000000001.parquet'))).toBe(false);
});

it('deletes the oldest of them beyond maxSetAside', async () => {
  const files = [A, B, C].map((lines, index) => [
    `clicks/${index}.log`,
    logOf([...lines, ...widened(lines.slice(30))]),
  ]);
  const folder = folderWith(Object.fromEntries(files));
  await drainHere(folder, { stream: { maxFilesPerBatch: 1, maxSetAside: '4Ki' } });
  const sizes = readdirSync(join(folder, KEPT)).map((name) => statSync(join(folder, KEPT, name)).size);
  expect(sizes.reduce((sum, size) => sum + size)).toBeLessThanOrEqual(4096);
  const batches = (await setAsideIn(join(folder, KEPT))).map(({ batch }) => batch);
  expect([batches.includes('1'), batches.filter((batch) => batch === '3').length]).toEqual([false, 20]);
});

const header = `${NAMES.join(' ')}\n`;

it.for([
  ['a new file', '', 'clicks/b.log'],
  ['the middle of a log', '', 'clicks/a.log'],
  ['the middle of a log with a header', header, 'clicks/a.log'],
])(
  'stops before the commit when a field is added in %s, and reads all rows once it is named',
  async ([, top, name]) => {
    const folder = folderWith({ 'clicks/a.log': top + logOf(A) });
    await drainHere(folder);
    appendFileSync(join(folder, 'clicks/a.log'), logOf(B.slice(0, 40)));
    appendFileSync(join(folder, name), logOf(widened([...B.slice(40), ...C, ...D])));
    expect((await drainHere(folder)).failure).toEqual({
      reason: 'MalformedInput',
      message: expect.stringMatching(/110 bad rows among the last .*\.log.*has 6 fields where 5 are expected/),
    });
    const mended = { inputs: { clicks: { path: 'clicks', names: [...NAMES, 'device'] } } };
    const { tables, report } = await drainHere(folder, mended);
    expect([tables, report.stream.skipped]).toEqual([tablesOf(A, B, C, D), 0]);
  },
);

it('reads a log whose fields have moved once the manifest follows', async () => {
  const folder = folderWith({ 'clicks/a.log': logOf(A) });
  await drainHere(folder);
  appendFileSync(join(folder, 'clicks/a.log'), logOf([...B, ...C].map((line) => `phone ${line}`)));
  expect((await drainHere(folder)).failure.reason).toBe('MalformedInput');
  const mended = { inputs: { clicks: { path: 'clicks', names: ['device', ...NAMES] } } };
  expect((await drainHere(folder, mended)).tables).toEqual(tablesOf(A, B, C));
});

it('adds up bad rows that trickle in or that the job finds, and goes past them if maxBadShare says so', async () => {
  const ahead = Array.from({ length: 120 }, (_, user) => click(Date.now() + 48 * HOUR, user));
  const folder = folderWith({ 'clicks/b.log': logOf(A) });
  const stream = { maxRecordsPerBatch: 60 };
  await drainHere(folder);
  appendFileSync(join(folder, 'clicks/b.log'), logOf(ahead));
  expect((await drainHere(folder, { stream })).failure.message).toMatch(/120 bad rows .*b\.log.*over a day ahead/);
  const { tables } = await drainHere(folder, { stream: { maxBadShare: 1 } });
  expect([tables, (await setAsideIn(join(folder, KEPT))).length]).toEqual([tablesOf(A), 120]);
});

it('goes past a stack trace, a stray byte and an endless line in a log', async () => {
  const stray = Buffer.from('1772404200000 Hubei W\xe4 1 1\n', 'latin1');
  const folder = folderWith({ 'clicks/a.log': Buffer.concat([Buffer.from(logOf(A)), stray]) });
  await drainHere(folder);
  const trace = Array.from({ length: 30 }, (_, line) => `\tat Shop.click(Shop.java:${line})`);
  appendFileSync(join(folder, 'clicks/a.log'), logOf([...trace, 'x'.repeat(6e6), B[0]]));
  const { tables, report } = await drainHere(folder);
  expect([tables, report.stream.skipped]).toEqual([tablesOf(A, [B[0]]), 32]);
  const odd = `SELECT place, cause, left("row", 70) AS "row" FROM '${folder}/${KEPT}/*.parquet' WHERE "row" LIKE '(%' ORDER BY batch`;
  expect(await plainDuckDb(odd)).toEqual([
    {
      place: 'line 51',
      cause: expect.stringContaining('not UTF-8'),
      row: `(undecodable:${stray.toString('hex').slice(0, -2)})`,
    },
    {
      place: 'line 82',
      cause: expect.stringContaining('is longer than'),
      row: expect.stringMatching(/^\(oversized:7878/),
    },
  ]);
});

it.for([
  [
    Buffer.from(logOf(B.map((_, at) => `1772404200000 Bayern ${at % 5 ? 'Hof' : 'M\xfcnchen'} 1 1`)), 'latin1'),
    /b\.log is not UTF-8.*encoding/,
  ],
  [Buffer.from('fd377a585a00', 'hex'), /b\.log is compressed with xz/],
])('stops at a new file that is no UTF-8 text as a whole (%#)', async ([bytes, message]) => {
  const folder = folderWith({ 'clicks/a.log': logOf(A), 'clicks/b.log': bytes });
  expect((await drainHere(folder)).failure.message).toMatch(message);
});

it.for([header, ''])('never reads a file by position whose header has other names (%#)', async (top) => {
  const folder = folderWith({ 'clicks/a.log': top + logOf(A) });
  await drainHere(folder);
  writeFiles(folder, { 'clicks/b.log': `timestamp province city ad user\n${logOf(B)}` });
  expect((await drainHere(folder)).failure.message).toMatch(/51 bad rows.*b\.log has no column user_id or ad_id/);
});

it("closes no day while another server's log still waits", async () => {
  const logs = [1, 2].map((seed) => clickBatches(30, { seed, size: 4, stepMs: 24 * HOUR }).flat());
  const folder = folderWith({ 'clicks/one.log': logOf(logs[0]), 'clicks/two.log': logOf(logs[1]) });
  const { tables, report } = await drainHere(folder, { stream: { maxRecordsPerBatch: 60 } });
  expect([tables, report.stream.late]).toEqual([tablesOf(logs.flat()), 0]);
  appendFileSync(join(folder, 'clicks/one.log'), logOf([logs[0][0]]));
  expect((await drainHere(folder)).report.stream.late).toBe(1);
});

it('counts a click from a clock that is hours ahead, and lets it neither move the trend nor close a day', async () => {
  const recent = [1, 2, 3].map((minutes) => click(Date.now() - minutes * 60_000));
  const folder = folderWith({ 'clicks/a.log': logOf([click(Date.now() + 23.5 * HOUR)]) });
  const spec = { params: { retainDays: 1 } };
  await drainHere(folder, spec);
  appendFileSync(join(folder, 'clicks/a.log'), logOf(recent));
  await drainHere(folder, spec);
  const ahead = click(Date.now() + 8 * HOUR);
  appendFileSync(join(folder, 'clicks/a.log'), logOf([ahead]));
  const { tables, report } = await drainHere(folder, spec);
  expect(tables.ad_click_trend).toEqual(tablesOf(recent).ad_click_trend);
  expect([tables.ad_stat.reduce((sum, row) => sum + Number(row.click_count), 0), report.stream.late]).toEqual([5, 0]);
});

it('refuses another time zone than its checkpoint has', async () => {
  const folder = folderWith({ 'clicks/a.log': logOf(A) });
  await drainHere(folder);
  expect((await drainHere(folder, { timeZone: 'Asia/Shanghai' })).failure).toEqual({
    reason: 'InvalidSpec',
    message: expect.stringMatching(/Asia\/Shanghai.*UTC/),
  });
  expect((await drainHere(folder, { timeZone: 'Etc/UTC' })).tables).toEqual(tablesOf(A));
});

const sales = (input = {}) => ({
  analysis: undefined,
  params: undefined,
  inputs: { sales: { path: 'sales', ...input } },
  script: {
    inline: `import { defineJob } from 'quern';
      export default defineJob({
        stream: { input: 'sales', state: { totals: { key: { shop: 'varchar' }, values: { amount: 'decimal(18,2)', tip: 'bigint' } } } },
        async run({ input, batch }) { await batch.state('totals').add(input('sales').select('shop', 'amount', { tip: 'tip + 0' })); },
      });`,
  },
});

it('never skips a row for a type that it has only guessed', async () => {
  const folder = folderWith({ 'sales/a.csv': `shop,amount,tip\n${'a,10,0\n'.repeat(60_000)}a,19.99,0\n` });
  expect((await drainHere(folder, sales())).failure.message).toMatch(
    /a\.csv, line 60002, column amount: "19.99".*types/,
  );
  const { tables } = await drainHere(folder, sales({ types: { amount: 'decimal(18,2)' } }));
  expect(tables.totals).toEqual([{ shop: 'a', amount: '600019.99', tip: '0' }]);
});

it('widens a number, and names the place of a value that would make it text', async () => {
  const sale = (amount) => `${JSON.stringify({ shop: 'a', amount, tip: 0 })}\n`;
  const folder = folderWith({
    'sales/a.jsonl': sale(10),
    'sales/b.jsonl': sale(19.99),
    'sales/c.jsonl': sale('N/A x'),
  });
  const stream = { maxFilesPerBatch: 1 };
  expect((await drainHere(folder, { ...sales(), stream })).failure.message).toMatch(/c\.jsonl, line 1, column amount/);
  const { tables, report } = await drainHere(folder, sales({ types: { amount: 'double' } }));
  expect([tables.totals[0].amount, report.stream.skipped]).toEqual(['29.99', 1]);
});

it('waits for the end of a quoted cell that spans lines', async () => {
  const folder = folderWith({ 'sales/a.csv': 'shop,amount,tip\na,1,0\n"b\n' });
  await drainHere(folder, sales());
  appendFileSync(join(folder, 'sales/a.csv'), 'c",2,0\n');
  expect((await drainHere(folder, sales())).tables.totals.map(({ shop }) => shop).sort()).toEqual(['a', 'b\nc']);
});

it("reads a key that a batch's only file lacks as NULL, of the type that it had", async () => {
  const folder = folderWith({
    'sales/a.jsonl': '{"shop":"a","amount":1,"tip":2}\n',
    'sales/b.jsonl': '{"shop":"b","amount":3}\n',
  });
  const { tables } = await drainHere(folder, { ...sales(), stream: { maxFilesPerBatch: 1 } });
  expect(tables.totals).toMatchObject([
    { shop: 'a', tip: '2' },
    { shop: 'b', tip: null },
  ]);
});

it('reads a key that the first file lacks, if types names it', async () => {
  const folder = folderWith({ 'sales/b.jsonl': '{"shop":"b","amount":3}\n' });
  expect((await drainHere(folder, sales({ types: { tip: 'bigint' } }))).tables.totals).toMatchObject([{ tip: null }]);
});

it('keeps a bad row of Parquet by its number', async () => {
  const folder = folderWith({ 'clicks/.keep': '' });
  const rows = `SELECT 1772404200000 AS timestamp, 'A' AS province, 'B' AS city, unnest(['1', 'x']) AS user_id, 1 AS ad_id`;
  await plainDuckDb(`COPY (${rows}) TO '${folder}/clicks/a.parquet'`);
  await drainHere(folder);
  expect(await setAsideIn(join(folder, KEPT))).toMatchObject([
    { place: 'row 2', row: expect.stringContaining('"user_id":"x"') },
  ]);
});

it("reads Quern's own CSV back without the apostrophe that makes it safe for spreadsheets", async () => {
  const written = await resultsHere({
    sql: { t: "select '@a' as shop, 1 as amount, 1 as tip" },
    output: { path: 'out', format: 'csv' },
  });
  expect((await drainHere(folderWith(), sales({ path: written.out }))).tables.totals).toMatchObject([{ shop: '@a' }]);
});
