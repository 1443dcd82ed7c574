// Schedules against the real API server. A slot is made due by dating the schedule's status back.
import { expect, it } from 'vitest';
import { JOB, newSite, startApiProxy } from '../support/api-server.ts';
import { folderWith } from '../support/folder.ts';
import { quern, scheduleManifestOf } from '../support/quern.ts';

const YEAR = new Date().getUTCFullYear();
const SLOT = `${YEAR}-01-01T00:00:00Z`;
const NAME = `nightly-${YEAR}0101-0000`;
const jobTemplate = {
  metadata: { labels: { team: 'shop' } },
  spec: { analysis: 'session', ...JOB, params: { sex: 'male' } },
};
const manifest = scheduleManifestOf({ schedule: '@yearly', jobTemplate });

async function overdue(fields = {}) {
  const site = await newSite();
  await site.apply(scheduleManifestOf({ ...JSON.parse(manifest).spec, ...fields }));
  const status = { settledTime: `${YEAR - 1}-06-01T00:00:00Z` };
  await site.kubectl([
    'patch',
    'saj',
    'nightly',
    '--subresource=status',
    '--type=merge',
    '-p',
    JSON.stringify({ status }),
  ]);
  return { ...site, scheduleStatus: async () => (await site.list('scheduledanalysisjobs'))[0].status };
}

it.for([
  ['before', 'intercept'],
  ['after', 'relay'],
])('runs a slot once when it is killed just %s making its job (O20)', { tags: 'slow' }, async ([, hook]) => {
  const { operator: start, scheduleStatus, list, made } = await overdue();
  const kill = ({ method, url }) => method === 'POST' && url.includes('/analysisjobs') && first.child.kill('SIGKILL');
  const first = await start([], await startApiProxy({ [hook]: kill }));
  await first.exitCode;
  const operator = await start();
  await expect
    .poll(scheduleStatus)
    .toMatchObject({ lastScheduleTime: SLOT, active: [NAME], nextScheduleTime: `${YEAR + 1}-01-01T00:00:00Z` });
  await expect
    .poll(() => list('analysisjobs'))
    .toMatchObject([
      {
        metadata: { name: NAME, labels: { team: 'shop' }, ownerReferences: [{ name: 'nightly' }] },
        spec: { runTime: SLOT },
        status: { executors: { ready: 2 } },
      },
    ]);
  expect(made.map(({ labels }) => labels['quern.dev/schedule'])).toEqual(Array(3).fill('nightly'));
  expect(await operator.metrics()).toMatch(/^quern_job_phase{.*schedule="nightly"/m);
});

it('backfills a slot that has no job, and runs again one that has', { tags: 'slow' }, async () => {
  const { operator, statusOf, node, waitFor, apply, list } = await overdue();
  await operator();
  await expect.poll(() => node.drivers.get(NAME)?.executors.size).toBe(2);
  node.drivers.get(NAME).succeed();
  await waitFor('Complete', NAME);
  const days = ['--from', `${YEAR - 1}-01-01`, '--to', `${YEAR + 5}-01-01`];
  await apply(
    (await quern(folderWith({ 'nightly.yaml': manifest }), ['backfill', 'nightly.yaml', '--set=params=', ...days]))
      .stdout,
  );
  await expect.poll(() => statusOf(NAME)).toMatchObject({ phase: 'Running', attempt: 2 });
  expect((await list('analysisjobs')).map(({ spec }) => [spec.runTime, spec.params])).toEqual([
    [`${YEAR - 1}-01-01T00:00:00Z`, undefined],
    [SLOT, undefined],
  ]);
});

it("stores a driver's advice in its job's status, and what autotune makes of it in the schedule's", async () => {
  const { operator, node, scheduleStatus, statusOf, phases } = await overdue({ autotune: { memory: { max: '3Gi' } } });
  await operator();
  await expect.poll(phases).toEqual(['Running']);
  const advice = [
    { rule: 'spill', message: 'It spilled.', patch: { memory: '4Gi', tuning: { maxSplitSize: '128Mi' } } },
  ];
  node.drivers.get(NAME).succeed({ advice });
  await expect
    .poll(scheduleStatus)
    .toMatchObject({ autotune: { trial: { patch: { ...advice[0].patch, memory: '3Gi' } } } });
  expect((await statusOf(NAME)).advice).toEqual(advice);
});
