// A job's life, from its first pod to its deletion.
import { expect, it } from 'vitest';
import { reasonsOf, running, secondsOf, World } from '../support/world.ts';

const driverOf = (world) => world.podsOf('driver')[0];
const CRASH = { reason: 'Error', exitCode: 139, message: '1}\n{"level":"info","slots":1}\nSegmentation fault\n' };
const KILLED = { reason: 'OOMKilled', exitCode: 137 };

function saying(world, report) {
  world.says.set('job', report);
  return world.run(0);
}

it('tracks progress, and keeps it while it has no report', () => {
  const world = running();
  const status = structuredClone(world.status());
  expect(status).toMatchObject({ phase: 'Running', attempt: 1, progress: '3/8', executors: { desired: 2, ready: 2 } });
  expect(saying(world, null).run(20).status()).toEqual(status);
});

it('records the results, releases the pods, and never starts the job again', () => {
  const tables = { top10_category: { rows: 10 } };
  const world = saying(running(), { phase: 'Succeeded', tables });
  expect(world.status()).toMatchObject({ phase: 'Succeeded', tables });
  expect(world.pods.map(({ status }) => status.phase)).toEqual(['Succeeded']);
  expect(world.remove(driverOf(world)).run(900).pods).toEqual([]);
  expect(reasonsOf(world)).toEqual(['Starting', 'Running', 'Succeeded']);
});

it('retries after growing delays, as often as backoffLimit says, and then fails with the cause', () => {
  const world = running({ backoffLimit: 4 });
  world.run(200, () => driverOf(world)?.status.phase === 'Running' && world.end(driverOf(world), CRASH));
  const ends = secondsOf(world, 'Retrying');
  const starts = secondsOf(world, 'Starting').slice(1);
  expect(starts.map((second, index) => second - ends[index])).toEqual([5, 10, 20, 40]);
  const { conditions, ...status } = world.status();
  expect(status).toMatchObject({ phase: 'Failed', attempt: 5, retries: 4, failure: { reason: 'DriverLost' } });
  expect(status.failure.message).toMatch(/exit code 139: Segmentation fault\. It was tried 5 times\.$/);
  expect(conditions.filter((one) => one.status === 'True').map(({ type }) => type)).toEqual(['Failed', 'Finished']);
});

it.for([
  ['MalformedInput', 'Failed'],
  ['ScriptFailed', 'Failed'],
  ['OutputFailed', 'Failed'],
  ['OutOfMemory', 'Failed'],
  ['Unavailable', 'Retrying'],
  ['TaskFailed', 'Retrying'],
  ['Cancelled', 'Running'],
])('goes from a report of %s to %s', ([reason, phase]) => {
  expect(saying(running(), { phase: 'Failed', failure: { reason, message: 'cause' } }).status().phase).toBe(phase);
});

const target = (reason) => ({ conditions: [{ type: 'DisruptionTarget', status: 'True', reason }] });

it.for([
  ['evicted, with no container status (O4)', undefined, { reason: 'Evicted', message: 'The node was low on memory' }],
  ['preempted', { exitCode: 130 }, target('PreemptionByScheduler')],
  ['on a node that shuts down', KILLED, { reason: 'Terminated' }],
  ['turned away by its node', undefined, { reason: 'OutOfcpu' }],
])('starts again at no cost when its driver is %s', ([, terminated, status]) => {
  const world = running({ backoffLimit: 0 });
  for (let times = 0; times < 4; times++) world.end(driverOf(world), terminated, status).run(10);
  expect(world.status()).toMatchObject({ phase: 'Running', attempt: 5, restarts: 4 });
  expect(world.status().lastFailure.message).toMatch(/was evicted/);
  expect(world.status()).not.toHaveProperty('retries');
});

it('ends the restarts of a driver that its node always turns away', () => {
  const world = new World().apply({ startDeadlineSeconds: 60 });
  world.newStatus = () => ({ phase: 'Failed', reason: 'OutOfcpu' });
  expect(world.run(60).status().failure).toEqual({
    reason: 'StartDeadlineExceeded',
    message: expect.stringContaining('OutOfcpu'),
  });
});

it('runs a failed job again for a change that may cure it', () => {
  const world = running({ activeDeadlineSeconds: 5 }).run(5);
  expect(world.edit({ ttlSecondsAfterFinished: 99 }).status().phase).toBe('Failed');
  expect(world.edit({ activeDeadlineSeconds: 50 }).status()).toMatchObject({ phase: 'Running', attempt: 2 });
});

const STREAM = { analysis: 'ad-clicks', checkpoint: 's3://shop/checkpoints' };

it('restarts a stream without a limit once it has run well, but not one that keeps failing', () => {
  const world = running({ ...STREAM, backoffLimit: 1 });
  for (let times = 0; times < 5; times++) world.run(300).end(driverOf(world), CRASH).run(0);
  expect(world.status()).toMatchObject({ phase: 'Running', attempt: 6, restarts: 1 });
  expect(world.end(driverOf(world), CRASH).run(10).end(driverOf(world), CRASH).run(0).status().phase).toBe('Failed');
});

it('leaves a stream its executors until its driver has stopped, and takes no such stop for its end', () => {
  const world = saying(running(STREAM), { phase: 'Succeeded', stream: { batch: 7, isStopped: true } });
  expect(world.status()).toMatchObject({ phase: 'Running', progress: 'batch 7' });
  driverOf(world).isHeld = true;
  expect(world.edit({ suspend: true }).run(20).podsOf('executor')).toHaveLength(2);
  expect(world.remove(driverOf(world)).run(0).pods).toEqual([]);
});

it('does count an eviction for filling its own scratch', () => {
  const world = running({ backoffLimit: 0 });
  const message = 'Usage of EmptyDir volume "quern-scratch" exceeds the limit "1Gi". ';
  expect(world.end(driverOf(world), undefined, { reason: 'Evicted', message }).run(0).status().failure).toEqual({
    reason: 'DiskFull',
    message: expect.stringMatching(/Raise scratch\.size/),
  });
});

it('gives a driver more memory after each out-of-memory kill, up to its cap', () => {
  const world = running({ driver: { maxMemory: '1000Mi' } });
  const limits = [];
  for (let times = 0; times < 4; times++) {
    limits.push(driverOf(world).spec.containers[0].resources.limits.memory / 2 ** 20);
    world.end(driverOf(world), KILLED).run(30);
  }
  expect(limits).toEqual([512, 768, 1000, 1000]);
  expect(world.status().failure).toEqual({ reason: 'OutOfMemory', message: expect.stringMatching(/driver\.memory/) });
});

it('gives up a driver that has been silent for five minutes', () => {
  const world = running();
  world.more = { unreachable: { cause: 'no answer', since: world.time } };
  expect(world.run(299).status()).toMatchObject({ phase: 'Running', message: expect.stringMatching(/no answer/) });
  expect(world.run(1).status()).toMatchObject({ phase: 'Retrying', retries: 1 });
});

it('starts no attempt beside the driver of the last (O5), but does not wait for an executor on a dead node', () => {
  const world = running();
  for (const pod of world.pods) pod.isHeld = true;
  const old = Object.assign(driverOf(world).metadata, { deletionTimestamp: world.time });
  expect(world.run(3600).status()).toMatchObject({ phase: 'Retrying', message: expect.stringContaining(old.name) });
  expect(world.remove(driverOf(world)).run(0).status()).toMatchObject({ attempt: 2, phase: 'Running' });
});

it('counts activeDeadlineSeconds across retries', () => {
  const world = running({ activeDeadlineSeconds: 60 });
  world.run(40).end(driverOf(world), CRASH).run(100);
  expect(world.status()).toMatchObject({ attempt: 2, duration: '1m0s', failure: { reason: 'DeadlineExceeded' } });
  expect(world.podsOf('executor')).toEqual([]);
});

it('blames no job for the time that the operator was away', () => {
  const starting = new World().apply({ startDeadlineSeconds: 20 });
  starting.newStatus = () => ({ phase: 'Pending', isStuck: true });
  const working = running({ activeDeadlineSeconds: 60 });
  working.says.set('job', null);
  for (const world of [starting.run(0), working]) {
    world.now += 3_600_000;
    world.leadingSince = world.time;
  }
  expect(starting.run(19).status().phase).toBe('Starting');
  expect(starting.run(1).status().failure.reason).toBe('StartDeadlineExceeded');
  expect(saying(working.run(2), { phase: 'Succeeded' }).status().phase).toBe('Succeeded');
});

it('deletes a job when its TTL after the end is over, and not before', () => {
  const world = saying(running({ ttlSecondsAfterFinished: 30 }).run(100), { phase: 'Succeeded' });
  expect(world.run(29).jobs.size).toBe(1);
  expect(world.run(1).jobs.size).toBe(0);
});

it('frees its pods while suspended, and resumes with a new deadline and no retry spent', () => {
  const world = running({ activeDeadlineSeconds: 60 }).run(50).edit({ suspend: true }).run(500);
  expect(world.pods).toEqual([]);
  expect(world.status()).toMatchObject({ phase: 'Suspended', conditions: [{ type: 'Suspended', status: 'True' }] });
  const status = world.edit({ suspend: false }).run(50).status();
  expect(status).toMatchObject({ phase: 'Running', attempt: 2, firstAttempt: 1 });
  expect([status.conditions, status.retries]).toEqual([undefined, undefined]);
  expect(reasonsOf(world)).toEqual(['Starting', 'Running', 'Suspended', 'Resumed', 'Starting', 'Running']);
});

it('runs again for each new value of the annotation, with a fresh status and budget', () => {
  const world = running({ backoffLimit: 1 });
  const annotate = (value) => {
    world.jobs.get('job').metadata.annotations = { 'quern.dev/rerun': value };
    return world.run(0).status();
  };
  world.end(driverOf(world), CRASH).run(10).end(driverOf(world), CRASH).run(10);
  expect(world.status().phase).toBe('Failed');
  const status = annotate('a');
  expect(status).toMatchObject({ phase: 'Running', attempt: 3, firstAttempt: 3 });
  expect([status.failure, status.retries, status.conditions]).toEqual([undefined, undefined, undefined]);
  expect(world.podsOf('driver')).toHaveLength(1);
  expect([annotate('a'), annotate(undefined), annotate('b')].map(({ attempt }) => attempt)).toEqual([3, 3, 4]);
});

it('fails at once for a pod that is invalid, and waits for one that a policy refuses', () => {
  const refused = (isFinal) =>
    Object.assign(new World().apply(), { more: { rejection: { message: 'bad env', isFinal } } });
  expect(refused(true).run(0).status().failure).toEqual({ reason: 'InvalidSpec', message: 'bad env' });
  expect(refused(false).run(599).status()).toMatchObject({ phase: 'Starting', message: 'bad env' });
  expect(refused(false).run(600).status().failure.message).toBe('The job did not start within 600 s. bad env');
});

it('keeps the status small through thousands of executors, whatever the driver says (O12)', () => {
  const text = 'x'.repeat(100_000);
  const many = (value) =>
    Object.fromEntries(Array.from({ length: 500 }, (_, index) => [`${index}`.padEnd(index, 'n'), value]));
  const world = running({ executors: 40 });
  const crashAllButOne = () => {
    for (const pod of world.podsOf('executor').slice(1))
      if (pod.status.phase === 'Running') world.end(pod, { ...KILLED, message: text.slice(0, 4096) });
  };
  for (let round = 0; round < 60; round++) {
    crashAllButOne();
    world.run(0).now += 60_000;
    world.run(0);
  }
  expect(world.status().executors.started).toBeGreaterThan(2000);
  const wordy = { warnings: Array(50).fill(text), progress: { tasksDone: 1e9, tasks: 1e9 } };
  saying(world, { ...wordy, phase: 'Failed', failure: { reason: 'TaskFailed', message: text } });
  expect(JSON.stringify(world.status()).length).toBeLessThan(32_768);
  saying(world, {
    ...wordy,
    phase: 'Succeeded',
    tables: many({ rows: 1 }),
    accumulators: many(text.slice(0, 200)),
  }).run(5);
  expect(world.status().phase).toBe('Succeeded');
  expect(JSON.stringify(world.status()).length).toBeLessThan(32_768);
});
