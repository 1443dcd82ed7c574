// Installs Quern as a user does, once for all cluster tests, in a namespace with restricted Pod Security.
import { execFileSync } from 'node:child_process';

export function setup() {
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  const input = JSON.stringify({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: 'quern', labels } });
  execFileSync('kubectl', ['apply', '-f', '-'], { input });
  const image = ['--set', 'image.repository=localhost/quern', '--set', 'image.tag=dev'];
  execFileSync('helm', ['install', 'quern', 'charts/quern', '--namespace', 'quern', '--wait', ...image]);
  return () => void execFileSync('helm', ['uninstall', 'quern', '--namespace', 'quern', '--wait']);
}
