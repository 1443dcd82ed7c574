// The ad clicks analysis against its rules in plain JavaScript, and a stream's life on a laptop.
import { appendFileSync, cpSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { ADS, adsIn, clickBatches, DRAIN, expectedAds, logFiles, logOf, startStream } from '../support/ads.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { contentsOf, folderWith, writeFiles } from '../support/folder.ts';
import { quern, ROOT } from '../support/quern.ts';

const HOUR = 3_600_000;
const resultsIn = (folder) => adsIn(join(folder, 'out'));

async function drain(folder, spec = {}) {
  const { code, stderr } = await startStream(folder, { stream: DRAIN, ...spec }).ended;
  expect(code, stderr).toBe(0);
  return { ...resultsIn(folder), stderr };
}

it('follows the rules through restarts at other sizes (E11), closes days, and keeps its checkpoint small', async () => {
  const batches = clickBatches(9, { stepMs: 15 * HOUR, lagMs: 80 * HOUR });
  const folder = folderWith();
  const params = { blacklistThreshold: 5, retainDays: 2 };
  const sizes = [{ parallelism: 3 }, { executors: 2, cores: 2, parallelism: 2, serializer: 'json' }, {}];
  for (const [run, size] of sizes.entries()) {
    writeFiles(folder, logFiles(batches.slice(3 * run, 3 * run + 3), 3 * run));
    const { tables, report } = await drain(folder, { params, ...size });
    const expected = expectedAds(batches.slice(0, 3 * run + 3), { ...params, arriving: 3 });
    expect(tables).toEqual(expected.tables);
    expect(report.stream).toMatchObject({ batch: 3 * run + 3, rows: 360 * (run + 1), late: expected.late });
    expect(report.tables.ad_stat.rows).toBe(expected.tables.ad_stat.length);
  }
  const { report, tables } = resultsIn(folder);
  expect(report.stream.late).toBeGreaterThan(0);
  const open = readFileSync(join(folder, 'out/ad_user_click_count/open-00000.jsonl'), 'utf8');
  expect(new Set(open.match(/2026-\d\d-\d\d/g)).size).toBe(2);
  expect(new Set(tables.ad_user_click_count.map(({ date }) => date)).size).toBeGreaterThan(6);
  const saved = (name) => join(folder, 'saved/default/job', name);
  const entries = readdirSync(saved('log')).sort();
  expect(entries).toHaveLength(sizes.length + 1);
  const needed = readFileSync(saved(`log/${entries.at(-1)}`), 'utf8').match(/[\d-]+\.parquet/g);
  expect(new Set(readdirSync(saved('state')))).toEqual(new Set(needed));
});

it('skips and counts bad lines, also a whole file of them, up to maxBadRows', { tags: 'slow' }, async () => {
  const [one, two] = clickBatches(2);
  const bad = ['hello', '1772404200000 A B x 1', `${Date.now() + 25 * HOUR} A B 1 1`, '1772404200000 A B null 1'];
  const files = logFiles([[...one, ...bad], ['nothing here'], two]);
  const { tables, report, stderr } = await drain(folderWith(files));
  expect(tables).toEqual(expectedAds([one, two], ADS.params).tables);
  expect(report.stream).toMatchObject({ rows: 240, skipped: 5 });
  expect(stderr).toMatch(/over a day ahead.*000\.log, line 121.*001\.log, line 1/s);
  const strict = { stream: DRAIN, inputs: { clicks: { path: 'clicks', maxBadRows: 4 } } };
  expect(await startStream(folderWith(files), strict).ended).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('5 bad lines'),
  });
});

it('splits only a file that is above the limit by itself, whatever its form', { tags: 'slow' }, async () => {
  const lines = clickBatches(1, { size: 250 })[0];
  const csv = (some) => `timestamp,province,city,user_id,ad_id\n${logOf(some).replaceAll(' ', ',')}`;
  const folder = folderWith({
    'clicks/a.log.gz': gzipSync(logOf(lines.slice(0, 20))),
    'clicks/b.log': logOf(lines.slice(20, 40)).trimEnd(),
    'clicks/c.csv': csv(lines.slice(40, 70)),
    'clicks/d.csv': csv(lines.slice(70, 170)),
    'e.csv': csv(lines.slice(170)),
  });
  await plainDuckDb(`COPY (FROM '${folder}/e.csv') TO '${folder}/clicks/e.parquet'`);
  const params = { blacklistThreshold: 4 };
  const { tables, report } = await drain(folder, {
    params,
    checkpoint: undefined,
    stream: { until: 'drained', maxRecordsPerBatch: 60 },
  });
  const edges = [0, 40, 70, 130, 170, 230, 250];
  expect(report.stream.batch).toBe(edges.length - 1);
  expect(tables).toEqual(
    expectedAds(
      edges.slice(1).map((end, index) => lines.slice(edges[index], end)),
      params,
    ).tables,
  );
});

it('takes new files in any order and whole new lines of old ones, refreshes its files, and stops in order', {
  tags: 'slow',
}, async () => {
  const [a, b, c] = clickBatches(3);
  const folder = folderWith({ 'clicks/m.log': logOf(a) + b[0].slice(0, -3) });
  const stream = startStream(folder, { executors: 1, stream: { interval: '100ms', fileInterval: '0s' } });
  await stream.until({ batch: 1, rows: 120 });
  await expect
    .poll(() => resultsIn(folder))
    .toMatchObject({ report: { phase: 'Running' }, tables: expectedAds([a], ADS.params).tables });
  appendFileSync(join(folder, 'clicks/m.log'), logOf([b[0].slice(-3), ...b.slice(1)]));
  await stream.until({ batch: 2, rows: 240, lagBytes: 0 });
  renameSync(join(writeFiles(folder, { next: logOf(c) }), 'next'), join(folder, 'clicks/a.log'));
  await expect
    .poll(() => Object.values(contentsOf(join(folder, 'saved/default/job/log'))).join())
    .toContain('"batch":3');
  expect(await stream.stop()).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('Stopped after batch 3: 360 rows so far, 0 skipped'),
  });
  expect(resultsIn(folder).tables).toEqual(expectedAds([a, b, c], ADS.params).tables);
  expect(readdirSync(stream.scratch)).toEqual([]);
});

it('reads a file that was corrected or replaced from its start, and a touched one not again', {
  tags: 'slow',
}, async () => {
  const [a, b, c] = clickBatches(3, { size: 10 });
  const folder = folderWith({ 'clicks/x.log': logOf([a[0].replace(/ \d+$/, '')]) });
  expect(await startStream(folder, { stream: DRAIN }).ended).toMatchObject({ code: 1 });
  const sameSize = a.map((line) => line.replace(/\d$/, (digit) => 9 - digit));
  const versions = [a, a, sameSize, [...b, ...c].map((line) => `${line} `)];
  const runs = [];
  for (const lines of versions) runs.push(await drain(writeFiles(folder, { 'clicks/x.log': logOf(lines) })));
  expect(runs.map(({ stderr }) => stderr.includes('read as a new file'))).toEqual([false, false, true, true]);
  expect(runs.at(-1).tables).toEqual(expectedAds([a, sameSize, [...b, ...c]], ADS.params).tables);
});

it('fences a driver that wakes in mid-batch after another has gone on', { tags: 'slow' }, async () => {
  const batches = clickBatches(3);
  const folder = folderWith(logFiles(batches.slice(0, 2)));
  const stale = startStream(folder, { stream: { interval: '100ms', maxFilesPerBatch: 1 } });
  // By then it has written its result files, and will not again for a minute.
  await stale.until({ batch: 2 });
  renameSync(join(writeFiles(folder, { next: logOf(batches[2]) }), 'next'), join(folder, 'clicks/z.log'));
  await expect.poll(() => stale.events().at(-1).kind, { interval: 5 }).toMatch(/^(stage|task)/);
  stale.child.kill('SIGSTOP');
  await drain(folder);
  const before = [contentsOf(join(folder, 'out')), contentsOf(join(folder, 'saved/default/job/log'))];
  stale.child.kill('SIGCONT');
  expect(await stale.ended).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Another driver has taken over'),
  });
  expect([contentsOf(join(folder, 'out')), contentsOf(join(folder, 'saved/default/job/log'))]).toEqual(before);
  expect((await drain(folder)).tables).toEqual(expectedAds(batches, ADS.params).tables);
});

it('counts the clicks that quern generate feeds it, and bans only the fraudulent', { tags: 'slow' }, async () => {
  const folder = folderWith();
  await quern(folder, [
    'generate',
    '--rate',
    '2000',
    '--rows',
    '3000',
    '--users',
    '2000',
    '--fraud',
    '0.1',
    '--out',
    'clicks',
  ]);
  const { tables, report } = await drain(folder, { params: { blacklistThreshold: 50 } });
  expect([tables.ad_blacklist, report.stream]).toMatchObject([
    [{ user_id: '1' }, { user_id: '2' }],
    { batch: 2, rows: 3000 },
  ]);
});

it("runs the example of a user's own windows, which closes them once its input is read", async () => {
  const folder = folderWith();
  cpSync(join(ROOT, 'jobs/scripts/visits'), folder, { recursive: true });
  const run = () =>
    quern(folder, ['run', 'job.yaml', '--set', 'output={path: out, format: json}', '--set', 'checkpoint=saved']);
  await run();
  writeFiles(folder, { 'views/4.csv': 'time,visitor,page\n2026-03-01 10:02:00,ann,/home\n' });
  await run();
  const { tables, report } = resultsIn(folder);
  expect(tables.page_views.map(({ start, page, views }) => `${start.slice(11, 16)} ${page} ${views}`).sort()).toEqual([
    '10:00 /home 4',
    '10:05 /cart 2',
    '11:00 /home 1',
  ]);
  expect(tables.visitors).toContainEqual({
    visitor: 'bo',
    first_seen: '2026-03-01 10:00:30',
    last_seen: '2026-03-01 10:07:00',
  });
  expect(report.stream.late).toBe(1);
});

const script = (type, body) => ({
  analysis: undefined,
  params: undefined,
  inputs: { clicks: { path: 'clicks', names: ['a', 'b', 'c', 'd', 'e'] } },
  script: {
    inline: `import { defineJob } from 'quern';
      export default defineJob({ stream: { input: 'clicks', state: { n: { key: { k: '${type}' } } } }, run({ input, batch }) { ${body} } });`,
  },
});
const put = (key) => `batch.state('n').put(input('clicks').select({ k: '${key}' }));`;

it.for([
  [{ inputs: { clicks: { path: 'nowhere' } }, stream: {} }, /no file matches nowhere\. Make the folder first/],
  [{ inputs: { clicks: { path: 'clicks', delimiter: ';' } } }, /000\.log has no header with known names/],
  [{ checkpoint: 'clicks/saved' }, /checkpoint folder .* lies within spec\.inputs\.clicks\.path/],
  [script('int', put('NULL')), /state n was given a row with no k/],
  [script('int', "batch.state('m');"), /declares no state "m"/],
])('refuses %j', async ([spec, message]) => {
  const { code, stderr } = await startStream(folderWith(logFiles(clickBatches(1))), { stream: DRAIN, ...spec }).ended;
  expect([code > 0, stderr]).toEqual([true, expect.stringMatching(message)]);
});

it('never goes on from a checkpoint that it cannot read as it was meant', { tags: 'slow' }, async () => {
  const folder = folderWith(logFiles(clickBatches(1)));
  await drain(folder, script('int', put('d')));
  expect((await startStream(folder, { stream: DRAIN, ...script('varchar', put('d')) }).ended).stderr).toMatch(
    /holds the state n as \(k INTEGER\)/,
  );
  const [name, text] = Object.entries(contentsOf(join(folder, 'saved'))).find(([, content]) =>
    content.includes('"commit"'),
  );
  writeFiles(join(folder, 'saved'), { [name]: text.replace(/"version":\d+/, '"version":99') });
  expect((await startStream(folder, { stream: DRAIN, ...script('int', put('d')) }).ended).stderr).toMatch(
    /a newer release/,
  );
});
