// How a stream knows its files: through renames, copies, truncations, compression and loss.
import {
  appendFileSync,
  copyFileSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { clickBatches, expectedAds, logOf } from '../support/ads.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { folderWith, writeFiles } from '../support/folder.ts';
import { drainHere } from '../support/in-process.ts';

const [A, B, C, D] = clickBatches(4, { size: 50 });
const tablesOf = (...batches) => expectedAds(batches).tables;
const from = (path) => ({ inputs: { clicks: { path } } });

function logsWith(files) {
  const folder = folderWith(Object.fromEntries(Object.entries(files).map(([name, text]) => [`clicks/${name}`, text])));
  const at = (name) => join(folder, 'clicks', name);
  const age = (name) => utimesSync(at(name), new Date(0), new Date(0));
  return { folder, at, age };
}

it("counts a file once when it is renamed, as Flume's are", async () => {
  const { folder, at } = logsWith({ 'a.tmp': logOf(A) });
  await drainHere(folder);
  appendFileSync(at('a.tmp'), logOf(B));
  renameSync(at('a.tmp'), at('a.log'));
  expect((await drainHere(folder)).tables).toEqual(tablesOf(A, B));
});

it('counts two files that begin alike, or are the same, as two, and two names of one file as one', async () => {
  const { folder, at, age } = logsWith({ 'a.log': logOf(A) });
  symlinkSync('a.log', at('current.log'));
  await drainHere(folder);
  writeFiles(at('.'), { 'b.log': logOf([...A, ...B]), 'c.log': logOf(A) });
  for (const name of ['b.log', 'c.log']) age(name);
  expect((await drainHere(folder)).tables).toEqual(tablesOf(A, A, B, A));
});

it.for([
  ['renamed', (at) => renameSync(at('clicks.log'), at('yesterday.txt'))],
  [
    'copied and truncated',
    (at) => [copyFileSync(at('clicks.log'), at('yesterday.txt')), truncateSync(at('clicks.log'))],
  ],
  [
    'compressed',
    (at) => [writeFileSync(at('clicks.log.1.gz'), gzipSync(readFileSync(at('clicks.log')))), rmSync(at('clicks.log'))],
  ],
])('reads the end of a log that was %s out of the glob, and no older log', async ([, rotate]) => {
  const { folder, at } = logsWith({ 'clicks.log': logOf(A), 'clicks.log.7': logOf(D), 'notes.txt': logOf(D) });
  await drainHere(folder, from('clicks/*.log'));
  appendFileSync(at('clicks.log'), logOf(B));
  rotate(at);
  appendFileSync(at('clicks.log'), logOf(C));
  expect((await drainHere(folder, from('clicks/*.log'))).tables).toEqual(tablesOf(A, B, C));
});

it('passes over the NUL bytes that a writer leaves in a truncated log, and sets aside the line that was cut', async () => {
  const { folder, at, age } = logsWith({ 'clicks.log': logOf(A) });
  await drainHere(folder);
  const before = `${logOf([...A, ...B])}1772404200000 Hubei Wuhan 7 3`;
  writeFiles(at('.'), { 'clicks.log.1': before, 'clicks.log': `${'\0'.repeat(before.length)}1\n${logOf(C)}` });
  age('clicks.log.1');
  const { tables, report } = await drainHere(folder);
  expect([tables, report.stream.skipped]).toEqual([tablesOf(A, B, C), 2]);
});

it('leaves a fresh line with no end for the next run, and takes an old one', async () => {
  const { folder, at, age } = logsWith({ 'a.log': `${logOf(A)}1772404200000 Hubei Wuhan 7 3` });
  const first = await drainHere(folder);
  expect([first.tables, first.report.warnings]).toEqual([
    tablesOf(A),
    [expect.stringContaining('left for the next run')],
  ]);
  appendFileSync(at('a.log'), '1');
  age('a.log');
  expect((await drainHere(folder)).tables).toEqual(tablesOf(A, ['1772404200000 Hubei Wuhan 7 31']));
});

it('passes over an empty log that was compressed, and sets aside the lines of a compressed one that are all bad', async () => {
  const { folder } = logsWith({ 'a.log': logOf(A), 'a.log.1.gz': gzipSync(''), 'b.gz': gzipSync('hello\nworld\n') });
  const { tables, report } = await drainHere(folder);
  expect([tables, report.stream.skipped]).toEqual([tablesOf(A), 2]);
});

it('reads the generations that have their number or date before the ending', async () => {
  const { folder, at } = logsWith({ 'clicks.log': logOf(A.slice(0, 5)) });
  await drainHere(folder, from('clicks/clicks.log'));
  writeFiles(at('.'), {
    'clicks.1.log': logOf(A),
    'clicks-2026-12-29.0.log.gz': gzipSync(logOf(B)),
    'clicks-2.log': logOf(D),
    'clicks.log': logOf(C),
  });
  expect((await drainHere(folder, from('clicks/clicks.log'))).tables).toEqual(tablesOf(A, B, C));
});

it("counts nothing twice after one server's folder was away, or a file was emptied and fetched again", async () => {
  const { folder, at } = logsWith({
    'one/a.log': logOf(A),
    'two/a.log': logOf(B),
    'three/a.log': logOf(C.slice(0, 40)),
  });
  await drainHere(folder);
  renameSync(at('two'), join(folder, 'away'));
  truncateSync(at('three/a.log'));
  appendFileSync(at('one/a.log'), logOf(D));
  await drainHere(folder);
  renameSync(join(folder, 'away'), at('two'));
  writeFileSync(at('three/a.log'), logOf(C));
  expect((await drainHere(folder)).tables).toEqual(tablesOf(A, B, C, D));
});

it("follows a link's target through its rotations", async () => {
  const folder = folderWith({ 'pods/0.log': logOf(A), 'clicks/.keep': '' });
  symlinkSync(join(folder, 'pods/0.log'), join(folder, 'clicks/a.log'));
  await drainHere(folder);
  appendFileSync(join(folder, 'pods/0.log'), logOf(B));
  renameSync(join(folder, 'pods/0.log'), join(folder, 'pods/0.log.20260301-101010'));
  writeFiles(folder, { 'pods/0.log.20260301-111010': logOf(C), 'pods/0.log': logOf(D) });
  expect((await drainHere(folder)).tables).toEqual(tablesOf(A, B, C, D));
});

it('does not read the backup of a log whose unread end was corrected', async () => {
  const { folder, at, age } = logsWith({ 'a.log': logOf(A) });
  await drainHere(folder, from('clicks/*.log'));
  writeFiles(at('.'), { 'a.log.20260301': logOf([...A, 'junk', ...B]), 'a.log': logOf([...A, ...B]) });
  age('a.log.20260301');
  expect((await drainHere(folder, from('clicks/*.log'))).tables).toEqual(tablesOf(A, B));
});

it('reads the end of a long log that was compressed', async () => {
  const blank = `${' '.repeat(99)}\n`.repeat(120_000);
  const { folder, at } = logsWith({ 'a.log': logOf(A) + blank });
  await drainHere(folder);
  writeFiles(at('.'), { 'a.log.1.gz': gzipSync(logOf(A) + blank + logOf(B), { level: 1 }), 'a.log': logOf(C) });
  expect((await drainHere(folder)).tables).toEqual(tablesOf(A, B, C));
});

it('follows its files to another folder', async () => {
  const { folder } = logsWith({ 'a.log': logOf(A) });
  await drainHere(folder);
  appendFileSync(join(folder, 'clicks/a.log'), logOf(B));
  writeFiles(folder, { 'moved/a.log': logOf([...A, ...C]) });
  rmSync(join(folder, 'clicks'), { recursive: true });
  expect((await drainHere(folder, from('moved'))).tables).toEqual(tablesOf(A, C));
});

it('counts nothing twice after its volume was away', async () => {
  const { folder, at } = logsWith({ 'a.log': logOf(A) });
  await drainHere(folder);
  renameSync(at('.'), join(folder, 'away'));
  mkdirSync(at('.'));
  await drainHere(folder);
  appendFileSync(join(folder, 'away/a.log'), logOf(B));
  renameSync(join(folder, 'away'), join(folder, 'clicks'));
  expect((await drainHere(folder)).tables).toEqual(tablesOf(A, B));
});

it('fails as DataLost for a file that was waiting and is gone, and not for one that failed its batch', async () => {
  const { folder, at } = logsWith({
    'a.log': logOf(A),
    'b.log': logOf(B.map((line) => `${line} x`)),
    'c.log': logOf(C),
    'd.log': logOf(D),
  });
  const stream = { maxFilesPerBatch: 1 };
  expect((await drainHere(folder, { stream })).failure.reason).toBe('MalformedInput');
  for (const name of ['b.log', 'c.log']) rmSync(at(name));
  expect((await drainHere(folder, { stream })).failure).toEqual({
    reason: 'DataLost',
    message: expect.stringMatching(/c\.log was deleted.*stream\.failOnDataLoss/),
  });
  const { tables, report } = await drainHere(folder, { stream: { failOnDataLoss: false } });
  expect([tables, report.warnings]).toEqual([tablesOf(A, D), [expect.stringMatching(/c\.log was deleted/)]]);
});

it.for([
  ['b.log', logOf(A), logOf([...A.slice(1), ...B]), /b\.log was edited in a part that the stream has counted/],
  ['a.log', logOf(A), logOf([...A.slice(0, -2), ...B]), /a\.log was edited in a part that the stream has counted/],
  [
    'a.gz',
    gzipSync(logOf(A)),
    Buffer.concat([gzipSync(logOf(A)), gzipSync(logOf(B))]),
    /a\.gz has grown since it was read/,
  ],
])('stops at a change to %s that it cannot follow', async ([name, before, after, message]) => {
  const { folder, at, age } = logsWith({ [name]: before });
  await drainHere(folder);
  writeFileSync(at(name), after);
  age(name);
  expect((await drainHere(folder)).failure).toEqual({
    reason: 'MalformedInput',
    message: expect.stringMatching(message),
  });
});

it('counts a Parquet file once that was read in parts and then renamed', async () => {
  const { folder, at } = logsWith({ 'z.log': logOf(A) });
  writeFiles(folder, { 'b.csv': `timestamp,province,city,user_id,ad_id\n${logOf(B).replaceAll(' ', ',')}` });
  await plainDuckDb(`COPY (FROM '${folder}/b.csv') TO '${at('b.tmp')}' (FORMAT parquet)`);
  await drainHere(folder, { stream: { maxRecordsPerBatch: 30 } });
  renameSync(at('b.tmp'), at('b.parquet'));
  expect((await drainHere(folder)).tables).toEqual(tablesOf(A, B));
});
