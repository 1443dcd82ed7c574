// Two operators, and the Lease between them.
import { expect, it } from 'vitest';
import { JOB, newSite, startApiProxy } from '../support/api-server.ts';
import { manifestOf } from '../support/quern.ts';

async function pair(seconds) {
  const site = await newSite();
  const proxy = await startApiProxy();
  const leader = await site.operator([`--lease-seconds=${seconds}`], proxy);
  await expect.poll(leader.leads).toBe(true);
  const standby = await site.operator([`--lease-seconds=${seconds}`, '--id=two']);
  await site.apply(manifestOf(JOB));
  await expect.poll(site.status).toMatchObject({ phase: 'Running', executors: { ready: 2 } });
  return { ...site, proxy, leader, standby };
}

const messagesOf = ({ log }) => log.map((line) => JSON.parse(line).msg);

it('hands the Lease over on SIGTERM, and logs only JSON', async () => {
  const { leader, standby, node, waitFor, get } = await pair(15);
  expect([(await standby.get('/readyz')).status, messagesOf(standby)]).toEqual([200, ['Waiting for the Lease']]);
  expect(await standby.metrics()).not.toMatch(/^quern_job/m);
  standby.child.kill('SIGSTOP');
  leader.child.kill('SIGTERM');
  expect([await leader.exitCode, messagesOf(leader).at(-1)]).toEqual([0, 'Stopped']);
  expect((await get('lease', 'lease')).spec.holderIdentity).toBeUndefined();
  standby.child.kill('SIGCONT');
  node.drivers.get('job').succeed();
  expect(await waitFor('Complete')).toMatchObject({ attempt: 1 });
});

it('stops a leader that cannot renew before the other starts', { tags: 'slow' }, async () => {
  const { leader, standby, proxy } = await pair(6);
  proxy.hooks.intercept = ({ url }) => url.includes('/leases');
  expect(await leader.exitCode).toBe(1);
  await expect.poll(() => messagesOf(standby)).toContain('Leading');
  const timeOf = ({ log }, text) => JSON.parse(log.find((line) => line.includes(text))).time;
  expect(timeOf(leader, 'Lost the Lease') < timeOf(standby, 'Leading')).toBe(true);
});

it('lets a frozen leader write nothing when it wakes', { tags: 'slow' }, async () => {
  const { leader, standby, proxy, node, waitFor, apply } = await pair(6);
  leader.child.kill('SIGSTOP');
  node.drivers.get('job').succeed();
  await apply(manifestOf(JOB, 'other'));
  await waitFor('Complete');
  const writes = [];
  proxy.hooks.intercept = ({ method, url }) => void (method !== 'GET' && writes.push(url));
  leader.child.kill('SIGCONT');
  expect([await leader.exitCode, writes, await standby.leads()]).toEqual([1, [], true]);
});

it('is alive but not ready while it cannot reach the server', async () => {
  const proxy = await startApiProxy({ intercept: (_request, response) => response.writeHead(503).end('down') });
  const operator = await (await newSite()).operator([], proxy);
  const probes = () => Promise.all(['/healthz', '/readyz'].map(async (route) => (await operator.get(route)).status));
  expect(await probes()).toEqual([200, 503]);
  proxy.hooks.intercept = undefined;
  await expect.poll(probes).toEqual([200, 200]);
});
