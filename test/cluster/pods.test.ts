// What befalls real pods: evictions, crashes, kills, scaling and sidecars. These tests share the cluster.
import { describe, it } from 'vitest';
import { applyGated, newNamespace, SMALL, volumeWith } from '../support/cluster.ts';
import { manifestOf } from '../support/quern.ts';
import { GATED_SUM } from '../support/script.ts';

const TINY = { ...SMALL, mockData: { rows: 1000 }, executors: 1 };
const SLOWLY = { timeout: 120_000 };
const ready = (count, more = {}) => ({ phase: 'Running', executors: { desired: count, ready: count }, ...more });
const ofExecutors = (container) => ({
  executor: { podTemplate: { spec: { containers: [{ name: 'executor', ...container }] } } },
});

describe.concurrent('a job', () => {
  it('follows its backlog with autoscale, and loses no file with the executors that retire', async (context) => {
    const { expect } = context;
    const namespace = await newNamespace(context);
    const { open, results } = await applyGated(namespace, { autoscale: { max: 3, idleTimeout: '2s' } });
    await expect.poll(namespace.status).toMatchObject(ready(3));
    open('first');
    await expect.poll(namespace.status).toMatchObject(ready(1));
    await expect.poll(async () => (await namespace.pods('executor')).length).toBe(1);
    open('second');
    expect((await namespace.waitFor('Finished')).metrics).toMatchObject({ executorsLost: 0, failedTasks: 0 });
    const { tables, events } = results();
    expect([tables, events.filter(({ attempt }) => attempt > 1)]).toEqual([GATED_SUM, []]);
  });

  it('fails with the cause when every executor crashes (O7)', async (context) => {
    const { expect } = context;
    const namespace = await newNamespace(context);
    const command = ['sh', '-c', 'echo No such device >&2; exit 3'];
    await namespace.apply(manifestOf({ ...TINY, executors: 2, backoffLimit: 0, ...ofExecutors({ command }) }));
    expect((await namespace.waitFor('Finished')).failure).toEqual({
      reason: 'ExecutorsLost',
      message: expect.stringMatching(/4 times in a row.*exit code 3: No such device/),
    });
    expect((await namespace.story()).filter((reason) => reason === 'ExecutorCrashed')).toHaveLength(4);
  });

  it('pays nothing for an evicted driver (O4), and starts the next never beside it (O5)', async (context) => {
    const { expect } = context;
    const namespace = await newNamespace(context);
    const { openAll, results } = await applyGated(namespace, { backoffLimit: 0 });
    await expect.poll(namespace.status).toMatchObject(ready(1));
    const { driverPod: name } = await namespace.status();
    const hold = (finalizers) =>
      namespace.kubectl(['patch', 'pod', name, '--type=merge', '-p', JSON.stringify({ metadata: { finalizers } })]);
    await hold(['example.com/hold']);
    const eviction = JSON.stringify({ apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name } });
    await namespace.kubectl(
      ['create', '--raw', `/api/v1/namespaces/${namespace.name}/pods/${name}/eviction`, '-f', '-'],
      eviction,
    );
    await expect
      .poll(() => namespace.list('pods'))
      .toMatchObject([{ metadata: { name }, status: { phase: 'Failed' } }]);
    await expect.poll(namespace.status).toMatchObject({
      phase: 'Retrying',
      attempt: 1,
      message: expect.stringContaining(name),
    });
    await hold(null);
    openAll();
    const lastFailure = { message: expect.stringContaining('was evicted') };
    expect(await namespace.waitFor('Finished')).toMatchObject({
      phase: 'Succeeded',
      attempt: 2,
      restarts: 1,
      lastFailure,
    });
    expect(results().tables).toEqual(GATED_SUM);
  });

  it('takes kubectl scale in mid-job', async (context) => {
    const { expect } = context;
    const namespace = await newNamespace(context);
    const { open, results } = await applyGated(namespace);
    await expect.poll(namespace.status).toMatchObject(ready(1));
    await namespace.kubectl(['scale', 'aj', 'job', '--replicas=2']);
    await expect.poll(namespace.status).toMatchObject(ready(2));
    await namespace.kubectl(['scale', 'aj', 'job', '--replicas=1']);
    open('first', 'second');
    expect((await namespace.waitFor('Complete')).executors).toMatchObject({ desired: 1, lost: 0, started: 2 });
    expect(results().tables).toEqual(GATED_SUM);
  });

  it('gets an executor with more memory after an out-of-memory kill', async (context) => {
    const { expect } = context;
    const namespace = await newNamespace(context);
    const inline = `import { defineJob, range } from 'quern';
      export const greedy = () => ({ n: Buffer.alloc(370 * 2 ** 20, 1).length });
      export default defineJob({ run: () => ({ sizes: range(1).map(greedy, { n: 'bigint' }) }) });`;
    await namespace.apply(manifestOf({ ...SMALL, script: { inline }, executors: 1, memory: '400Mi' }));
    expect(await namespace.waitFor('Finished')).toMatchObject({
      phase: 'Succeeded',
      attempt: 1,
      raisedMemory: { executor: '600Mi' },
      executors: { crashes: { reason: 'OutOfMemory', message: expect.stringContaining('raised to 600Mi') } },
    });
  });

  it('ends and releases its pods though a sidecar never ends (O10), with all that its spec gives them', async (context) => {
    const { expect } = context;
    const namespace = await newNamespace(context);
    await namespace.kubectl(['create', 'serviceaccount', 'reader']);
    const securityContext = { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } };
    const spec = {
      nodeSelector: { 'kubernetes.io/os': 'linux' },
      tolerations: [{ key: 'batch', operator: 'Exists' }],
      terminationGracePeriodSeconds: 1,
      containers: [{ name: 'shipper', image: 'localhost/quern:dev', command: ['sleep', '9999'], securityContext }],
    };
    const own = { serviceAccountName: 'reader', imagePullSecrets: [{ name: 'registry' }] };
    const templates = { driver: { ...SMALL.driver, podTemplate: { spec } }, executor: { podTemplate: { spec } } };
    const { openAll } = await applyGated(namespace, { ...own, ...templates, scratch: { size: '100Mi' } });
    await expect.poll(namespace.status).toMatchObject(ready(1));
    for (const pod of await namespace.list('pods')) {
      expect(pod.spec).toMatchObject({
        ...own,
        nodeSelector: spec.nodeSelector,
        tolerations: expect.arrayContaining(spec.tolerations),
      });
      expect(pod.spec.volumes).toContainEqual({ name: 'quern-scratch', emptyDir: { sizeLimit: '104857600' } });
      expect(pod.status.containerStatuses.map(({ started }) => started)).toEqual([true, true]);
    }
    openAll();
    await namespace.waitFor('Complete');
    await expect.poll(() => namespace.list('pods')).toEqual([]);
  });

  it('keeps its scratch on a volume of the class that it names', { tags: 'slow' }, async (context) => {
    const { expect } = context;
    const namespace = await newNamespace(context);
    const storageClass = namespace.name;
    await volumeWith(namespace, {}, { accessModes: ['ReadWriteOnce'], storageClassName: storageClass });
    await namespace.apply(manifestOf({ ...TINY, executors: 0, scratch: { size: '1Gi', storageClass } }));
    const { driverPod } = await namespace.waitFor('Complete');
    expect((await namespace.get('pvc', `${driverPod}-quern-scratch`)).spec.volumeName).toBe(namespace.name);
  });

  it.for([
    ['a wrong image', { image: 'localhost/nowhere:1' }, /nowhere/],
    ['a wrong Secret', { envFrom: [{ secretRef: { name: 'nowhere' } }] }, /secret "nowhere" not found/],
    [
      'a wrong volume',
      { volumes: [{ name: 'v', configMap: { name: 'nowhere' } }], volumeMounts: [{ name: 'v', mountPath: '/v' }] },
      /FailedMount.*configmap "nowhere" not found/,
    ],
    ['a wrong service account', { serviceAccountName: 'nowhere' }, /serviceaccount "nowhere" not found/],
    ['more than any node has', { memory: '900Gi' }, /Insufficient memory/],
  ])(
    'says what is wrong with %s, until its start deadline (O6)',
    { tags: 'slow' },
    async ([, spec, cause], context) => {
      const { expect } = context;
      const namespace = await newNamespace(context);
      const pull = {
        driver: {
          ...SMALL.driver,
          podTemplate: { spec: { containers: [{ name: 'driver', imagePullPolicy: 'Never' }] } },
        },
      };
      await namespace.apply(manifestOf({ ...TINY, ...pull, ...spec, startDeadlineSeconds: 15 }));
      await expect.poll(namespace.status).toMatchObject({ phase: 'Starting', message: expect.stringMatching(cause) });
      const failure = { reason: 'StartDeadlineExceeded', message: expect.stringMatching(cause) };
      expect(await namespace.waitFor('Finished')).toMatchObject({ attempt: 1, failure });
      await expect
        .poll(async () => (await namespace.list('pods')).filter(({ status }) => status.phase === 'Pending'))
        .toEqual([]);
    },
  );

  it('waits for a quota to be raised, at no cost in retries (O9)', async (context) => {
    const { expect } = context;
    const namespace = await newNamespace(context);
    const quota = (pods) =>
      namespace.apply({ apiVersion: 'v1', kind: 'ResourceQuota', metadata: { name: 'few' }, spec: { hard: { pods } } });
    await quota(1);
    await namespace.apply(manifestOf({ ...TINY, backoffLimit: 0 }));
    await expect
      .poll(namespace.status)
      .toMatchObject({ waitingFor: 'Quota', message: expect.stringMatching(/exec-1.*exceeded quota: few/) });
    await quota(2);
    expect(await namespace.waitFor('Finished')).toMatchObject({ phase: 'Succeeded', attempt: 1 });
  });

  it('is stopped at its active deadline, and deleted with all its children after its TTL', async (context) => {
    const { expect } = context;
    const namespace = await newNamespace(context);
    await applyGated(namespace, { activeDeadlineSeconds: 8 });
    expect((await namespace.waitFor('Finished')).failure.reason).toBe('DeadlineExceeded');
    await namespace.patch({ ttlSecondsAfterFinished: 0 });
    const left = () => Promise.all(['analysisjobs', 'pods', 'secrets'].map((resource) => namespace.list(resource)));
    await expect.poll(left, SLOWLY).toEqual([[], [], []]);
  });
});
