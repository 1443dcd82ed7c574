// How the operator keeps, replaces and scales a job's executors.
import { expect, it } from 'vitest';
import { isLive, reasonsOf, running, secondsOf } from '../support/world.ts';

const CRASH = { reason: 'Error', exitCode: 1, message: 'No such device' };
const KILLED = { reason: 'OOMKilled', exitCode: 137 };
const live = (world) => world.podsOf('executor').filter(isLive);
const mebibytesOf = (pod) => pod.spec.containers[0].resources.limits.memory / 2 ** 20;

function demanding(world, demand) {
  world.says.set('job', { pool: { demand } });
  return world;
}

it('replaces a deleted or evicted executor at once, and counts no crash', () => {
  const world = running();
  const [first, second] = live(world);
  world.remove(first).end(second, undefined, { reason: 'Evicted' }).run(0);
  expect(world.podsOf('executor').map(({ metadata }) => metadata.name.split('-').at(-1))).toEqual(['3', '4']);
  expect(world.status().executors).not.toHaveProperty('crashes');
});

it('replaces executors that all crash after growing delays, and then fails with their cause (O7)', () => {
  const world = running({ executors: 30, backoffLimit: 0 });
  world.run(60, () => live(world).map((pod) => world.end(pod, CRASH)));
  expect(secondsOf(world, 'ExecutorCrashed')).toEqual([1, 3, 6, 11]);
  expect(world.status().failure).toEqual({
    reason: 'ExecutorsLost',
    message: expect.stringMatching(/crashed 4 times in a row.*exit code 1: No such device/),
  });
});

it('takes executors that a node turns away for crashed ones', () => {
  const world = running({ backoffLimit: 0 });
  world.newStatus = () => ({ phase: 'Failed', reason: 'OutOfcpu' });
  for (const pod of live(world)) world.remove(pod);
  expect(world.run(30).status()).toMatchObject({
    failure: { message: expect.stringContaining('OutOfcpu') },
    executors: { started: 10 },
  });
});

it('gives a replacement the image that its attempt began with', () => {
  const world = running();
  world.config.image = 'quern:newer';
  expect(live(world.remove(live(world)[0]).run(0))[1].spec.containers[0].image).toBe('quern:test');
});

it('goes on while one executor lives, and forgets crashes that lie far apart', () => {
  const world = running();
  world.run(200, () => live(world)[1] && world.end(live(world)[1], CRASH));
  expect(world.status()).toMatchObject({ phase: 'Running', attempt: 1, executors: { crashes: { inARow: 9 } } });
  world.run(400).end(live(world)[1], CRASH).run(1);
  expect(live(world)).toHaveLength(2);
});

it('brings an executor back with more memory after each kill, up to the cap, and says so', () => {
  const world = running({ memory: '1Gi', executor: { maxMemory: '2Gi' } });
  const limits = [1, 2, 3].map(() => mebibytesOf(live(world.end(live(world)[1], KILLED).run(10))[1]));
  expect(limits).toEqual([1536, 2048, 2048]);
  expect(mebibytesOf(live(world)[0])).toBe(1024);
  expect(world.status().raisedMemory).toEqual({ executor: '2048Mi' });
  expect(world.events.filter(({ reason }) => reason === 'OutOfMemory').map(({ message }) => message)).toEqual([
    expect.stringMatching(/It had 1024Mi, so memory is raised to 1536Mi/),
    expect.stringMatching(/raised to 2048Mi/),
    expect.stringMatching(/Raise executor\.maxMemory/),
  ]);
});

it('names the kill when the driver reports only a lost task, and keeps the raised memory for the retry', () => {
  const world = running({ backoffLimit: 1 });
  world
    .end(live(world)[0], KILLED)
    .run(0)
    .says.set('job', { failure: { reason: 'TaskFailed', message: 'Task 1' } });
  expect(world.run(0).status().lastFailure).toMatchObject({ reason: 'OutOfMemory' });
  world.says.clear();
  expect(live(world.run(5)).map(mebibytesOf)).toEqual([1536, 1536]);
});

it('replaces no executor that left because the work is done (O22), but one that left for no reason', () => {
  const world = running();
  world.end(live(world)[0], { exitCode: 0 }).run(3);
  expect(live(world)).toHaveLength(2);
  for (const pod of live(world)) world.end(pod, { exitCode: 0 });
  world.run(1).says.set('job', { pool: { isDone: true } });
  expect(world.run(900).status()).toMatchObject({ phase: 'Running', executors: { started: 3 } });
  expect(reasonsOf(world)).toEqual(['Starting', 'Running']);
});

it('scales as the spec says: up with new pods, and down through the driver after those that never started', () => {
  const world = running({}, { milliCpu: 4250 }).edit({ executors: 6 });
  expect([live(world).length, world.podsOf('executor').length]).toEqual([4, 6]);
  expect(live(world.edit({ executors: 4 })).length).toBe(4);
  expect(world.podsOf('executor')).toHaveLength(4);
  expect(world.edit({ executors: 1 }).run(3).podsOf('executor')).toHaveLength(1);
  expect(world.status().executors).toMatchObject({ desired: 1, ready: 1, started: 6 });
});

it('follows the backlog with autoscale, but not a short one', () => {
  const world = running({ cores: 2, autoscale: { min: 2, max: 6, idleTimeout: '20s' } });
  const after = (demand, seconds) => live(demanding(world, demand).run(seconds)).length;
  expect([after(9, 1), after(0, 1), after(9, 1), after(9, 1), after(99, 2)]).toEqual([2, 2, 2, 5, 6]);
  expect([after(5, 19), after(12, 1), after(5, 19), after(5, 1), after(0, 20)]).toEqual([6, 6, 6, 3, 2]);
  expect(live(world.run(3).edit({ executors: 4 }))).toHaveLength(4);
});
