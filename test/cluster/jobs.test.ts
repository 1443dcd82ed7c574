// Jobs in real pods, from `kubectl apply` to their results and their removal.
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import {
  claimWith,
  forwarded,
  leadingOperator,
  newNamespace,
  ON_CLAIM,
  SMALL,
  scrapePod,
  secretEnv,
} from '../support/cluster.ts';
import { clientOf } from '../support/console.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { expectedPageTables } from '../support/page-reference.ts';
import { valuesIn } from '../support/prometheus.ts';
import { manifestOf, ROOT, resultsIn, resultsOf } from '../support/quern.ts';
import { useS3 } from '../support/s3.ts';
import { scriptNamed } from '../support/script.ts';
import { expectedSessionTables } from '../support/session-reference.ts';
import { SHOP_INPUTS, shopFiles, shopOf } from '../support/shop.ts';
import { isTrial, showFigures } from '../support/trial.ts';

const newDatabase = useMysql({ alsoBind: process.env.QUERN_HOST_BIND });
const newBucket = useS3(process.env.QUERN_HOST_BIND);
const files = shopFiles(shopOf(5));
const inputs = { actions: { path: '/shop/actions.csv' }, users: { path: '/shop/users.csv' } };
const ENDLESS = { ...SMALL, mockData: { rows: 1_000_000_000 }, parallelism: 4, tuning: { maxSplitSize: '8Mi' } };
const phasesOf = (pods) => pods.map(({ status }) => status.phase);

it('runs on a driver and two executors, and leaves in MySQL the rows of a local run', async () => {
  const namespace = await newNamespace();
  const database = await newDatabase(process.env.QUERN_HOST);
  const folder = await claimWith(namespace, files);
  await namespace.kubectl(['create', 'secret', 'generic', 'mysql', `--from-literal=MYSQL_PASSWORD=${PASSWORD}`]);
  const params = { startAge: 20, sampleSize: 50 };
  const output = { mysql: database.spec, path: '/shop/out', format: 'json' };
  const envFrom = [{ secretRef: { name: 'mysql' } }];
  await namespace.apply(
    manifestOf({ ...SMALL, ...ON_CLAIM, inputs, params, output, envFrom, parallelism: 6, tuning: { coalesce: false } }),
  );
  const status = await namespace.waitFor('Complete');

  const local = await resultsOf({ inputs: SHOP_INPUTS, params }, files);
  const { tables, events, report } = resultsIn(join(folder, 'out'));
  expect(await database.tablesOf(Object.keys(local.tables), status.taskId)).toEqual(local.tables);
  expect(tables).toEqual(local.tables);
  expect(status).toMatchObject({ phase: 'Succeeded', tables: local.report.tables, metrics: report.metrics });
  expect(status.executors).toMatchObject({ lost: 0, started: 2 }); // O22
  const workers = events.filter(({ kind }) => kind === 'taskFinished').map(({ executor }) => executor.split('@')[1]);
  expect(new Set(workers).size).toBe(2);

  await expect.poll(() => namespace.pods('executor')).toEqual([]);
  await expect.poll(async () => phasesOf(await namespace.pods('driver'))).toEqual(['Succeeded']);
  const log = await namespace.kubectl(['logs', status.driverPod]);
  expect(log).toContain('top10_category');
  expect(log).not.toContain(tables.top10_category_session[0].session_id);
  expect(log).not.toContain(PASSWORD.slice(0, 9));
  expect(await namespace.kubectl(['get', 'aj'])).toMatch(/job +session +Succeeded +(\d+)\/\1 /);

  const operator = await leadingOperator();
  const labels = { analysis_job: 'job', namespace: namespace.name };
  expect(valuesIn(await scrapePod(operator), 'quern_job_shuffle_bytes', labels)).toEqual([report.metrics.shuffleBytes]);
});

it("runs a prepared job from the console's pod with its caller's token, and shows its results from MySQL", async () => {
  const namespace = await newNamespace();
  const database = await newDatabase(process.env.QUERN_HOST);
  await claimWith(namespace, files);
  await namespace.kubectl(['create', 'secret', 'generic', 'mysql', `--from-literal=password=${PASSWORD}`]);
  const env = [{ name: 'MYSQL_PASSWORD', valueFrom: { secretKeyRef: { name: 'mysql', key: 'password' } } }];
  const mysql = { ...database.spec, tables: { session_detail: { name: 'details', columns: { session_id: 'visit' } } } };
  await namespace.apply(
    manifestOf({ ...SMALL, ...ON_CLAIM, inputs, env, output: { mysql }, executors: 0, suspend: true }),
  );
  await namespace.kubectl(['label', 'aj', 'job', 'quern.dev/prepared=true']);
  await namespace.kubectl([
    'create',
    'rolebinding',
    'analyst',
    '--clusterrole=edit',
    `--serviceaccount=${namespace.name}:default`,
  ]);
  const authorization = `Bearer ${(await namespace.kubectl(['create', 'token', 'default'])).trim()}`;
  const { ask, json, rowsAt } = clientOf(await forwarded('quern', 'service/quern-console', 80), { authorization });

  const params = { startAge: 30, sampleSize: 5 };
  const { id, name } = await json('/api/runs', { body: { job: `${namespace.name}.job`, params } });
  await namespace.waitFor('Complete', name);
  const expected = expectedSessionTables(shopOf(5), params);
  const page = (await ask(`/runs/${id}`)).text;
  expect(page).toContain(`<span>Sessions</span><b>${expected.session_aggr_stat[0].session_count}</b>`);
  expect(page).not.toContain('Not all of it');
  const [{ session_id: value }] = expected.top10_category_session;
  const found = await rowsAt(
    `/api/runs/${id}/tables/session_detail?${new URLSearchParams({ column: 'session_id', value })}`,
  );
  expect(found).toEqual(expected.session_detail.filter((row) => row.session_id === value));
  expect((await ask(`/api/runs/${id}/tables/session_detail/csv`)).text.split('\n')).toHaveLength(
    expected.session_detail.length + 2,
  );
  expect((await ask('/api/runs/quern.job')).status).toBe(403);
});

it('reads from S3 and writes to it with no volume, counting its days from its creation', async () => {
  const namespace = await newNamespace();
  const shop = shopOf(5);
  const bucket = await newBucket({ 'in/actions.csv': files['actions.csv'] });
  const env = await secretEnv(namespace, bucket.envFor(process.env.QUERN_HOST));
  const params = { targetPageFlow: [1, 2, 3] };
  const output = { path: `${bucket.url}/{{runDate}}`, format: 'json' };
  await namespace.apply(
    manifestOf({
      ...SMALL,
      analysis: 'page-conversion',
      params,
      ...env,
      inputs: { actions: { path: `${bucket.url}/in` } },
      output,
    }),
  );
  await namespace.waitFor('Complete');
  const day = (await namespace.get('aj', 'job')).metadata.creationTimestamp.slice(0, 10);
  expect(resultsIn(await bucket.download(day)).tables).toEqual(expectedPageTables(shop, params));
});

it("trial: runs a ConfigMap's script within its pods' memory by spilling, with a checkpoint and files on a volume", {
  tags: 'slow',
}, async () => {
  const namespace = await newNamespace();
  const folder = await claimWith(namespace, {});
  const main = `import { defineJob, range } from 'quern';
    import spill from './spill.ts';
    export const same = (row) => row;
    export default defineJob({ async run(context) {
      const small = range(3).map(same, { id: 'bigint' }).checkpoint('small');
      await small.write('small');
      return spill.run(context);
    } });`;
  const data = { 'main.ts': main, 'spill.ts': scriptNamed('spill.ts') };
  await namespace.apply({ apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'code' }, data });
  const rows = isTrial ? 20_000_000 : 4_000_000;
  const work = { script: { configMap: { name: 'code', key: 'main.ts' } }, params: { work: 'sort', rows } };
  const places = { checkpoint: '/shop/saved', output: { path: '/shop/out' } };
  await namespace.apply(manifestOf({ ...SMALL, ...ON_CLAIM, ...work, ...places, parallelism: 2 }));
  const { failure, tables, metrics } = await namespace.waitFor('Finished');
  showFigures('pods', metrics);
  expect({ failure, tables }).toEqual({ failure: undefined, tables: { small: { rows: 3 }, sorted: { rows } } });
  expect(metrics).toMatchObject({ executorsLost: 0, failedTasks: 0 });
  expect(metrics.spillBytes).toBeGreaterThan(0);
  expect(metrics.peakMemoryBytes).toBeLessThan(512 * 2 ** 20);
  expect(await plainDuckDb(`SELECT count(*) AS n FROM '${folder}/out/sorted/*.parquet'`)).toEqual([
    { n: String(rows) },
  ]);
});

it('runs the example as it is', async () => {
  const namespace = await newNamespace();
  await namespace.apply(readFileSync(join(ROOT, 'jobs/session/mock.yaml'), 'utf8'));
  expect((await namespace.waitFor('Complete', 'sessions-mock')).tables.session_random_extract).toEqual({ rows: 100 });
});

it('sizes its pods, serves their metrics, and leaves nothing when deleted in mid-job', async () => {
  const namespace = await newNamespace();
  await namespace.apply(manifestOf({ ...ENDLESS, memory: '400Mi' }));
  const status = async () => (await namespace.get('aj', 'job')).status;
  await expect.poll(status).toMatchObject({ phase: 'Running', executors: { desired: 2, ready: 2 } });

  const executors = await namespace.pods('executor');
  const [driver] = await namespace.pods('driver');
  const size = { requests: { cpu: '100m', memory: '419430400' }, limits: { memory: '419430400' } };
  expect(executors.map(({ spec }) => spec.containers[0].resources)).toEqual([size, size]);
  const served = async (pod, name) => valuesIn(await scrapePod(pod), name, { analysis_job: 'job' })[0];
  for (const pod of executors)
    await expect.poll(() => served(pod, 'quern_shuffle_write_bytes_total')).toBeGreaterThan(0);
  await expect.poll(() => served(driver, 'quern_gc_seconds_total')).toBeGreaterThan(0);

  const { name } = driver.metadata;
  const live = await forwarded(namespace.name, name, 4040);
  const token = await namespace.kubectl(['exec', name, '--', 'cat', '/quern/launch/page-token']);
  expect([(await fetch(live)).status, (await fetch(`${live}/?token=${token}`)).status]).toEqual([401, 200]);
  expect(await namespace.kubectl(['logs', name])).not.toContain(token);

  await namespace.kubectl(['delete', 'aj', 'job']);
  await expect.poll(async () => (await namespace.get('pods,secrets')).items, { timeout: 120_000 }).toEqual([]);
});

it.concurrent.for([
  ['a path that leaves its volume', { inputs: { actions: { path: '/shop/../a' } } }, 'InvalidSpec', /on a volume/],
  ['an unknown parameter', { inputs, params: { startage: 3 } }, 'InvalidSpec', /Did you mean "startAge"/],
  ['a missing file', { inputs: { actions: { path: '/shop/none' } } }, 'InputNotFound', /\/shop\/none/],
  ['a folder that it may not read', { inputs: { actions: { path: '/shop/days' } } }, 'InputNotFound', /days\/2/],
  ['such a folder under a glob', { inputs: { actions: { path: '/shop/days/*/*.csv' } } }, 'InputNotFound', /days\/2/],
  ['a malformed row', { inputs }, 'MalformedInput', /\/shop\/actions\.csv, line 3/],
])(
  'puts %s in the status, and keeps it there without a retry or its pods (O18)',
  { tags: 'slow' },
  async ([, spec, reason, message], context) => {
    const { expect, onTestFinished } = context;
    const namespace = await newNamespace(context);
    const good = 'session_id,action_time\na,2026-03-01 10:00:00\n';
    const folder = await claimWith(namespace, {
      'actions.csv': `${good}b,soon\n`,
      'days/1/a.csv': good,
      'days/2/a.csv': good,
    });
    chmodSync(join(folder, 'days/2'), 0);
    onTestFinished(() => chmodSync(join(folder, 'days/2'), 0o755));
    await namespace.apply(manifestOf({ ...SMALL, ...ON_CLAIM, executors: 1, ...spec }));
    await namespace.waitFor('Finished');
    await namespace.kubectl(['delete', 'pods', '--all']);
    const { phase, failure, retries } = await namespace.status();
    expect({ phase, failure, retries }).toEqual({
      phase: 'Failed',
      failure: { reason, message: expect.stringMatching(message) },
    });
  },
);
