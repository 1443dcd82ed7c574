// The cluster that hack/cluster/cluster.sh started, as a user sees it through kubectl.
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { writeFiles } from './folder.ts';

/** A command that fails rejects with what it said. */
export function kubectl(args, input = '') {
  return new Promise((resolve, reject) => {
    const ended = (error, stdout, stderr) => (error ? reject(new Error(stderr || error.message)) : resolve(stdout));
    const { stdin } = execFile('kubectl', args, { maxBuffer: 2 ** 26 }, ended);
    stdin.on('error', () => undefined).end(input);
  });
}

/** A new namespace that admits only pods which meet the restricted Pod Security Standard. */
export async function newNamespace() {
  const name = `test-${randomBytes(4).toString('hex')}`;
  const inside = (args, input) => kubectl(['--namespace', name, ...args], input);
  const apply = (object) => inside(['apply', '-f', '-'], typeof object === 'string' ? object : JSON.stringify(object));
  const get = async (...args) => JSON.parse(await inside(['get', ...args, '-o', 'json']));
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  await apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels } });
  onTestFinished(() => kubectl(['delete', 'namespace', name, '--wait=false']));
  const waitFor = async (condition, job = 'job') => {
    await inside(['wait', `aj/${job}`, `--for=condition=${condition}`, '--timeout=4m']);
    return (await get('aj', job)).status;
  };
  const pods = async (role) => (await get('pods', '-l', `quern.dev/role=${role}`)).items;
  return { name, kubectl: inside, apply, get, waitFor, pods };
}

/** A claim named `shop` on a folder with these files. Returns the folder. */
export async function claimWith(namespace, files) {
  const folder = join(process.env.QUERN_SHARED_DIR, namespace.name);
  mkdirSync(folder);
  chmodSync(folder, 0o777);
  const common = { accessModes: ['ReadWriteMany'], storageClassName: '' };
  const size = { storage: '1Gi' };
  await namespace.apply({
    apiVersion: 'v1',
    kind: 'PersistentVolume',
    metadata: { name: namespace.name },
    spec: { ...common, capacity: size, hostPath: { path: folder } },
  });
  await namespace.apply({
    apiVersion: 'v1',
    kind: 'PersistentVolumeClaim',
    metadata: { name: 'shop' },
    spec: { ...common, resources: { requests: size }, volumeName: namespace.name },
  });
  return writeFiles(folder, files);
}

export const ON_CLAIM = {
  volumes: [{ name: 'shop', persistentVolumeClaim: { claimName: 'shop' } }],
  volumeMounts: [{ name: 'shop', mountPath: '/shop' }],
};

/** Small enough for two jobs at once on two cores. */
export const SMALL = { cores: 0.1, memory: '512Mi', driver: { cores: 0.1 } };

export function scrapePod({ metadata: { namespace, name } }) {
  return kubectl(['get', '--raw', `/api/v1/namespaces/${namespace}/pods/${name}:9090/proxy/metrics`]);
}
