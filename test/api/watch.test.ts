// A watch of the real API server, through a proxy that breaks it (O19).
import { pino } from 'pino';
import { expect, it, onTestFinished, vi } from 'vitest';
import { connectKube } from '../../operator/kube/client.ts';
import { pathOf } from '../../operator/kube/objects.ts';
import { Store } from '../../operator/kube/store.ts';
import { Watch } from '../../operator/kube/watch.ts';
import { JOB, startApiProxy } from '../support/api-server.ts';
import { newNamespace } from '../support/cluster.ts';
import { manifestOf } from '../support/quern.ts';

async function watched() {
  const namespace = await newNamespace();
  const proxy = await startApiProxy();
  const stop = new AbortController();
  await namespace.apply(manifestOf(JOB, 'old'));
  vi.stubEnv('KUBECONFIG', proxy.KUBECONFIG);
  const kube = connectKube();
  vi.unstubAllEnvs();
  const store = new Store(() => undefined);
  const path = pathOf('analysisjobs', namespace.name);
  const watch = new Watch({ kube, path, store, slim: (job) => job, log: pino({ enabled: false }), seconds: 2 });
  void watch.run(stop.signal);
  onTestFinished(() => stop.abort());
  const names = () => [...store.objects.values()].map(({ metadata }) => metadata.name);
  await expect.poll(() => proxy.watches.size).toBe(1);
  const change = () =>
    Promise.all([namespace.kubectl(['delete', 'aj', 'old']), namespace.apply(manifestOf(JOB, 'new'))]);
  return { proxy, watch, names, change };
}

const GONE = JSON.stringify({ type: 'ERROR', object: { code: 410, message: 'too old resource version' } });

it.for([
  ['goes silent', () => undefined],
  ['is reset', (response) => response.destroy()],
  ['ends at once', (response) => response.end()],
  ['is too old', (response) => response.end(`${GONE}\n`)],
  ['gets half a line', (response) => response.end('{"type":"ADD')],
  ...[410, 429, 500].map((code) => [`gets a ${code}`, (response) => response.writeHead(code).end('no')]),
])('catches up when every watch %s', async ([, answer]) => {
  const { proxy, names, change } = await watched();
  let broken = 0;
  proxy.hooks.intercept = ({ url }, response) => url.includes('watch=true') && [broken++, answer(response)];
  for (const response of proxy.watches) response.destroy();
  await expect.poll(() => broken).toBeGreaterThan(0);
  await change();
  await expect.poll(names).toEqual(['new']);
});

it('fails its health check while it cannot even list, and recovers', { tags: 'slow' }, async () => {
  const { proxy, watch, names, change } = await watched();
  expect(watch.isAlive).toBe(true);
  proxy.hooks.intercept = (_request, response) => response.writeHead(500).end('down');
  await expect.poll(() => watch.isAlive).toBe(false);
  await change();
  proxy.hooks.intercept = undefined;
  await expect.poll(() => [watch.isAlive, names()]).toEqual([true, ['new']]);
});
