// Installs Quern as a user does, once for all cluster tests, in a namespace with restricted Pod Security.
import { execFileSync } from 'node:child_process';

export const RELEASE = ['quern', '--namespace=quern', '--wait'];
export const VALUES = [
  '--set=image.repository=localhost/quern,image.tag=dev,patienceSeconds=3,queues.pair.jobs=2,console.enabled=true',
];

export function setup() {
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  const input = JSON.stringify({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: 'quern', labels } });
  execFileSync('kubectl', ['apply', '-f', '-'], { input });
  execFileSync('helm', ['install', ...RELEASE, 'charts/quern', ...VALUES]);
  return () => void execFileSync('helm', ['uninstall', ...RELEASE]);
}
