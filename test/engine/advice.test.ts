// For each rule: a badly tuned job gets the advice, and following it cures the symptom and changes no row.
import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { flagsOf } from '../../api/advice.ts';
import { clickBatches, logOf, startStream } from '../support/ads.ts';
import { folderWith, writeFiles } from '../support/folder.ts';
import { quern } from '../support/quern.ts';
import { outcomeIn, runIn, runScript, scriptFolder } from '../support/script.ts';

const MiB = 2 ** 20;
const job = (body, more = '') => `${more} export default defineJob({ async run({ input }) { ${body} } });`;
const rulesOf = ({ report }) => report.advice.map(({ rule }) => rule);
const mostTasks = (run) =>
  Math.max(
    ...run
      .eventsOf('stageStarted')
      .filter(({ parents }) => parents.length > 0)
      .map(({ tasks }) => tasks),
  );

/** Runs it again with the flags that the command printed. */
async function followed(rule, script, spec) {
  const folder = scriptFolder(script, spec);
  const before = outcomeIn(folder, await runIn(folder));
  expect(rulesOf(before)).toEqual([rule]);
  const [{ message, patch }] = before.report.advice;
  expect(before.stderr).toContain(`Advice (${rule}): ${message}\n  Try: ${flagsOf(patch)}\n`);
  const after = outcomeIn(folder, await runIn(folder, flagsOf(patch).split(' ')));
  expect([rulesOf(after), after.tables]).toEqual([[], before.tables]);
  return { before, after, message, patch, metrics: [before, after].map(({ report }) => report.metrics) };
}

/** It needs all rows of a key in one task, and no Parquet file makes its text small. */
const windowOver = (
  rows,
  key,
) => `range(${rows}).select('id', { key: '${key}', text: 'md5(id::TEXT) || md5((-id)::TEXT)' })
  .select({ before: 'lag(text) OVER (PARTITION BY key ORDER BY id)' }).aggregate([], { least: 'min(before)' })`;

it('spill', async () => {
  const script = job(
    `return { sum: range(600000).select({ text: 'repeat(md5(id::TEXT), 8)' }).select({ before: 'lag(text) OVER (ORDER BY text)' }).aggregate([], { least: 'min(before)' }) };`,
  );
  const { metrics, message } = await followed('spill', script, { memory: '384Mi' });
  expect(message).toMatch(/^Stage \d .* spilled [\d.]+ MiB/);
  expect(metrics.map(({ spillBytes }) => spillBytes > 0)).toEqual([true, false]);
});

it('too few partitions', async () => {
  const { before, after } = await followed(
    'too-few-partitions',
    job(`return { sum: ${windowOver(500_000, 'id % 1000')} };`),
    { cores: 2, parallelism: 1 },
  );
  expect(mostTasks(before)).toBe(1);
  expect(mostTasks(after)).toBeGreaterThanOrEqual(2);
});

it('too many partitions', async () => {
  const { metrics, message } = await followed(
    'too-many-partitions',
    job(`return { sum: ${windowOver(2000, 'id')} };`),
    { parallelism: 300 },
  );
  expect(message).toContain('in each of its 300 partitions');
  expect(metrics[1].shuffleBytes).toBeLessThan(0.7 * metrics[0].shuffleBytes);
});

const joinOf = (rows, key, others) =>
  job(`const left = range(${rows}).select({ key: '${key}', a: 'hash(id) >> 32', b: 'id + 1', c: 'id + 2' });
    const right = range(${others}).select({ key: 'id', d: 'id * 2' });
    return { sum: left.join(right, ['key']).aggregate([], { total: 'sum(a + b + c + d)' }) };`);

it('skew, naming the stage and the key', async () => {
  const tuning = { skewHandling: false, broadcastThreshold: 0, coalesce: false };
  const { metrics, message } = await followed('skew', joinOf(400_000, 'if(id % 10 < 8, 77, id)', 400_000), {
    parallelism: 8,
    tuning,
  });
  expect(message).toMatch(/^One task of stage \d .*\{"key":77\} \(80%\)/);
  expect(metrics[1].skewRatio).toBeLessThan(metrics[0].skewRatio / 2);
});

it('a missed broadcast', async () => {
  const { before, after, metrics } = await followed('missed-broadcast', joinOf(600_000, 'id % 1000', 1000), {
    parallelism: 2,
    tuning: { broadcastThreshold: 0 },
  });
  expect([before, after].map(({ choices }) => choices.includes('broadcast'))).toEqual([false, true]);
  expect(metrics[1].shuffleBytes).toBeLessThan(metrics[0].shuffleBytes / 10);
});

it('a slow serializer', async () => {
  const { metrics } = await followed('slow-serializer', joinOf(400_000, 'id', 400_000), {
    serializer: 'json',
    parallelism: 2,
    tuning: { broadcastThreshold: 0 },
  });
  expect(metrics[1].shuffleBytes).toBeLessThan(metrics[0].shuffleBytes / 2);
});

it('too much memory', async () => {
  const { metrics, patch } = await followed('too-much-memory', job(`return { sum: ${windowOver(1000, 'id')} };`), {
    memory: '8Gi',
  });
  expect(patch).toEqual({ memory: '512Mi' });
  expect(metrics[1].peakMemoryBytes).toSatisfy((bytes) => bytes > 0.2 * 512 * MiB && bytes < 512 * MiB);
});

/** It holds these objects, and then makes garbage for that long. */
const HOLDING = (objects, milliseconds) => `export function* hold(rows) {
  const held = Array.from({ length: ${objects} }, (_, at) => ({ at }));
  for (const end = Date.now() + ${milliseconds}; Date.now() < end; ) globalThis.garbage = Array(40000).fill(0);
  yield { n: held.length };
}`;
const HOLD = "return { held: range(1).mapPartitions(hold, { n: 'integer' }) };";

it('too little memory, of a job that fails', async () => {
  const folder = scriptFolder(job(HOLD, HOLDING(1_500_000, 0)), { memory: '384Mi' });
  const failed = await runIn(folder);
  expect(failed).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Advice (too-little-memory): A task ran out of memory'),
  });
  const flags = /Try: (.*)/.exec(failed.stderr)[1];
  expect((await quern(folder, ['report', 'out/_failed'])).stderr).toContain(flags);
  expect(outcomeIn(folder, await runIn(folder, flags.split(' '))).tables).toEqual({ held: [{ n: '1500000' }] });
});

it('garbage collection', async () => {
  const { metrics } = await followed('gc', job(HOLD, HOLDING(320_000, 2500)), { memory: '384Mi' });
  expect(metrics[1].gcSeconds).toBeLessThan(metrics[0].gcSeconds / 2);
});

it('idle cores', async () => {
  const waiting =
    'export function* wait(rows) { Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1000); yield* rows; }';
  const script = job("return { one: range(1).mapPartitions(wait, { id: 'bigint' }) };", waiting);
  const { metrics, patch } = await followed('idle-cores', script, { cores: 32 });
  expect(patch).toEqual({ cores: 1 });
  expect(metrics.map(({ taskSeconds, slotSeconds }) => taskSeconds.user / slotSeconds > 0.1)).toEqual([false, true]);
});

it('small files, until they are merged as it says', async () => {
  const files = Object.fromEntries(
    Array.from({ length: 500 }, (_, at) => [`small/${at}.csv`, `id,name\n${at},n${at}\n`]),
  );
  const script = job(
    "await input('rows').coalesce(1).write('merged'); return { sum: input('rows').aggregate([], { total: 'sum(id)' }) };",
  );
  const before = await runScript(script, { inputs: { rows: { path: 'small' } } }, files);
  expect(before.report.advice).toEqual([
    { rule: 'small-files', message: expect.stringContaining('"rows" has 500 files') },
  ]);
  const after = await runScript(script, { inputs: { rows: { path: join(before.folder, 'out/merged') } } });
  expect([rulesOf(after), after.tables]).toEqual([[], before.tables]);
});

it('a dataset that is computed twice, until it is persisted', async () => {
  const script = (ending) =>
    job(
      `\nconst sums = range(200000).select({ key: 'id % 9' }).aggregate(['key'], { n: 'count(*)' })${ending};\n say(await sums.count()); return { sums };`,
    );
  const before = await runScript(script(''));
  const after = await runScript(script('.persist()'));
  const message = expect.stringMatching(/aggregate at .*job\.ts:2:\d+\)? was computed 2 times/);
  expect(before.report.advice).toEqual([{ rule: 'computed-twice', message }]);
  const scans = (run) => run.eventsOf('stageStarted').filter(({ parents }) => parents.length === 0).length;
  expect([scans(before), scans(after), rulesOf(after), after.tables]).toEqual([2, 1, [], before.tables]);
});

it('a stream that falls behind', async () => {
  const folder = folderWith({ 'clicks/.keep': '' });
  const [clicks] = clickBatches(1);
  let sent = 0;
  /** Two files arrive for each batch, however fast the machine is. */
  async function fed(stream, first, last) {
    const run = startStream(folder, { stream: { interval: '100ms', ...stream } });
    for (let batch = first; batch <= last; batch++) {
      for (const name of [sent++, sent++])
        renameSync(join(writeFiles(folder, { next: logOf(clicks) }), 'next'), join(folder, `clicks/${100 + name}.log`));
      await run.until({ batch: expect.toSatisfy((now) => now >= batch) });
    }
    return run;
  }
  const behind = await (await fed({ maxFilesPerBatch: 1 }, 1, 6)).stop();
  expect(behind.stderr).toMatch(
    /Advice \(stream-behind\): In 5 batches, the input that waits grew .*\n {2}Try: --set stream.maxFilesPerBatch=4\n/,
  );
  const cured = await fed({ maxFilesPerBatch: 4 }, 7, 11);
  await cured.until({ lagBytes: 0, rows: sent * clicks.length });
  expect((await cured.stop()).stderr).not.toContain('Advice');
});
