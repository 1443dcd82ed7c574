// Real jobs under a real Prometheus, which finds their pods by their annotations, and with the chart's history.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { ADS, clickBatches, logFiles } from '../support/ads.ts';
import {
  applyGated,
  command,
  forwarded,
  leadingOperator,
  newNamespace,
  ON_CLAIM,
  SMALL,
  scrapePod,
} from '../support/cluster.ts';
import { contentsOf, writeFiles } from '../support/folder.ts';
import { RELEASE, VALUES } from '../support/install-chart.ts';
import { startPrometheus } from '../support/prometheus-server.ts';
import { promtool } from '../support/promtool.ts';
import { manifestOf, ROOT, scheduleManifestOf } from '../support/quern.ts';

const upgrade = (...more) => command('helm', ['upgrade', ...RELEASE, 'charts/quern', ...VALUES, ...more]);
beforeAll(async () => {
  await upgrade('--set=historyPath=/history,historyVolume.persistentVolumeClaim.claimName=shop');
  return () => upgrade();
});

const DASHBOARDS = ['fleet', 'tuning', 'streams'].map((name) =>
  JSON.parse(readFileSync(join(ROOT, `charts/quern/dashboards/${name}.json`), 'utf8')),
);

/** As Grafana would send them for this namespace, but without the zero that stands in for no data. */
function queriesIn(namespace) {
  const values = { __rate_interval: '10s', __range: '10m', namespace, schedule: '.*', analysis_job: '.*' };
  const filled = (query) => query.replace(/\$(\w+)/g, (_, name) => values[name]).replace(' or vector(0)', '');
  return DASHBOARDS.flatMap(({ title, panels, templating }) => [
    ...panels.flatMap((panel) => (panel.targets ?? []).map(({ expr }) => [`${title}, ${panel.title}`, filled(expr)])),
    ...templating.list
      .slice(1)
      .map(({ name, query }) => [`${title}, $${name}`, filled(`count by (${name}) (${/\((.*), /.exec(query)[1]})`)]),
  ]);
}

async function applySchedule({ apply, kubectl }, spec) {
  await apply(
    scheduleManifestOf({ schedule: '@yearly', autotune: {}, jobTemplate: { spec: { analysis: 'session', ...spec } } }),
  );
  const status = { settledTime: `${new Date().getUTCFullYear() - 1}-06-01T00:00:00Z` };
  await kubectl(['patch', 'saj', 'nightly', '--subresource=status', '--type=merge', '-p', JSON.stringify({ status })]);
}

it("has data for every panel's query, and keeps each job's history", async () => {
  const namespace = await newNamespace();
  const prometheus = await startPrometheus();
  const { open, folder } = await applyGated(namespace, { executors: 2, params: { rows: 100_000 } });
  const crashing = {
    podTemplate: {
      spec: { containers: [{ name: 'executor', command: ['sh', '-c', 'echo No such device >&2; exit 3'] }] },
    },
  };
  const stream = {
    ...ADS,
    ...SMALL,
    ...ON_CLAIM,
    inputs: { clicks: { path: '/shop/clicks' } },
    checkpoint: '/shop/saved',
  };
  writeFiles(folder, logFiles(clickBatches(2)));
  await namespace.applyAll([
    manifestOf(stream, 'stream'),
    manifestOf({ ...SMALL, mockData: {}, executors: 1, executor: crashing, backoffLimit: 0 }, 'crashing'),
    manifestOf({ ...SMALL, mockData: {}, queue: 'none' }, 'waiting'),
  ]);
  await applySchedule(namespace, { ...SMALL, mockData: { rows: 2000 }, executors: 0, parallelism: 100 });
  await expect
    .poll(() => prometheus.hasData(`count(quern_slots{namespace="${namespace.name}", analysis_job="job"} > 0) == 2`))
    .toBe(true);
  open('first');

  const empty = new Map(queriesIn(namespace.name).map(([panel, query]) => [query, panel]));
  expect(empty.size).toBeGreaterThan(70);
  const unanswered = async () => {
    for (const query of empty.keys()) if (await prometheus.hasData(query)) empty.delete(query);
    return [...empty];
  };
  await expect.poll(unanswered, { timeout: 120_000, interval: 1000 }).toEqual([]);

  const pods = [
    await leadingOperator(),
    ...(await namespace.list('pods', 'labelSelector=quern.dev/job in (job, stream)'.replaceAll(' ', '+'))),
  ];
  for (const pod of pods) expect(promtool(['check', 'metrics'], await scrapePod(pod))).toEqual({ status: 0, said: '' });
  const { driverPod } = await namespace.status();
  const live = await forwarded(namespace.name, driverPod, 4040);
  const token = await namespace.kubectl(['exec', driverPod, '--', 'cat', '/quern/launch/page-token']);
  expect(await (await fetch(`${live}/?token=${token}`)).text()).toMatch(/Running.*Executor 2/s);

  const [{ status }] = await namespace.list('scheduledanalysisjobs');
  expect(status.autotune.trial).toEqual({ rules: ['too-many-partitions'], patch: { parallelism: 2 } });
  expect(await namespace.story()).toEqual(expect.arrayContaining(['Advice', 'Tuning']));

  open('second');
  const historyOf = async (job) =>
    contentsOf(join(folder, (await namespace.waitFor('Finished', job)).history.replace('/history/', '')));
  expect((await historyOf('job'))['report.html']).toContain('>Succeeded<');
  await expect
    .poll(async () => (await historyOf('crashing'))['report.html'])
    .toMatch(/The operator ended the job.*exit code 3/s);
  const logs = Object.entries(await historyOf('crashing')).filter(([name]) => name.startsWith('executors/'));
  expect(logs[0]).toEqual([
    expect.stringMatching(/-exec-1\.log$/),
    'No such device\n[The pod ended: Error with exit code 3]\n',
  ]);
});
