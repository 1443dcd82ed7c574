// A stream follows a log under the real logrotate, while a writer appends and the driver is killed.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { adsIn, expectedAds, logOf, startStream } from '../support/ads.ts';
import { folderWith } from '../support/folder.ts';
import { RotatedLog } from '../support/logrotate.ts';
import { drainStream, lastEntryIn, watchStream } from '../support/watched-stream.ts';

const START = Date.parse('2026-03-01T10:00:00Z');

/** Each click has a user of its own, so a line that is counted twice or never shows in `ad_user_click_count`. */
function serverWith(directives, options) {
  const folder = folderWith();
  const log = new RotatedLog(join(folder, 'logs/clicks.log'), directives, options);
  const lines = [];
  function write(count) {
    const users = Array.from({ length: count }, (_, index) => lines.length + index + 1);
    const added = users.map((user) => `${START + user * 100} Jiangsu Nanjing ${user} ${user % 5}`);
    lines.push(...added);
    log.write(logOf(added));
  }
  return { folder, log, lines, write };
}

function expectCounted(folder, lines) {
  const { tables, report } = adsIn(join(folder, 'out'));
  expect(report.stream).toMatchObject({ rows: lines.length, skipped: 0, late: 0 });
  expect(tables).toEqual(expectedAds([lines]).tables);
}

async function followsRotations([directives, path, options]) {
  const { folder, log, lines, write } = serverWith(directives.split(' '), options);
  const spec = { inputs: { clicks: { path } } };
  const writer = setInterval(() => write(2), 20);
  onTestFinished(() => clearInterval(writer));
  async function rotate() {
    write(30);
    await log.rotate(() => write(3));
  }

  write(40);
  const first = watchStream(folder, spec);
  await first.hasRead(lines.length);
  await rotate();
  await first.hasRead(lines.length);
  await first.waitFor('a batch to begin', () => lastEntryIn(folder) === 'plan');
  await first.kill();

  // No driver ever sees the second of these generations under the log's own name.
  await rotate();
  await rotate();
  const second = watchStream(folder, spec);
  await second.hasRead(lines.length);
  await rotate();
  await second.kill();

  clearInterval(writer);
  await drainStream(folder, spec);
  expectCounted(folder, lines);
  expect(readdirSync(join(folder, 'logs'))).toHaveLength(5);
}

const MODES = ['create', 'copytruncate'].flatMap((mode) =>
  ['', ' compress', ' compress delaycompress'].map((compression) => mode + compression),
);
const USUAL = [
  ['create', 'logs/clicks.log*'],
  ['create compress delaycompress', 'logs/*.log'],
];
const OTHERS = [
  ...MODES.flatMap((mode) => ['logs/*.log', 'logs/clicks.log*'].map((path) => [mode, path])),
  ['copytruncate', 'logs/clicks.log'],
  ['copytruncate compress delaycompress', 'logs'],
  ['create compress delaycompress dateext', 'logs/clicks.log'],
  ['copytruncate compress dateext', 'logs'],
].filter((other) => !USUAL.some((usual) => usual.join() === other.join()));

it.for(USUAL)('counts each line once under "%s", with the path %s', followsRotations);
it.for(OTHERS)('counts each line once under "%s", with the path %s', { tags: 'slow' }, followsRotations);

it('passes over the NUL bytes that a writer without O_APPEND leaves after copytruncate, also once compressed', () =>
  followsRotations(['copytruncate compress', 'logs/*.log', { appends: false }]));

/** Rotations come as fast as logrotate can, so that they fall into the driver's listings and reads. */
it.for(MODES.flatMap((mode) => ['logs/*.log', 'logs'].map((path) => [mode, path])))(
  'counts each line once in a storm of rotations under "%s", with the path %s',
  { tags: 'slow' },
  async ([directives, path]) => {
    const { folder, log, lines, write } = serverWith(directives.split(' '));
    const spec = { inputs: { clicks: { path } } };
    write(40);
    const stream = watchStream(folder, spec);
    await stream.hasRead(lines.length);
    for (let round = 0; round < 60; round++) {
      write(1 + ((round * 17) % 50));
      // The pause only spreads the rotations over the steps of a batch.
      await sleep((round * 37) % 120);
      write(1);
      await log.rotate(() => write(2));
    }
    await stream.hasRead(lines.length);
    await stream.kill();
    await drainStream(folder, spec);
    expectCounted(folder, lines);
  },
);

it('does not read the generations outside its path that are older than the stream', async () => {
  const { folder, log, lines, write } = serverWith(['create', 'compress', 'delaycompress']);
  const spec = { inputs: { clicks: { path: 'logs/*.log' } } };
  for (const count of [10, 20]) {
    write(count);
    await log.rotate();
  }
  write(40);
  await drainStream(folder, spec);
  write(80);
  await log.rotate();
  await drainStream(folder, spec);
  expectCounted(folder, lines.slice(30));
});

it('fails as DataLost when a backlog is rotated away for good, and goes on only when told to', async () => {
  const { folder, log, lines, write } = serverWith(['create', 'compress', 'rotate 1']);
  const spec = { inputs: { clicks: { path: 'logs/clicks.log' } } };
  write(100);
  const slow = watchStream(folder, { ...spec, stream: { interval: '10m', maxRecordsPerBatch: 30 } });
  await slow.hasRead(30);
  await slow.kill();
  await log.rotate();
  write(20);
  await log.rotate();
  write(5);

  const failed = await startStream(folder, { ...spec, stream: { until: 'drained' } }).ended;
  expect(failed).toMatchObject({ code: 1, stderr: expect.stringContaining('clicks.log') });
  const { failure } = JSON.parse(readFileSync(join(folder, 'out/_failed/run.json'), 'utf8'));
  expect(failure).toMatchObject({ reason: 'DataLost' });

  await drainStream(folder, { ...spec, stream: { failOnDataLoss: false } });
  expectCounted(folder, [...lines.slice(0, 30), ...lines.slice(100)]);
});
