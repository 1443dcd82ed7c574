// The operator's decisions, from observations written out by hand.
import { expect, it } from 'vitest';
import { decide } from '../../operator/reconcile/decide.ts';

const config = { image: 'quern:test', imagePullPolicy: 'Never', tokenKey: 'key' };
const now = new Date('2026-03-01T10:00:00Z');
const metadata = { name: 'daily', namespace: 'shop', uid: 'uid-1', generation: 1 };
const jobWith = (spec = {}, status = undefined) => ({
  metadata,
  spec: { analysis: 'session', mockData: {}, ...spec },
  status,
});
const decided = (observation) => decide({ job: jobWith(), executors: [], now, ...observation }, config);
const created = ({ actions }) => actions.filter(({ resource }) => resource === 'pods').map(({ manifest }) => manifest);

const [driverPod] = created(decided({}));
const driver = { ...driverPod, status: { phase: 'Running', podIP: '10.0.0.7' } };
const executors = created(decided({ driver })).map((pod) => ({ ...pod, status: { phase: 'Running' } }));
const progress = { tasksDone: 3, tasks: 8 };
const report = { phase: 'Running', progress, executorsReady: 2, warnings: [], metrics: { executorsLost: 0 } };

function ended(pod, terminated) {
  const containerStatuses = [{ name: pod.spec.containers[0].name, state: { terminated } }];
  return { ...pod, status: { phase: 'Failed', containerStatuses } };
}

it('starts the executors only once the driver runs, and hands them its address', () => {
  expect(decided({}).actions.map(({ resource }) => resource)).toEqual(['secrets', 'pods']);
  expect(decided({ driver: { ...driverPod, status: { phase: 'Pending', podIP: '10.0.0.7' } } }).actions).toEqual([]);
  expect(executors.map((pod) => pod.spec.containers[0].args.join(' '))).toEqual([
    expect.stringContaining('http://10.0.0.7:9090'),
    expect.stringContaining('http://10.0.0.7:9090'),
  ]);
  expect(decided({ driver, executors }).actions).toEqual([]);
});

it('sizes the pods as the spec says', () => {
  const pods = created(decided({ job: jobWith({ executors: 3, cores: 2.5, memory: '2Gi' }), driver }));
  expect(pods).toHaveLength(3);
  expect(pods[0].spec.containers[0].resources).toEqual({
    requests: { cpu: '2500m', memory: String(2 ** 31) },
    limits: { memory: String(2 ** 31) },
  });
  expect(pods[0].spec.containers[0].args).toContain('--slots=2');
});

it('gives a long name valid pod names, and a new job of an old name new ones', () => {
  const podOf = (more) => created(decided({ job: { ...jobWith(), metadata: { ...metadata, ...more } } }))[0].metadata;
  const long = podOf({ name: `${'a.'.repeat(120)}z` });
  expect(long.name).toMatch(/^[a-z0-9][-a-z0-9]{0,61}[a-z0-9]$/);
  expect(long.labels['quern.dev/job'].length).toBeLessThanOrEqual(63);
  expect(podOf({ uid: 'uid-2' }).name).not.toBe(driver.metadata.name);
});

it('tracks progress, and keeps it while it has no report', () => {
  const { status, follow } = decided({ driver, executors, report });
  expect(status).toMatchObject({ phase: 'Running', progress: '3/8', executors: { desired: 2, ready: 2 } });
  expect(follow).toBe('10.0.0.7');
  expect(decided({ job: jobWith({}, status), driver, executors }).status).toEqual(status);
});

it('records the results, releases the pods, and never starts the job again', () => {
  const tables = { top10_category: { rows: 10 } };
  const { status, actions } = decided({ driver, executors, report: { ...report, phase: 'Succeeded', tables } });
  expect(status).toMatchObject({ phase: 'Succeeded', tables });
  expect(actions.map(({ kind }) => kind)).toEqual(['deletePod', 'deletePod', 'release']);
  expect(decided({ job: jobWith({}, status) })).toEqual({ status, actions: [] });
});

it('says what a pod waits for', () => {
  const conditions = [{ type: 'PodScheduled', status: 'False', reason: 'Unschedulable', message: 'Insufficient cpu' }];
  const { status } = decided({ driver, executors: [{ ...executors[0], status: { phase: 'Pending', conditions } }] });
  expect(status.message).toMatch(/exec-1: Unschedulable: Insufficient cpu/);
});

const killed = { reason: 'OOMKilled', exitCode: 137 };
const stopped = { exitCode: 130, message: '1}\n{"level":"info","slots":1}\nStopped.\n' };
const offVolume = { inputs: { actions: { path: '/database/a' } }, volumeMounts: [{ name: 'v', mountPath: '/data' }] };
const onEmptyDir = { ...offVolume, inputs: {}, output: { path: '/data/out' }, volumes: [{ name: 'v', emptyDir: {} }] };
const conditions = [{ type: 'PodScheduled', status: 'False', message: 'Insufficient memory' }];
const neverScheduled = {
  driver,
  report: { ...report, failure: { reason: 'ExecutorsLost', message: 'No executor came.' } },
  executors: [{ ...executors[0], status: { phase: 'Pending', conditions } }],
};

it.for([
  ['results that would end with their pod', { job: jobWith(onEmptyDir) }, 'InvalidSpec', /output\.path.*Use a claim/],
  ['executors that never start', neverScheduled, 'ExecutorsLost', /No executor came.*Insufficient memory/],
  ['a path on no volume', { job: jobWith(offVolume) }, 'InvalidSpec', /inputs\.actions\.path.*mounted at \/data/],
  ['a pod that is invalid', { refusal: { message: 'bad env', isFinal: true } }, 'InvalidSpec', /bad env/],
  ['a deleted driver', { job: jobWith({}, { phase: 'Running', driverPod: 'gone' }) }, 'DriverLost', /gone/],
  [
    'a driver that ends as it is deleted',
    { driver: { ...ended(driver, stopped), metadata: { ...driver.metadata, deletionTimestamp: now.toISOString() } } },
    'DriverLost',
    /driver was deleted\.$/,
  ],
  ['a driver that crashes', { driver: ended(driver, stopped) }, 'DriverLost', /exit code 130: Stopped\.$/],
  ['a driver out of memory', { driver: ended(driver, killed) }, 'OutOfMemory', /Raise driver\.memory/],
  [
    'no executor left',
    { driver, report, executors: executors.map((pod) => ended(pod, killed)) },
    'OutOfMemory',
    /Raise memory/,
  ],
])('fails a job for %s', ([, observation, reason, message]) => {
  const decision = decided(observation);
  expect(decision.status).toMatchObject({
    phase: 'Failed',
    failure: { reason, message: expect.stringMatching(message) },
  });
  const holding = decision.status.conditions.filter(({ status }) => status === 'True');
  expect(holding.map(({ type }) => type)).toEqual(['Failed', 'Finished']);
  expect(created(decision)).toEqual([]);
});

it('goes on while one executor lives', () => {
  const { status } = decided({ driver, report, executors: [ended(executors[0], killed), executors[1]] });
  expect(status.phase).toBe('Running');
});

it('keeps the status small whatever the driver says', () => {
  const text = 'x'.repeat(100_000);
  const wordy = { ...report, warnings: Array(500).fill(text), failure: { reason: 'QueryFailed', message: text } };
  expect(JSON.stringify(decided({ driver, report: wordy }).status).length).toBeLessThan(32_768);
});
