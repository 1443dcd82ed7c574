// The operator's process against the real API server, with simulated pods.
import { expect, it } from 'vitest';
import { JOB, newSite, startApiProxy } from '../support/api-server.ts';
import { manifestOf } from '../support/quern.ts';

const roleOf = ({ labels }) => labels['quern.dev/role'];
const isWrite = ({ method, url }) => method !== 'GET' && !/\/(leases|events)/.test(url);
const RUNNING = { phase: 'Running', executors: { desired: 2, ready: 2 } };

it('makes one driver for an attempt, though it is killed after each of its writes in turn (O1)', async () => {
  const { apply, status, operator: start, node, made, pods, list } = await newSite();
  let operator: Awaited<ReturnType<typeof start>>;
  let writes = 0;
  // The server has stored the write, and the operator never learns that.
  const relay = (request, answer) =>
    isWrite(request) && answer.statusCode < 300 && ++writes && operator.child.kill('SIGKILL');
  const proxy = await startApiProxy({ relay });
  node.on('driver', (driver) =>
    driver
      .on('change', () => driver.executors.size === 2 && setImmediate(() => driver.emit('full')))
      .once('full', () => driver.succeed()),
  );
  await apply(manifestOf(JOB));
  while ((await status())?.phase !== 'Succeeded' || (await pods('executor')).length > 0) {
    operator = await start([], proxy);
    await operator.exitCode;
  }
  expect(writes).toBeGreaterThanOrEqual(9);
  expect(await status()).toMatchObject({ attempt: 1, executors: { lost: 0 } });
  expect(made.map(roleOf)).toEqual(['driver', 'executor', 'executor']);
  expect(await list('secrets')).toHaveLength(1);
});

it('sees no failure and makes no surplus pod while it hears nothing of pods (O2)', { tags: 'slow' }, async () => {
  const { apply, status, operator, kubectl, made, pods } = await newSite();
  const held = [];
  const relay = ({ url }, answer) => void (/pods.*watch=true/.test(url) && held.push(answer));
  await operator([], await startApiProxy({ relay }));
  await expect.poll(() => held.length).toBe(1);
  const [watch] = held;
  watch.pause();
  await apply(manifestOf(JOB));
  await expect.poll(status).toHaveProperty('driverPod');
  watch.resume();
  await expect.poll(status).toMatchObject(RUNNING);

  watch.pause();
  for (const count of [5, 3, 4]) {
    await kubectl(['scale', 'aj', 'job', `--replicas=${count}`]);
    await expect
      .poll(async () => [(await status()).executors.desired, (await pods('executor')).length])
      .toEqual([count, count]);
  }
  watch.resume();
  await expect.poll(status).toMatchObject({ phase: 'Running', attempt: 1, executors: { ready: 4, started: 6 } });
  expect(made).toHaveLength(7);
});

it('gives valid and distinct children to jobs of awkward names (O11)', async () => {
  const { applyAll, phases, operator, list, made } = await newSite();
  const long = (length, end) => `${'a'.repeat(length - 1)}${end}`;
  const dotted = `${'b.'.repeat(126)}c`;
  const names = [
    long(63, 'x'),
    long(64, 'x'),
    long(253, 'x'),
    long(253, 'y'),
    dotted,
    `9${dotted.slice(0, 251)}`,
    '1.2',
  ];
  await Promise.all([operator(), applyAll(names.map((name) => manifestOf(JOB, name)))]);
  await expect.poll(phases).toEqual(names.map(() => 'Running'));
  await expect.poll(() => made.length).toBe(3 * names.length);
  expect(new Set(made.map(({ labels }) => labels['quern.dev/job'])).size).toBe(names.length);
  expect(Math.max(...made.map(({ name }) => name.length))).toBeLessThanOrEqual(63);
  await expect.poll(async () => (await list('events')).length).toBe(2 * names.length);
});

it('fails only the jobs whose pod templates are broken (O16)', async () => {
  const { applyAll, phases, operator, list } = await newSite();
  const broken = [{ containers: [null] }, { tolerations: 'all' }, { nodeSelecter: {} }, { hostname: 'No Host' }];
  const specs = [...broken.map((spec) => ({ ...JOB, executor: { podTemplate: { spec } } })), JOB];
  await applyAll(specs.map((spec, index) => manifestOf(spec, `job-${index}`)));
  await operator();
  await expect.poll(phases).toEqual([...broken.map(() => 'Failed'), 'Running']);
  expect((await list('analysisjobs')).slice(0, -1).map(({ status }) => status.failure)).toEqual(
    ['containers.0', 'tolerations', 'nodeSelecter', 'hostname'].map((field) => ({
      reason: 'InvalidSpec',
      message: expect.stringContaining(field),
    })),
  );
});

it('keeps nothing of jobs that were deleted (O17)', { tags: 'slow' }, async () => {
  const { applyAll, phases, operator: start, kubectl, name } = await newSite();
  const operator = await start(['--queues={default: {jobs: 20}}']);
  const series = async () =>
    (await operator.metrics()).split('\n').filter((line) => /^quern_(job|operator_tracked)/.test(line));
  await expect.poll(operator.leads).toBe(true);
  const before = await series();
  const refused = { ...JOB, driver: { podTemplate: { spec: { hostNetwork: true } } } };
  await applyAll(
    Array.from({ length: 30 }, (_, index) =>
      manifestOf(index === 0 ? refused : { ...JOB, activeDeadlineSeconds: 999 }, `job-${index}`),
    ),
  );
  await expect.poll(async () => (await phases()).filter((phase) => phase === 'Running').length).toBe(19);
  expect((await series()).filter((line) => line.endsWith(' 0') && line.includes('tracked'))).toEqual([
    expect.stringContaining('schedules'),
  ]);
  await kubectl(['delete', '--raw', `/apis/quern.dev/v1alpha1/namespaces/${name}/analysisjobs`]);
  const podsGone = async () => {
    await kubectl(['delete', '--raw', `/api/v1/namespaces/${name}/pods`]); // This server collects no garbage.
    return series();
  };
  await expect.poll(podsGone).toEqual(before);
});

it('adopts nothing of a deleted job of the same name (O21)', async () => {
  const { apply, status, operator, kubectl, node, made } = await newSite();
  await Promise.all([operator(), apply(manifestOf(JOB))]);
  await expect.poll(status).toMatchObject(RUNNING);
  const old = node.drivers.get('job');
  const { driverPod } = await status();
  await kubectl(['replace', '--force', '-f', '-'], manifestOf(JOB));
  old.succeed();
  await expect.poll(status).toMatchObject({ ...RUNNING, attempt: 1 });
  expect((await status()).driverPod).not.toBe(driverPod);
  expect(made).toHaveLength(6);
});

it('admits in order and within the limit, across a restart', async () => {
  const { applyAll, statusOf, phases, operator: start, node, story } = await newSite();
  const flags = ['--queues={default: {cpu: 5}}'];
  await applyAll(
    Object.entries({ a: 0, b: 0, c: 1, d: 0, e: 2 }).map(([name, priority]) => manifestOf({ ...JOB, priority }, name)),
  );
  const first = await start(flags);
  await expect.poll(phases).toEqual(['Queued', 'Queued', 'Running', 'Queued', 'Running']);
  await first.kill();
  node.drivers.get('e').succeed();
  await applyAll([manifestOf({ ...JOB, priority: 9 }, 'f')]);
  await start(flags);
  await expect.poll(phases).toEqual(['Queued', 'Queued', 'Running', 'Queued', 'Succeeded', 'Running']);
  node.drivers.get('c').succeed();
  await expect.poll(phases).toEqual(['Running', 'Queued', 'Succeeded', 'Queued', 'Succeeded', 'Running']);
  await expect
    .poll(() => statusOf('d'))
    .toMatchObject({ queue: { position: 2 }, message: expect.stringMatching(/behind 1 job/) });
  expect(await story()).toContain('Queued');
});

it('suspends, resumes, runs again and deletes a job, and tells that in kubectl describe', async () => {
  const { apply, status, patch, operator, kubectl, node, list, waitFor } = await newSite();
  const succeed = async (attempt) => {
    await expect.poll(status).toMatchObject({ ...RUNNING, attempt });
    node.drivers.get('job').succeed();
    await waitFor('Complete');
  };
  await Promise.all([operator(), apply(manifestOf(JOB))]);
  await expect.poll(status).toMatchObject(RUNNING);
  await patch({ suspend: true });
  await waitFor('Suspended');
  await expect.poll(() => list('pods')).toEqual([]);
  await patch({ suspend: false, memory: '2Gi' });
  await succeed(2);
  await kubectl(['annotate', 'aj', 'job', 'quern.dev/rerun=1']);
  await succeed(3);
  const told = async () =>
    [...(await kubectl(['describe', 'aj', 'job'])).matchAll(/^ +Normal +(\w+)/gm)]
      .map(([, reason]) => reason)
      .join(' ');
  await expect
    .poll(told)
    .toBe('Starting Running Suspended Resumed Starting Running Succeeded Rerun Starting Running Succeeded');
  await patch({ ttlSecondsAfterFinished: 1 });
  await expect.poll(() => list('analysisjobs')).toEqual([]);
});
