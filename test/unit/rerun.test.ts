// Which edits run a finished job again.
import { expect, it } from 'vitest';
import { reasonsOf, running, World } from '../support/world.ts';

const MYSQL = { url: 'mysql://quern@db/shop', passwordEnv: 'PASSWORD' };
const withActions = (mysql = {}, more = {}) => ({
  inputs: { actions: { mysql: { ...MYSQL, table: 'actions', ...mysql }, ...more } },
});
const withOutput = (mysql = {}, more = {}) => ({
  output: { path: 's3://shop/out', mysql: { ...MYSQL, ...mysql }, ...more },
});
const SPEC = { ...withActions(), ...withOutput() };

function ended(report, spec = SPEC) {
  const world = running(spec);
  world.says.set('job', report);
  world.run(0).says.clear();
  return world;
}

it.for([
  { image: 'quern:next' },
  { queue: 'other' },
  { memory: '2Gi', cores: 2, executors: 5, parallelism: 7 },
  { serializer: 'json', tuning: { coalesce: false } },
  { env: [{ name: 'A', value: 'b' }], driver: { memory: '1Gi' } },
  { ttlSecondsAfterFinished: 99, startDeadlineSeconds: 5 },
  { engine: 'quern' },
  withActions({ url: 'mysql://reader@db/shop', passwordEnv: 'OTHER', tls: { mode: 'disabled' }, parallel: true }),
  withOutput({ url: 'mysql://writer@db/shop', tls: { mode: 'required' } }, { takeOverFrom: 'shop/old' }),
])('keeps the results of a job that succeeded after the edit %j', (edit) => {
  const world = ended({ phase: 'Succeeded' });
  expect(world.edit(edit).status()).toMatchObject({ phase: 'Succeeded', attempt: 1, observedGeneration: 2 });
});

it("keeps a drained stream's results when it logs in to Kafka another way", () => {
  const reading = (more) => ({ inputs: { clicks: { kafka: { brokers: ['kafka:9092'], topics: ['ads'], ...more } } } });
  const world = ended({ phase: 'Succeeded' }, { analysis: 'ad-clicks', stream: { until: 'drained' }, ...reading() });
  const sasl = { mechanism: 'PLAIN', username: 'quern', passwordEnv: 'PASSWORD' };
  expect(world.edit(reading({ sasl, tls: {} })).status().phase).toBe('Succeeded');
  expect(world.edit(reading({ topics: ['other'] })).status()).toMatchObject({ phase: 'Running', attempt: 2 });
});

it.for([
  { analysis: 'area-top-products' },
  { params: { tls: true } },
  { mockData: { rows: 5 } },
  { timeZone: 'Europe/Berlin' },
  { runTime: '2026-01-01' },
  { volumes: [{ name: 'data', emptyDir: {} }] },
  withActions({ url: 'mysql://quern@other/shop' }),
  withActions({}, { select: { passwordEnv: '1' } }),
  withOutput({ url: 'mysql://quern@db/other' }),
  withOutput({}, { path: 's3://shop/other' }),
])('runs it again, with nothing of the last run, after the edit %j', (edit) => {
  const world = ended({ phase: 'Succeeded', tables: { top10_category: { rows: 10 } } }).edit(edit);
  expect(world.status()).toMatchObject({ phase: 'Running', attempt: 2, firstAttempt: 2 });
  expect(world.status()).not.toHaveProperty('tables');
  expect(reasonsOf(world)).toContain('Rerun');
  const { stringData } = world.made.findLast(({ kind }) => kind === 'Secret');
  expect(JSON.parse(stringData['launch.json']).attempts).toEqual(['uid-0-2']);
});

it('runs a failed job again, and restarts a stream, for more memory', () => {
  const failed = ended({ phase: 'Failed', failure: { reason: 'OutOfMemory', message: 'cause' } });
  const stream = running({ analysis: 'ad-clicks', checkpoint: 's3://shop/checkpoints' });
  for (const world of [failed, stream])
    expect(world.edit({ memory: '2Gi' }).status()).toMatchObject({ phase: 'Running', attempt: 2 });
});

/** As the operator of commit dfc4f93 left it. */
const STORED = {
  apiVersion: 'quern.dev/v1alpha1',
  kind: 'AnalysisJob',
  metadata: {
    name: 'job',
    namespace: 'shop',
    uid: 'uid-0',
    generation: 1,
    creationTimestamp: '2026-03-01T10:00:00.000Z',
  },
  spec: {
    analysis: 'session',
    mockData: {},
    inputs: { actions: { mysql: { table: 'actions', url: 'mysql://quern:secret@db/shop' } } },
    output: { escapeFormulas: true, path: 's3://shop/out' },
    timeZone: 'UTC',
  },
  status: {
    observedGeneration: 1,
    specHash: '8cb5c1f6-8cb5c1f6',
    phase: 'Succeeded',
    attempt: 1,
    firstAttempt: 1,
    submitTime: '2026-03-01T10:00:00.000Z',
    queue: { name: 'default' },
    startTime: '2026-03-01T10:00:00Z',
    image: 'quern:test',
    executors: {
      desired: 2,
      ready: 0,
      lost: 0,
      selector: 'quern.dev/job-uid=uid-0,quern.dev/role=executor',
      started: 2,
    },
    driverPod: 'job-0bdb3dc3-driver',
    progress: '3/8',
    metrics: { executorsLost: 0 },
    warnings: [],
    completionTime: '2026-03-01T10:00:00Z',
    duration: '0s',
    conditions: [
      {
        type: 'Complete',
        status: 'True',
        reason: 'Succeeded',
        message: 'The results are committed.',
        lastTransitionTime: '2026-03-01T10:00:00Z',
      },
      {
        type: 'Failed',
        status: 'False',
        reason: 'Succeeded',
        message: 'The results are committed.',
        lastTransitionTime: '2026-03-01T10:00:00Z',
      },
      {
        type: 'Finished',
        status: 'True',
        reason: 'Succeeded',
        message: 'The results are committed.',
        lastTransitionTime: '2026-03-01T10:00:00Z',
      },
    ],
    tables: {},
  },
};

function upgraded() {
  const world = new World();
  world.jobs.set('job', structuredClone(STORED));
  return world;
}

it('runs nothing again after an upgrade, and judges later edits by their work', () => {
  const world = upgraded().run(5);
  expect(world.status()).toEqual({ ...STORED.status, specHash: expect.stringContaining(STORED.status.specHash) });
  expect(world.edit({ ...withActions(), memory: '2Gi' }).status().phase).toBe('Succeeded');
  expect(world.made).toEqual([]);
  expect(world.edit({ params: { seed: 1 } }).status()).toMatchObject({ phase: 'Running', attempt: 2 });
});

it('does not miss an edit that was made while the operator was being upgraded', () => {
  expect(upgraded().edit({ ttlSecondsAfterFinished: 99 }).status().phase).toBe('Succeeded');
  expect(
    upgraded()
      .edit({ params: { seed: 1 } })
      .status(),
  ).toMatchObject({ phase: 'Running', attempt: 2 });
});
