// The cluster that KUBECONFIG names, as a user sees it through kubectl.
import { execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { connectKube } from '../../operator/kube/client.ts';
import { pathOf } from '../../operator/kube/objects.ts';
import { writeFiles } from './folder.ts';
import { manifestOf, resultsIn } from './quern.ts';
import { GATED, scriptNamed } from './script.ts';

/** A command that fails rejects with what it said. */
export function command(program, args, input = '') {
  return new Promise((resolve, reject) => {
    const ended = (error, stdout, stderr) => (error ? reject(new Error(stderr || error.message)) : resolve(stdout));
    const { stdin } = execFile(program, args, { maxBuffer: 2 ** 26 }, ended);
    stdin.on('error', () => undefined).end(input);
  });
}

export const kubectl = (args, input) => command('kubectl', args, input);

/** For reads, which tests repeat. Starting kubectl costs as much CPU as a hundred of them. */
const clients = new Map();
function read(path) {
  if (!clients.has(process.env.KUBECONFIG)) clients.set(process.env.KUBECONFIG, connectKube());
  return clients.get(process.env.KUBECONFIG).send('GET', path);
}

/**
 * A new namespace that admits only pods which meet the restricted Pod Security Standard. A test that runs beside others
 * gives its context.
 */
export async function newNamespace(context = { onTestFinished }) {
  const name = `test-${randomBytes(4).toString('hex')}`;
  const inside = (args, input) => kubectl(['--namespace', name, ...args], input);
  const apply = (object) => inside(['apply', '-f', '-'], typeof object === 'string' ? object : JSON.stringify(object));
  const get = async (...args) => JSON.parse(await inside(['get', ...args, '-o', 'json']));
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  await apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } });
  context.onTestFinished(() => kubectl(['delete', 'namespace', name, '--wait=false']));
  const list = async (resource, query = '') => (await read(`${pathOf(resource, name)}?${query}`)).items;
  const statusOf = async (job) => (await read(pathOf('analysisjobs', name, job))).status;
  const waitFor = async (condition, job = 'job') => {
    await inside(['wait', `aj/${job}`, `--for=condition=${condition}`, '--timeout=4m']);
    return statusOf(job);
  };
  return {
    name,
    kubectl: inside,
    apply,
    get,
    list,
    statusOf,
    status: () => statusOf('job'),
    waitFor,
    applyAll: (manifests) => apply(manifests.join('\n')),
    patch: (spec, job = 'job') => inside(['patch', 'aj', job, '--type=merge', '-p', JSON.stringify({ spec })]),
    pods: (role) => list('pods', `labelSelector=quern.dev/role=${role}`),
    phases: async () => (await list('analysisjobs')).map((job) => job.status?.phase),
    story: async () => (await list('events', 'fieldSelector=source=quern')).map(({ reason }) => reason),
  };
}

export async function leadingOperator() {
  const { spec } = await read(pathOf('leases', 'quern', 'quern-operator'));
  return { metadata: { namespace: 'quern', name: spec.holderIdentity } };
}

/** The fields of a spec that give its pods these variables from a Secret. */
export async function secretEnv(namespace, variables) {
  await namespace.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'credentials' }, stringData: variables });
  return { envFrom: [{ secretRef: { name: 'credentials' } }] };
}

const ROOM = { storage: '1Gi' };

/** A persistent volume of the namespace's name, on a folder with these files. Returns the folder. */
export async function volumeWith(namespace, files, kind) {
  const folder = join(process.env.QUERN_SHARED_DIR, namespace.name);
  mkdirSync(folder);
  chmodSync(folder, 0o777);
  const spec = { ...kind, capacity: ROOM, hostPath: { path: folder } };
  await namespace.apply({ apiVersion: 'v1', kind: 'PersistentVolume', metadata: { name: namespace.name }, spec });
  return writeFiles(folder, files);
}

/** The same, with a claim named `shop`. */
export async function claimWith(namespace, files) {
  const kind = { accessModes: ['ReadWriteMany'], storageClassName: '' };
  const folder = await volumeWith(namespace, files, kind);
  const spec = { ...kind, resources: { requests: ROOM }, volumeName: namespace.name };
  await namespace.apply({ apiVersion: 'v1', kind: 'PersistentVolumeClaim', metadata: { name: 'shop' }, spec });
  return folder;
}

export const ON_CLAIM = {
  volumes: [{ name: 'shop', persistentVolumeClaim: { claimName: 'shop' } }],
  volumeMounts: [{ name: 'shop', mountPath: '/shop' }],
};

/** Small enough for several jobs at once on two cores. */
export const SMALL = { cores: 0.1, memory: '512Mi', driver: { cores: 0.1 } };

/** A job that runs until `open` has been called for its gates, `first` and `second`. */
export async function applyGated(namespace, { params, ...spec } = {}) {
  const folder = await claimWith(namespace, {});
  const work = { ...GATED, script: { inline: scriptNamed('gated.ts') }, params: { gates: '/shop', ...params } };
  const output = { path: '/shop/out', format: 'json', ...spec.output };
  await namespace.apply(manifestOf({ ...SMALL, ...ON_CLAIM, ...work, executors: 1, ...spec, output }));
  const open = (...gates) => writeFiles(folder, Object.fromEntries(gates.map((gate) => [gate, ''])));
  return { folder, open, openAll: () => open('first', 'second'), results: () => resultsIn(join(folder, 'out')) };
}

export function scrapePod({ metadata: { namespace, name } }) {
  return kubectl(['get', '--raw', `/api/v1/namespaces/${namespace}/pods/${name}:9090/proxy/metrics`]);
}

/** The address at which `kubectl port-forward` offers this port, until the test ends. */
export async function forwarded(namespace, target, port) {
  const child = spawn('kubectl', [
    'port-forward',
    `--namespace=${namespace}`,
    '--address=127.0.0.1',
    target,
    `:${port}`,
  ]);
  onTestFinished(() => void child.kill());
  const [line] = await once(child.stdout, 'data');
  return `http://${/127\S+/.exec(line)[0]}`;
}
