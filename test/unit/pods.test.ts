// The pods and the Secret that the operator makes for a job.
import { expect, it } from 'vitest';
import { slimPod } from '../../operator/kube/slim.ts';
import { addressOf } from '../../operator/pods/state.ts';
import { running, World } from '../support/world.ts';

const containerOf = (pod) => pod.spec.containers[0];

it('starts the executors only once the driver runs, and hands them its address', () => {
  const world = new World().apply();
  world.newStatus = () => ({ phase: 'Pending', podIP: '10.0.0.9', isStuck: true });
  expect(world.run(3).made.map(({ kind }) => kind)).toEqual(['Secret', 'Pod']);
  const addresses = running()
    .podsOf('executor')
    .map((pod) => containerOf(pod).args.join(' '));
  expect(addresses).toEqual(Array(2).fill(expect.stringContaining('https://10.0.0.7:9090')));
});

it('sizes the pods as the spec says', () => {
  const pods = running({ executors: 3, cores: 2.5, memory: '2Gi' }).podsOf('executor');
  expect(pods).toHaveLength(3);
  expect(containerOf(pods[0]).resources).toEqual({
    requests: { cpu: '2500m', memory: String(2 ** 31) },
    limits: { memory: String(2 ** 31) },
  });
  expect(containerOf(pods[0]).args).toContain('--slots=2');
});

it.for([
  [{ size: '2Gi' }, { emptyDir: { sizeLimit: '2147483648' } }, '2147483648'],
  [
    { size: '1G', storageClass: 'fast' },
    {
      ephemeral: {
        volumeClaimTemplate: { spec: { storageClassName: 'fast', resources: { requests: { storage: '1000000000' } } } },
      },
    },
    undefined,
  ],
])('gives each pod the scratch %j', ([scratch, volume, request]) => {
  for (const pod of running({ scratch }).pods) {
    expect(pod.spec.volumes.find(({ name }) => name === 'quern-scratch')).toMatchObject(volume);
    expect(containerOf(pod).resources.requests['ephemeral-storage']).toBe(request);
  }
});

it("passes a pod template through whole, and keeps Quern's own parts", () => {
  const own = {
    name: 'executor',
    env: [{ name: 'QUERN_TOKEN', value: 'mine' }],
    resources: { limits: { cpu: 2 } },
    securityContext: { readOnlyRootFilesystem: false },
  };
  const sidecar = { name: 'logs', image: 'shipper', fieldOfTomorrow: 1 };
  const spec = { nodeSelector: { pool: 'batch' }, fieldOfTomorrow: [2], containers: [sidecar, own] };
  const metadata = { labels: { team: 'shop', 'quern.dev/role': 'driver' }, annotations: { note: 'a' } };
  const world = running({ executor: { podTemplate: { metadata, spec } } });
  const [pod] = world.podsOf('executor');
  expect(pod).toMatchObject({
    metadata: { labels: { team: 'shop' }, annotations: { note: 'a' } },
    spec: { ...spec, restartPolicy: 'Never', containers: [{ name: 'executor' }, sidecar] },
  });
  const { env, resources, securityContext } = containerOf(pod);
  expect(env.findLast(({ name }) => name === 'QUERN_TOKEN')).toHaveProperty('valueFrom');
  expect(resources.limits).toEqual({ cpu: 2, memory: String(2 ** 30) });
  expect(securityContext).toMatchObject({ readOnlyRootFilesystem: false, allowPrivilegeEscalation: false });
  expect(world.podsOf('driver')[0].spec.nodeSelector).toBeUndefined();
});

const offVolume = { inputs: { actions: { path: '/database/a' } }, volumeMounts: [{ name: 'v', mountPath: '/data' }] };
const onEmptyDir = { ...offVolume, inputs: {}, output: { path: '/data/out' }, volumes: [{ name: 'v', emptyDir: {} }] };
const template = (spec) => ({ driver: { podTemplate: { spec } } });

it.for([
  [onEmptyDir, /output\.path.*Use a claim/],
  [offVolume, /inputs\.actions\.path.*mounted at \/data/],
  [template({ containers: 'many' }), /spec\.driver\.podTemplate\.spec\.containers must be a list/],
  [template({ containers: [{ name: 'executor' }] }), /own container here is named driver/],
  [template({ restartPolicy: 'Always' }), /restartPolicy must be Never/],
  [template({ containers: [{ name: 'driver', resources: { limits: { memory: '9Gi' } } }] }), /job's cores and memory/],
])('makes no pod for %j', ([spec, message]) => {
  const world = running(spec);
  expect(world.status().failure).toEqual({ reason: 'InvalidSpec', message: expect.stringMatching(message) });
  expect(world.made).toEqual([]);
});

it("tells a retry of its run's earlier attempts, and a rerun of none", () => {
  const world = running();
  const attempts = () =>
    JSON.parse(world.made.findLast(({ kind }) => kind === 'Secret').stringData['launch.json']).attempts;
  world.remove(world.podsOf('driver')[0]).run(0);
  expect(attempts()).toEqual(['uid-0-2', 'uid-0-1']);
  world.jobs.get('job').metadata.annotations = { 'quern.dev/rerun': '1' };
  world.run(0);
  expect(attempts()).toEqual(['uid-0-3']);
});

it('speaks TLS to the drivers that it makes, and plain HTTP to one that an earlier release made', () => {
  const world = running({ driver: { podTemplate: { metadata: { annotations: { 'quern.dev/tls': '' } } } } });
  const [driver] = world.podsOf('driver');
  expect(addressOf(slimPod(driver))).toBe('https://10.0.0.7:9090');

  delete driver.metadata.annotations['quern.dev/tls'];
  expect(addressOf(slimPod(driver))).toBe('http://10.0.0.7:9090');
  world.remove(world.podsOf('executor')[0]).run(0);
  expect(containerOf(world.podsOf('executor').at(-1)).args).toContain('--driver=http://10.0.0.7:9090');
  expect(world.status()).toMatchObject({ phase: 'Running', attempt: 1 });
});

it("gives an attempt that has no pod yet the upgraded operator's image", () => {
  const world = new World().apply();
  world.more = { rejection: { message: 'exceeded quota', isFinal: false } };
  expect(world.run(1).status()).toMatchObject({ attempt: 1, image: 'quern:test' });
  world.config.image = 'quern:newer';
  world.more = {};
  expect(world.run(1).pods.map((pod) => containerOf(pod).image)).toEqual(Array(3).fill('quern:newer'));
});

it('names the cure for an image of the release before TLS', () => {
  const world = running({ image: 'own:old' });
  const message = 'Error: launch.version cannot be 2. Did you mean "1"?\n';
  expect(JSON.parse(world.made[0].stringData['launch.json']).version).toBe(2);
  expect(world.end(world.podsOf('driver')[0], { exitCode: 2, message }).run(0).status().failure).toEqual({
    reason: 'InvalidSpec',
    message: expect.stringContaining("Build spec.image on the operator's image"),
  });
});

it('starts no job with a secret in its spec, and lets one that has begun go on', () => {
  const env = [{ name: 'AWS_SECRET_ACCESS_KEY', value: 'hunter2' }];
  const refused = running(template({ containers: [{ name: 'driver', env }] }));
  expect([refused.status().failure.message, refused.made]).toEqual([expect.stringContaining('secretKeyRef'), []]);
  expect(JSON.stringify(refused.status())).not.toContain('hunter2');

  const begun = running();
  begun.jobs.get('job').spec.env = env;
  expect(begun.remove(begun.podsOf('driver')[0]).run(1).status()).toMatchObject({ phase: 'Running', attempt: 2 });
});
