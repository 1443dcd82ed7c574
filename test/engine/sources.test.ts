// The source side of the connector seam: how inputs are opened and pruned, and how a stream's positions are checked.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { settingsOf } from '../../api/settings.ts';
import { ANY_TABLE } from '../../runtime/catalog/input-table.ts';
import { FILE_STREAMS } from '../../runtime/connectors/files/tailing/file-source.ts';
import { Kernel } from '../../runtime/kernel/kernel.ts';
import { clickBatches, logOf } from '../support/ads.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { folderWith } from '../support/folder.ts';
import { drainHere, resultsHere } from '../support/in-process.ts';
import { useReader } from '../support/reader.ts';

const readFiles = useReader();
const MANY = Object.fromEntries(Array.from({ length: 200 }, (_, n) => [`slow/${n}.csv`, `a,b\nx${n},y\n`]));

async function parquetOf(query, options = '') {
  const path = join(folderWith(), 'rows.parquet');
  await plainDuckDb(`COPY (${query}) TO '${path}' (FORMAT parquet ${options})`);
  return path;
}

it("warns in the manifest's order, though a later input is open first", async () => {
  const files = { ...MANY, 'slow/z.csv': 'a,c\nx,y\n', 'quick/1.csv': 'k,l\nx,y\n', 'quick/2.csv': 'k\nx\n' };
  const { report } = await resultsHere(
    {
      sql: { all: 'select count(*) as n from slow, quick' },
      inputs: { slow: { path: 'slow' }, quick: { path: 'quick' } },
    },
    files,
  );
  expect(report.warnings.map((warning) => /no column (\w)/.exec(warning)?.[1])).toEqual(['b', 'c', 'l']);
});

it("fails with the first input's error, though a later input fails sooner", async () => {
  const spec = {
    sql: { all: 'select count(*) as n from slow, gone' },
    inputs: { slow: { path: 'slow', where: 'nothing > 0' }, gone: { path: 'gone' } },
  };
  await expect(resultsHere(spec, MANY)).rejects.toThrow('spec.inputs.slow.where');
});

it('opens a Parquet input in one statement, however many columns it has', async () => {
  const path = await parquetOf("SELECT 1 AS a, 'x' AS b, DATE '2026-03-01' AS c, [1.5] AS d");
  const spies = [vi.spyOn(Kernel.prototype, 'query'), vi.spyOn(Kernel.prototype, 'describe')];
  onTestFinished(() => vi.restoreAllMocks());
  const { source, rows } = await readFiles({}, { path }, ANY_TABLE);
  expect(source.columns.map(({ type }) => type)).toEqual(['INTEGER', 'VARCHAR', 'DATE', 'DECIMAL(2,1)[]']);
  // The second reads the rows.
  expect([rows.length, spies.flatMap(({ mock }) => mock.calls).length]).toEqual([1, 2]);
});

const numbers = (min, max) => ({
  columns: [{ name: 'n', type: 'BIGINT' }],
  required: ['n'],
  range: { columns: ['n'], min, max },
});

it('prunes partitions by a range of numbers, which it compares as numbers', async () => {
  const files = Object.fromEntries([8, 9, 10, 11, 100].map((n) => [`n=${n}/rows.jsonl`, '{"a":1}\n']));
  const { source, rows } = await readFiles(files, { path: '.' }, numbers('9', '11'));
  expect([rows.map(({ n }) => n).sort(), source.prunedValues.toSorted()]).toEqual([
    ['10', '11', '9'],
    ['100', '8'],
  ]);
});

it('prunes row groups by a range of numbers, except one that holds NULL', async () => {
  const path = await parquetOf('SELECT nullif(range, 7000) AS n FROM range(8192)', ', ROW_GROUP_SIZE 2048');
  const { source, rows } = await readFiles({}, { path }, numbers('2047', '2048'));
  expect([rows.length, source.prunedValues]).toEqual([3 * 2048, ['4096', '6143']]);
});

it.for([
  ['is damaged', (position) => ({ ...position, files: 7 })],
  ['no connector knows', (position) => ({ ...position, kind: 'pigeons' })],
  ["is another connector's, and damaged", () => ({ kind: 'kafka' })],
])('stops at a position that %s', async ([, change]) => {
  const folder = folderWith({ 'clicks/a.log': logOf(clickBatches(1, { size: 5 })[0]) });
  await drainHere(folder);
  const log = join(folder, 'saved/default/job/log');
  const path = join(log, readdirSync(log).sort().at(-1));
  const commit = JSON.parse(readFileSync(path, 'utf8'));
  writeFileSync(path, JSON.stringify({ ...commit, position: change(commit.position) }));
  expect((await drainHere(folder)).failure).toEqual({
    reason: 'OutputFailed',
    message: expect.stringMatching(/^Cannot read the checkpoint's .*position/s),
  });
});

it.for([
  [true, 'DataLost', /while it was read\. Put the file back, or set stream\.failOnDataLoss/],
  [false, 'Unavailable', /while it was read\. The next attempt goes on without it\.$/],
])('ends a run that loses a file in mid-batch, with failOnDataLoss %s', async ([failOnDataLoss, reason, message]) => {
  const path = folderWith({ 'a.csv': 'n,t\n1,a\n' });
  const settings = settingsOf({});
  const kernel = await Kernel.open({ threads: 1, memory: settings.executor, scratch: folderWith(), timeZone: 'UTC' });
  onTestFinished(() => kernel.close());
  const { signal } = new AbortController();
  const request = { name: 'logs', spec: { path }, table: ANY_TABLE, state: {}, settings, signal, failOnDataLoss };
  const source = FILE_STREAMS.openStream(kernel, request);
  const { range } = await source.next(await source.begin(undefined), { files: 9, records: 9, budget: 1e9 });
  rmSync(join(path, 'a.csv'));
  const failure = await source.open(range, kernel).catch((error) => source.failureOf(error));
  expect(failure).toMatchObject({ reason, message: expect.stringMatching(message) });
});
