// Tests that need the cluster to themselves: they stop its operator, or fill its node.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { applyGated, command, kubectl, leadingOperator, newNamespace, SMALL, secretEnv } from '../support/cluster.ts';
import { folderWith } from '../support/folder.ts';
import { RELEASE, VALUES } from '../support/install-chart.ts';
import { PASSWORD, useMysql } from '../support/mysql.ts';
import { manifestOf, ROOT, resultsOf } from '../support/quern.ts';
import { GATED_SUM } from '../support/script.ts';

const newDatabase = useMysql({ alsoBind: process.env.QUERN_HOST_BIND });
const withPassword = (namespace) => secretEnv(namespace, { MYSQL_PASSWORD: PASSWORD });
const CHART = join(ROOT, 'charts/quern');
const helm = (...args) => command('helm', args);
const atHome = (...args) => kubectl(['--namespace=quern', ...args]);

it('ends with the right rows in MySQL, once, though an executor, the driver and the operator are deleted', {
  tags: 'slow',
}, async () => {
  const namespace = await newNamespace();
  const database = await newDatabase(process.env.QUERN_HOST);
  const work = { mockData: { rows: 300_000, seed: 7 }, tuning: { maxSplitSize: '2Mi' } };
  const local = await resultsOf({ mockData: work.mockData });
  const env = await withPassword(namespace);
  await namespace.apply(manifestOf({ ...SMALL, ...work, ...env, output: { mysql: database.spec }, backoffLimit: 0 }));
  const atWork = (attempt) => ({ phase: 'Running', attempt, progress: expect.stringMatching(/^[1-9]/) });
  const remove = (name) => namespace.kubectl(['delete', 'pod', name, '--wait=false']);

  await expect.poll(namespace.status).toMatchObject({ ...atWork(1), executors: { ready: 2 } });
  await remove((await namespace.pods('executor'))[0].metadata.name);
  await expect.poll(namespace.status).toMatchObject({ ...atWork(1), executors: { lost: 1, started: 3 } });
  await remove((await namespace.status()).driverPod);
  await expect.poll(namespace.status).toMatchObject(atWork(2));
  const leader = await leadingOperator();
  await atHome('delete', 'pod', leader.metadata.name, '--wait=false');
  expect((await namespace.status()).phase).toBe('Running');

  const status = await namespace.waitFor('Finished');
  expect(status).toMatchObject({ phase: 'Succeeded', attempt: 2, restarts: 1, tables: local.report.tables });
  expect(await database.tablesOf(Object.keys(local.tables), status.taskId)).toEqual(local.tables);
  expect(await database.query('SELECT task_status FROM task')).toEqual([{ task_status: 'Succeeded' }]);
  expect(await leadingOperator()).not.toEqual(leader);
});

it('writes its results once when the driver finishes and is deleted while the operator is down (O3)', {
  tags: 'slow',
}, async () => {
  const namespace = await newNamespace();
  const database = await newDatabase(process.env.QUERN_HOST);
  const env = await withPassword(namespace);
  const { openAll, results } = await applyGated(namespace, { ...env, output: { mysql: database.spec } });
  await expect.poll(namespace.status).toMatchObject({ phase: 'Running' });
  const scale = (count) => atHome('scale', 'deploy', 'quern-operator', `--replicas=${count}`);
  onTestFinished(() => scale(2));
  await scale(0);
  await atHome('wait', '--for=delete', 'pod', '-lapp.kubernetes.io/component=operator');
  openAll();
  await expect.poll(() => results().tables).toEqual(GATED_SUM);
  const before = results();
  await namespace.kubectl(['delete', 'pods', '--all']);
  await database.query('UPDATE sum SET n = -n'); // A second write would undo this.

  await scale(2);
  expect(await namespace.waitFor('Finished')).toMatchObject({
    phase: 'Succeeded',
    tables: { sum: { rows: 1 } },
    metrics: { tasks: before.report.metrics.tasks },
  });
  expect([await database.query('SELECT n FROM sum'), results()]).toEqual([[{ n: '-1200' }], before]);
});

it.for([
  ['with a queue', { queue: 'pair' }, false],
  ['with no queue', {}, true],
])('finishes ten jobs with room for two, %s (O8)', { tags: 'slow' }, async ([, spec, givesUp]) => {
  const { applyAll, phases, list, story } = await newNamespace();
  const [{ status: node }] = JSON.parse(await kubectl(['get', 'nodes', '-o', 'json'])).items;
  const pods = JSON.parse(
    await kubectl(['get', 'pods', '-A', '-o', 'json', '--field-selector=status.phase=Running']),
  ).items;
  const milli = (cpu = '0') => Number.parseInt(cpu, 10) * (cpu.endsWith('m') ? 1 : 1000);
  const lasting = pods.filter(({ metadata }) => !metadata.namespace.startsWith('test-'));
  const free = lasting.reduce(
    (left, pod) => left - milli(pod.spec.containers[0].resources.requests?.cpu),
    milli(node.allocatable.cpu),
  );
  const cores = Math.floor(free / 4) / 1000;
  const inline =
    "import { defineJob, range } from 'quern'; export default defineJob({ run: () => ({ ids: range(3) }) });";
  const job = { ...spec, script: { inline }, executors: 1, cores, memory: '384Mi', driver: { cores }, backoffLimit: 0 };
  await applyAll(Array.from({ length: 10 }, (_, index) => manifestOf(job, `job-${index}`)));
  await expect.poll(phases, { timeout: 240_000 }).toEqual(Array(10).fill('Succeeded'));
  expect((await list('analysisjobs')).filter(({ status }) => status.retries || status.restarts)).toEqual([]);
  expect((await story()).includes('GaveUpPlace')).toBe(givesUp);
});

it('keeps a job running through an upgrade with a new field, and through an uninstall (O14), and passes helm test', {
  tags: 'slow',
}, async () => {
  const namespace = await newNamespace();
  const { openAll, results } = await applyGated(namespace);
  await expect.poll(namespace.status).toMatchObject({ phase: 'Running' });
  const newer = join(folderWith(), 'quern');
  cpSync(CHART, newer, { recursive: true });
  const crd = join(newer, 'templates/crd-analysisjobs.yaml');
  writeFileSync(crd, readFileSync(crd, 'utf8').replace(/^( +)backoffLimit:/m, '$1novelty: {type: string}\n$&'));
  const anew = [newer, ...VALUES, '--set-string=podAnnotations.release=newer', '--force-conflicts'];
  await helm('upgrade', ...RELEASE, ...anew);
  await expect.poll(() => kubectl(['explain', 'aj.spec.novelty'])).toContain('novelty');
  await helm('uninstall', ...RELEASE);
  expect(await kubectl(['explain', 'aj.spec.novelty'])).toContain('novelty');
  expect(await namespace.status()).toMatchObject({ phase: 'Running', attempt: 1 });

  await helm('install', ...RELEASE, CHART, ...VALUES);
  openAll();
  expect(await namespace.waitFor('Finished')).toMatchObject({ phase: 'Succeeded', attempt: 1 });
  expect(results().tables).toEqual(GATED_SUM);
  expect(await helm('test', ...RELEASE.slice(0, 2), '--logs')).toMatch(/read 10000 rows/);
});
