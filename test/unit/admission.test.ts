// Queues, and jobs that find no room.
import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { runs } from '../support/setup.ts';
import { cpuOf, isLive, reasonsOf, running, World } from '../support/world.ts';

const phasesOf = (world) => [...world.jobs.values()].map(({ status }) => status.phase);
const startsOf = (world) => world.events.filter(({ reason }) => reason === 'Starting').map(({ job }) => job);

function withJobs(world, specs, workSeconds = 10) {
  for (const [name, spec] of Object.entries(specs)) {
    world.apply(spec, name).workSeconds.set(name, workSeconds);
    world.now += 1000;
  }
  return world;
}

it('admits by priority and then age, and says what each job waits for', () => {
  const world = withJobs(new World({ queues: { default: { jobs: 1 } } }), { a: {} }).run(0);
  withJobs(world, { z: {}, b: {}, urgent: { priority: 5 }, idle: { priority: -1 } }).run(0);
  expect(['urgent', 'z', 'b', 'idle'].map((name) => world.status(name).queue.position)).toEqual([1, 2, 3, 4]);
  expect(world.status('urgent').message).toBe(
    'Next in line, and waiting for a place among its jobs. The queue default allows 1 job.',
  );
  expect(world.status('b').message).toBe('Waiting behind 2 jobs in the queue default.');
  expect(world.podsOf(undefined, 'urgent')).toEqual([]);
  expect(startsOf(world.edit({ priority: 9 }, 'idle').run(100))).toEqual(['a', 'idle', 'urgent', 'z', 'b']);
});

it('lets no small job starve a large one, and no long job hold up another queue', () => {
  const queues = { default: { cpu: 5 }, short: { cpu: '2250m' } };
  const world = withJobs(new World({ queues }), {
    a: {},
    large: { executors: 4 },
    small: {},
    quick: { queue: 'short' },
  });
  expect(phasesOf(world.run(0))).toEqual(['Running', 'Queued', 'Queued', 'Running']);
  expect(world.status('large').message).toMatch(/waiting for 4\.25 CPU/);
});

it('counts sidecars', () => {
  const podTemplate = {
    spec: { containers: [{ name: 'proxy', image: 'proxy', resources: { limits: { cpu: '100m', memory: '1Gi' } } }] },
  };
  expect(running({ executor: { podTemplate } }).status().queue).toMatchObject({
    milliCpu: 2450,
    memoryBytes: 4.5 * 2 ** 30,
  });
});

it.for([
  { resources: { requests: { cpu: 3 } } },
  { initContainers: [{ name: 'fetch', resources: { requests: { cpu: '3' } } }] },
  { overhead: { cpu: '2000m' } },
])('counts the template %j', (spec) => {
  expect(running({ executor: { podTemplate: { spec } } }).status().queue.milliCpu).toBe(6250);
});

it('lets a job that gave its place up pass one that the node can never hold beside its driver', () => {
  const specs = { runner: { executors: 0, cores: 1.5 }, big: { executors: 1, cores: 2 }, little: { executors: 1 } };
  const world = withJobs(new World({ milliCpu: 2000 }), specs, 50);
  expect(world.run(40).status('little').message).toMatch(/waits behind shop\/big/);
  expect(phasesOf(world.run(140))).toEqual(['Succeeded', 'Starting', 'Succeeded']);
});

it.for([
  [{ memory: '8Gi' }, /allows 4\.0 GiB of memory, so this job, which needs 16\.5 GiB of memory, can never fit/],
  [{ queue: 'defualt' }, /no queue "defualt"\. Did you mean "default"/],
])('tells %j that it can never run, holds nobody up for it, and ends its wait', ([spec, message]) => {
  const world = withJobs(new World({ queues: { default: { memory: '4Gi' } } }), {
    odd: spec,
    mended: spec,
    next: {},
  }).run(0);
  expect(phasesOf(world)).toEqual(['Queued', 'Queued', 'Running']);
  expect(world.events[0]).toMatchObject({ type: 'Warning', message: expect.stringMatching(message) });
  world.edit({ memory: '1Gi', queue: 'default' }, 'mended').run(600);
  expect(phasesOf(world)).toEqual(['Failed', 'Succeeded', 'Succeeded']);
  expect(world.status('odd').failure.message).toMatch(message);
});

it('grows only into what its queue has left, and on when that comes free', () => {
  const world = withJobs(running({}, { queues: { default: { cpu: 6, memory: '7Gi' } } }), { other: {} }).run(0);
  expect(world.edit({ executors: 5 }).status()).toMatchObject({
    executors: { desired: 3 },
    message: 'The queue default has room for 3 executors only.',
  });
  expect(world.run(15).status().executors.desired).toBe(5);
  world.end(world.podsOf('executor')[0], { reason: 'OOMKilled', exitCode: 137 }).run(0);
  expect(world.status().raisedMemory.executor).toBe('1331Mi');
});

it('keeps its place through a retry, and gives it up when suspended', () => {
  const world = withJobs(running({}, { queues: { default: { jobs: 1 } } }), { urgent: { priority: 1 } });
  world.end(world.podsOf('driver')[0], { exitCode: 1 }).run(4);
  expect(phasesOf(world)).toEqual(['Retrying', 'Queued']);
  expect(phasesOf(world.edit({ suspend: true }))).toEqual(['Suspended', 'Running']);
});

it.for([
  ['short', 10],
  ['longer than the start deadline', 700],
])('finishes ten jobs whose drivers fill the node, at no cost in retries, when they are %s (O8)', ([, seconds]) => {
  const spec = { executors: 1, backoffLimit: 0, cores: 1, driver: { cores: 0.5 } };
  const names = Array.from({ length: 10 }, (_, index) => `job-${index}`);
  const world = withJobs(new World({ milliCpu: 3000 }), Object.fromEntries(names.map((name) => [name, spec])), seconds);
  expect(world.run(20).pods.filter(isLive).map(cpuOf)).toEqual(Array(6).fill(500));
  expect(phasesOf(world.run(6 * seconds + 100))).toEqual(Array(10).fill('Succeeded'));
  expect(reasonsOf(world)).toContain('GaveUpPlace');
  expect(world.made.length).toBeLessThan(150);
});

it('fails a job that no node could hold at its start deadline, though others run', () => {
  const world = withJobs(running({}, { milliCpu: 4000 }), { huge: { cores: 5, startDeadlineSeconds: 60 } }).run(60);
  expect(world.status('huge').failure).toEqual({
    reason: 'StartDeadlineExceeded',
    message: expect.stringMatching(/had no executor for 60 s.*exec-1: Unschedulable.*Insufficient cpu/),
  });
});

const jobs = fc.record({
  executors: fc.integer({ min: 0, max: 3 }),
  cores: fc.constantFrom(0.5, 1),
  priority: fc.integer({ min: 0, max: 2 }),
  queue: fc.constantFrom('default', 'other'),
});
const moves = fc.constantFrom('scale', 'suspend', 'resume', 'evict', 'starve', 'rerun', 'wait');

function make(world, [move, draw]) {
  const name = `job-${draw % world.jobs.size}`;
  const job = world.jobs.get(name);
  const pod = world.pods.filter(isLive).at(draw % 7);
  if (move === 'scale' && job.spec.executors > 0) world.edit({ executors: 1 + (draw % 3) }, name);
  if (move === 'suspend' || move === 'resume') world.edit({ suspend: move === 'suspend' }, name);
  if (move === 'evict' && pod) world.remove(pod);
  if (move === 'starve' && pod) world.end(pod, { reason: 'OOMKilled', exitCode: 137 });
  if (move === 'rerun') job.metadata.annotations = { 'quern.dev/rerun': String(draw) };
}

it('never passes a limit of a queue, and finishes every job, whatever happens on the way', async () => {
  const story = fc.array(fc.tuple(moves, fc.nat(50)), { maxLength: 12 });
  const property = fc.asyncProperty(fc.array(jobs, { minLength: 1, maxLength: 6 }), story, async (specs, steps) => {
    const limits = { jobs: 2, cpu: 3.5, memory: '4Gi' };
    const world = new World({ queues: { default: limits, other: limits }, milliCpu: 4000 });
    withJobs(world, Object.fromEntries(specs.map((spec, index) => [`job-${index}`, { ...spec, backoffLimit: 20 }])), 4);
    const check = () => {
      for (const queue of ['default', 'other']) {
        const own = [...world.jobs.values()].filter(({ spec }) => spec.queue === queue);
        const pods = own.map(({ metadata }) => world.podsOf(undefined, metadata.name).filter(isLive));
        const total = (amountOf) => pods.flat().reduce((sum, pod) => sum + amountOf(pod), 0);
        expect(pods.filter(({ length }) => length > 0).length).toBeLessThanOrEqual(2);
        expect(total(cpuOf)).toBeLessThanOrEqual(3500);
        expect(total((pod) => Number(pod.spec.containers[0].resources.limits.memory))).toBeLessThanOrEqual(2 ** 32);
      }
    };
    for (const step of steps) make(world.run(2, check), step);
    for (const name of world.jobs.keys()) world.edit({ suspend: false }, name);
    do world.run(10, check);
    while (world.seconds < 900 && phasesOf(world).some((phase) => phase !== 'Succeeded'));
    expect(phasesOf(world)).toEqual(specs.map(() => 'Succeeded'));
  });
  await fc.assert(property, runs(40));
});
