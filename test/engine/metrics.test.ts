// A driver and an executor, started as their pods start them, serve what they measured and guard all else.
import { get } from 'node:http';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { freePort } from '../../hack/simulation/ports.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { folderWith } from '../support/folder.ts';
import { valuesIn } from '../support/prometheus.ts';
import { start } from '../support/quern.ts';

const TOKEN = 'secret';
const JOB = { analysis_job: 'measured' };

async function startRole(role, flags, files = {}) {
  const port = await freePort();
  const args = [role, ...flags, '--host=127.0.0.1', `--port=${port}`, '--scratch=scratch'];
  start(folderWith(files), args, { env: { QUERN_TOKEN: TOKEN } });
  const url = `http://127.0.0.1:${port}`;
  await expect.poll(async () => (await fetch(`${url}/healthz`)).status).toBe(200);
  return url;
}

function startDriver(spec) {
  const launch = { version: 1, runId: 'r', name: 'measured', namespace: 'n', spec: { analysis: 'session', ...spec } };
  return startRole('driver', ['--launch=launch.json'], { 'launch.json': JSON.stringify(launch) });
}

function startExecutor(driver, files) {
  const flags = ['--id=1', '--job=measured', `--driver=${driver}`, '--slots=1', `--memory=${2 ** 30}`];
  return startRole('executor', [...flags, '--time-zone=UTC'], files);
}

const scrape = async (url) => (await fetch(`${url}/metrics`)).text();

/** A driver that has finished still serves its figures. */
async function figuresOf(spec) {
  const url = await startDriver({ executors: 0, ...spec });
  const headers = { authorization: `Bearer ${TOKEN}` };
  const report = async () => (await (await fetch(`${url}/report`, { headers })).json()).report;
  await expect.poll(report, { timeout: 170_000, interval: 200 }).toHaveProperty('completionTime');
  const text = await scrape(url);
  expect((await report()).failure).toBeUndefined();
  return { ...(await report()), served: (name) => valuesIn(text, name, JOB) };
}

it("serves an executor's garbage collection, shuffle and task figures while it works", async () => {
  const executor = await startExecutor(await startDriver({ executors: 1, parallelism: 8, mockData: {} }));
  const names = ['gc_seconds_total', 'gc_pause_seconds_count', 'task_duration_seconds_count'];
  const unmeasured = async () => {
    const text = await scrape(executor);
    return [...names, 'shuffle_write_bytes_total', 'shuffle_read_bytes_total'].filter(
      (name) => !(valuesIn(text, `quern_${name}`, JOB)[0] > 0),
    );
  };
  await expect.poll(unmeasured).toEqual([]);
});

it('sends a script and a broadcast value to an executor once, however many tasks use them', async () => {
  const inline = `import { broadcast, defineJob, range } from 'quern';
    export const same = (row) => row;
    export default defineJob({ async run() {
      const value = broadcast('shared');
      for (const round of [1, 2]) await range(90).repartition(5).map(same, { id: 'bigint' }, value).count();
      await range(1).persist().count();
      await new Promise((end) => setTimeout(end, 600_000));
    } });`;
  const executor = await startExecutor(await startDriver({ analysis: undefined, script: { inline }, executors: 1 }));
  const served = async (name) => valuesIn(await scrape(executor), name, JOB)[0];
  await expect.poll(() => served('quern_cache_memory_bytes')).toBeGreaterThan(0);
  expect(await served('quern_broadcast_fetches_total')).toBe(2);
});

it('measures skew where one key is hot, and none where no key is', async () => {
  const spec = { parallelism: 4, tuning: { broadcastThreshold: 0, coalesce: false, skewHandling: false } };
  const even = await figuresOf({ ...spec, mockData: { rows: 150_000 } });
  const skewed = await figuresOf({ ...spec, mockData: { rows: 150_000, skew: 0.5 } });
  expect(even.metrics.skewRatio).toBeLessThan(1.2);
  // The hot partition has its half and a quarter of the rest: 5/8 of the rows, where the mean has 1/4.
  expect(skewed.metrics.skewRatio).toBeCloseTo(2.5, 0);
  expect(skewed.served('quern_stage_skew_ratio')).toContainEqual(expect.closeTo(skewed.metrics.skewRatio, 1));
  expect(skewed.served('quern_shuffle_write_bytes_total')).toEqual([skewed.metrics.shuffleBytes]);
});

it('spills with little memory and not with plenty, for the same tables', async () => {
  const path = join(folderWith(), 'actions.parquet');
  await plainDuckDb(`
    COPY (SELECT repeat(md5(range::TEXT), 8) AS session_id, TIMESTAMP '2026-03-01' AS action_time FROM range(600000))
    TO '${path}' (ROW_GROUP_SIZE 20000)`);
  const spec = { parallelism: 1, inputs: { actions: { path } } };
  const tight = await figuresOf({ ...spec, memory: '384Mi' });
  const roomy = await figuresOf({ ...spec, memory: '4Gi' });
  expect(tight.metrics.spillBytes).toBeGreaterThan(0);
  expect(tight.served('quern_shuffle_spill_bytes_total')).toEqual([tight.metrics.spillBytes]);
  expect(roomy.served('quern_shuffle_spill_bytes_total')).toEqual([0]);
  expect(tight.tables).toEqual(roomy.tables);
});

it("answers nothing else without the job's token, nor under a foreign host name", async () => {
  const driver = await startDriver({ executors: 1, parallelism: 64, mockData: {} });
  const executor = await startExecutor(driver);
  const routes = [`${driver}/report`, `${driver}/release`, `${driver}/heartbeat`, `${executor}/tasks`];
  for (const url of [...routes, `${executor}/blocks`, `${executor}/blocks/a`]) {
    const method = /report|blocks\//.test(url) ? 'GET' : 'POST';
    expect((await fetch(url, { method })).status, url).toBe(401);
    expect((await fetch(url, { method, headers: { authorization: 'Bearer guess' } })).status, url).toBe(401);
  }
  const answer = await new Promise((resolve) => get(`${driver}/metrics`, { headers: { host: 'a.test' } }, resolve));
  expect(answer.resume().statusCode).toBe(403);
});

it("divides its tasks' time among what they did, and serves each memory beside its limit", async () => {
  const inline = `import { defineJob, range } from 'quern';
    export function* wait(rows) { Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300); yield* rows; }
    export default defineJob({ run: () => ({ rows: range(9).mapPartitions(wait, { id: 'bigint' }).repartition(2, ['id']).aggregate([], { n: 'sum(id)' }) }) });`;
  const { metrics, served } = await figuresOf({ analysis: undefined, script: { inline } });
  expect(metrics.taskSeconds.user).toBeGreaterThanOrEqual(0.3);
  const phases = served('quern_task_seconds_total');
  expect(phases.map((seconds) => seconds > 0)).toEqual(Array(5).fill(true));
  expect(phases).toEqual(Object.values(metrics.taskSeconds).map((seconds) => expect.closeTo(seconds, 2)));
  expect(phases.reduce((sum, seconds) => sum + seconds)).toBeLessThanOrEqual(
    served('quern_task_duration_seconds_sum')[0],
  );
  const heaps = served('quern_heap_used_bytes');
  const limits = served('quern_heap_limit_bytes');
  expect(heaps.map((bytes, thread) => bytes > 0 && bytes < limits[thread])).toEqual([true, true]);
  expect([served('quern_slots'), served('quern_slots_busy'), served('quern_memory_limit_bytes')]).toEqual([
    [1],
    [0],
    [2 ** 30],
  ]);
});

it('serves several blocks in one answer, and no file beside them', async () => {
  const files = { 'scratch/blocks/9-0-1-0': 'one,', 'scratch/blocks/9-1-1-0': 'two,', 'scratch/own': 'secret' };
  const executor = await startExecutor(`http://127.0.0.1:${await freePort()}`, files);
  const headers = { authorization: `Bearer ${TOKEN}`, 'content-type': 'application/json' };
  const ask = (...ids) => fetch(`${executor}/blocks`, { method: 'POST', headers, body: JSON.stringify({ ids }) });
  expect(await (await ask('9-1-1-0', '9-0-1-0')).text()).toBe('two,one,');
  expect((await ask('9-0-1-0', '9-2-1-0')).status).toBe(404);
  expect((await ask('../own')).status).toBe(400);
});
