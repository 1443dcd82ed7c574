// What passes between a job's processes when they are not on loopback, and whom they take for one of their own.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { connect, createServer } from 'node:net';
import { expect, it, onTestFinished, vi } from 'vitest';
import { call } from '../../common/http-client.ts';
import { serve } from '../../common/http-server.ts';
import { Metrics } from '../../common/metrics.ts';
import { executorArguments } from '../../common/process-launch.ts';
import { freePort } from '../../hack/simulation/ports.ts';
import { certificate } from '../support/certificates.ts';
import { folderWith } from '../support/folder.ts';
import { startProxy } from '../support/proxy.ts';
import { resultsIn, start } from '../support/quern.ts';
import { withTestHosts } from '../support/test-hosts.ts';

const TOKEN = 'the-token-of-this-attempt';
const ask = (port, route, more) =>
  call(`https://127.0.0.1:${port}/${route}`, { token: TOKEN, timeoutMs: 10_000, ...more });

async function portOf(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return server.address().port;
}

/** A server as in a pod, whose address is not on loopback. */
async function podServer() {
  const metrics = new Metrics('driver');
  const routes = (app) => app.get('/cipher', ({ socket }) => socket.getCipher());
  const server = await serve({ address: { host: 'pod.test', port: 0 }, token: TOKEN, metrics, routes });
  onTestFinished(() => server.close().then(() => metrics.close()));
  return { ...server, port: Number(new URL(server.url).port) };
}

it("shows neither a row nor the token on the wire, and keeps a job's connections alive", async () => {
  const wire = [];
  const detours = {};
  const proxies = [];
  const ports = [];
  while (ports.length < 3) {
    const port = await freePort();
    const record = (_connection, text) => wire.push(text);
    const proxy = await startProxy(port, { onRequest: record, onAnswer: record });
    ports.push(port);
    proxies.push(proxy);
    detours[port] = proxy.port;
  }
  const inline = `import { defineJob, range } from 'quern';
    export default defineJob({ async run() {
      const rows = range(1000).select({ who: "'customer-' || id % 50" }).repartition(8);
      for (let round = 0; round < 6; round++) await rows.aggregate(['who'], { n: 'count(*)' }).count();
      return { counts: rows.aggregate(['who'], { n: 'count(*)' }) };
    } });`;
  const output = { path: 'out', format: 'json' };
  const spec = { script: { inline }, executors: 2, parallelism: 4, serializer: 'json', output };
  const folder = folderWith({ launch: JSON.stringify({ version: 1, runId: 'r', name: 'job', namespace: 'n', spec }) });
  const env = { ...withTestHosts(detours), QUERN_TOKEN: TOKEN };
  const flags = ['--launch=launch', '--host=pod.test', `--port=${ports[0]}`, '--scratch=driver'];
  start(folder, ['driver', ...flags], { env });
  const common = { job: 'job', driverUrl: `https://pod.test:${ports[0]}`, host: 'pod.test', timeZone: 'UTC' };
  const size = { slots: 1, memoryBytes: 2 ** 29 };
  for (const id of [1, 2])
    start(folder, executorArguments({ ...common, size, id, port: ports[id], scratch: `executor-${id}` }), { env });

  const report = async () => (await ask(proxies[0].port, 'report')).report;
  await expect.poll(report, { interval: 200 }).toMatchObject({ phase: 'Succeeded' });
  expect(resultsIn(`${folder}/out`).tables.counts).toContainEqual({ who: 'customer-7', n: '20' });
  expect(wire.join('')).not.toMatch(new RegExp(`customer-|${TOKEN}|HTTP/1`));
  const [, first, second] = proxies;
  expect(first.answeredBytes + second.answeredBytes).toBeGreaterThan(50 * 'customer-00'.length);
  expect(first.connections + second.connections).toBeLessThan((await report()).metrics.tasks);
});

it('answers plain HTTP off loopback only for the metrics and the probes, even with the token', async () => {
  const { port, url } = await podServer();
  const headers = { authorization: `Bearer ${TOKEN}` };
  const statusOf = async (route) => (await fetch(`http://127.0.0.1:${port}/${route}`, { headers })).status;
  expect(await Promise.all(['metrics', 'healthz', 'readyz', 'cipher'].map(statusOf))).toEqual([200, 200, 200, 401]);
  expect(url).toMatch(/^https:/);
  expect(await ask(port, 'cipher')).toMatchObject({ version: 'TLSv1.3' });
});

it("refuses another attempt's token in the handshake, though a connection with the right one is open", async () => {
  const { port } = await podServer();
  await ask(port, 'cipher');
  await expect(ask(port, 'cipher', { token: 'another' })).rejects.toMatchObject({
    status: 401,
    message: expect.stringContaining('TLS handshake'),
  });
});

it('sends nothing to a server that shows a certificate or speaks plain HTTP', async () => {
  vi.stubEnv('NODE_TLS_REJECT_UNAUTHORIZED', '0');
  onTestFinished(() => void vi.unstubAllEnvs());
  const { cert, key } = certificate('impostor', undefined, '-addext', 'subjectAltName=IP:127.0.0.1');
  const heard = [];
  const answer = (request, response) => heard.push(request.headers) && response.end('{}');
  const certified = createHttpsServer({ cert: readFileSync(cert), key: readFileSync(key) }, answer);
  for (const server of [certified, createHttpServer(answer)])
    await expect(ask(await portOf(server), 'report')).rejects.toThrow(/TLS handshake.*release without TLS/);
  expect(heard).toEqual([]);
});

it('gives up on a handshake that is never answered, and closes with one that was never begun', async () => {
  const silent = await portOf(createServer((socket) => socket.resume()));
  await expect(ask(silent, 'report', { timeoutMs: 50 })).rejects.toThrow('no answer');

  const { port, close } = await podServer();
  const idle = connect(port, '127.0.0.1');
  await ask(port, 'cipher');
  await Promise.all([close(), once(idle.resume(), 'close')]);
});
