// The real API server, with an operator process and simulated pods for each test.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { join } from 'node:path';
import { inject, onTestFinished } from 'vitest';
import { SimulatedNode } from '../../hack/simulation/node.ts';
import { startOperator } from '../../hack/simulation/operator-process.ts';
import { connectKube } from '../../operator/kube/client.ts';
import { newNamespace } from './cluster.ts';
import { folderWith } from './folder.ts';

Object.assign(process.env, inject('apiServerEnv'));

export const JOB = { mockData: {} };

/** A kubeconfig like the current one, with another server or token. */
export function kubeconfigWith({ server, token }) {
  const config = JSON.parse(readFileSync(process.env.KUBECONFIG, 'utf8'));
  if (server) config.clusters[0].cluster = { server, 'insecure-skip-tls-verify': true };
  if (token) config.users[0].user = { token };
  return join(folderWith({ kubeconfig: JSON.stringify(config) }), 'kubeconfig');
}

/**
 * Stands between an operator and the server. `intercept(request, response)` may answer instead and return true.
 * `relay(request, answer, response)` may pass the server's answer on in its own way.
 */
export async function startApiProxy(hooks = {}) {
  const { clusters, users } = JSON.parse(readFileSync(process.env.KUBECONFIG, 'utf8'));
  const ca = readFileSync(clusters[0].cluster['certificate-authority']);
  const proxy = { hooks, watches: new Set() };
  const server = createServer((request, response) => {
    if (proxy.hooks.intercept?.(request, response)) return;
    const headers = { ...request.headers, authorization: `Bearer ${users[0].user.token}` };
    const onward = httpsRequest(
      clusters[0].cluster.server + request.url,
      { method: request.method, headers, ca },
      (answer) => {
        answer.on('error', () => response.destroy());
        response.writeHead(answer.statusCode, answer.headers).flushHeaders();
        if (!proxy.hooks.relay?.(request, answer, response)) answer.pipe(response);
      },
    );
    if (request.url.includes('watch=true')) proxy.watches.add(response);
    response.on('close', () => proxy.watches.delete(response) && onward.destroy());
    request.pipe(onward.on('error', () => response.destroy()));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return Object.assign(proxy, { KUBECONFIG: kubeconfigWith({ server: `http://127.0.0.1:${server.address().port}` }) });
}

export async function operatorWith(flags, { KUBECONFIG = process.env.KUBECONFIG } = {}) {
  const operator = await startOperator(flags, { KUBECONFIG });
  const kill = () => operator.child.kill('SIGKILL') && operator.exitCode;
  onTestFinished(kill);
  const metrics = async () => (await operator.get('/metrics')).text();
  return { ...operator, kill, metrics, leads: async () => /^quern_operator_leader 1/m.test(await metrics()) };
}

/** A namespace with its own node. Its operators share one name, as a container that is restarted does. */
export async function newSite() {
  const namespace = await newNamespace();
  const { name } = namespace;
  const node = new SimulatedNode(connectKube(), name);
  onTestFinished(() => node.close());
  const made = [];
  node.on('made', ({ metadata }) => made.push(metadata));
  return {
    ...namespace,
    node,
    made,
    operator: (flags = [], env) =>
      operatorWith([`--namespaces=${name}`, `--lease=${name}/lease`, '--id=one', ...flags], env),
  };
}
