// The console against the real API server, with a real driver's results in S3. test/cluster has its pod, and MySQL.
import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { kubeconfigWith } from '../support/api-server.ts';
import { newNamespace } from '../support/cluster.ts';
import { clientOf, startConsole } from '../support/console.ts';
import { folderWith } from '../support/folder.ts';
import { HOSTILE_FILES, hostileJobs, TEXTS } from '../support/hostile.ts';
import { launch } from '../support/launched.ts';
import { manifestOf } from '../support/quern.ts';
import { useS3 } from '../support/s3.ts';

const newBucket = useS3();

const RIGHTS = {
  reader: ['--verb=get,list', '--resource=analysisjobs.quern.dev'],
  analyst: ['--verb=get,list,create,patch', '--resource=analysisjobs.quern.dev,secrets'],
};

async function siteWith(spec) {
  const namespace = await newNamespace();
  const manifest = JSON.parse(manifestOf({ ...spec, suspend: true }, 'visits'));
  await namespace.apply({
    ...manifest,
    metadata: { name: 'visits', labels: { 'quern.dev/prepared': 'true', team: 'shop' } },
  });
  const tokens = {};
  for (const [name, rights] of Object.entries(RIGHTS)) {
    await namespace.kubectl(['create', 'serviceaccount', name]);
    await namespace.kubectl(['create', 'role', name, ...rights]);
    await namespace.kubectl([
      'create',
      'rolebinding',
      name,
      `--role=${name}`,
      `--serviceaccount=${namespace.name}:${name}`,
    ]);
    tokens[name] = (await namespace.kubectl(['create', 'token', name])).trim();
  }
  return { ...namespace, tokens, job: `${namespace.name}.visits` };
}

/** The administrator's kubeconfig and some keys are in its environment, and it must use neither. */
async function sharedConsole(namespaces, more = {}) {
  const { cluster } = JSON.parse(readFileSync(process.env.KUBECONFIG, 'utf8')).clusters[0];
  const env = { KUBERNETES_SERVICE_HOST: '127.0.0.1', KUBERNETES_SERVICE_PORT: new URL(cluster.server).port, ...more };
  const flags = [`--shared=${cluster['certificate-authority']}`, '--host=127.0.0.1', `--namespaces=${namespaces}`];
  const { url } = await startConsole(folderWith(), flags, { env });
  return (token) => clientOf(url, token && { authorization: `Bearer ${token}` });
}

it("acts only with its caller's token", async () => {
  const { name, tokens, job, list } = await siteWith({ mockData: {}, output: { path: 's3://shop/out/' } });
  const other = await newNamespace();
  const as = await sharedConsole([other.name, name]);
  const body = { job, params: { startAge: 30 } };
  const statuses = [undefined, 'guess', tokens.reader].map(
    async (token) => (await as(token).ask('/api/runs', { body })).status,
  );
  expect(await Promise.all(statuses)).toEqual([401, 401, 403]);
  expect(await as(tokens.reader).json('/api/jobs')).toMatchObject([{ id: job }]);
  expect(
    (await as(tokens.analyst).json('/api/runs', { body: { job, params: { startAge: 'old' } } })).message,
  ).toContain('startAge');

  expect((await as().ask('/runs')).headers.location).toBe('/sign-in?next=%2Fruns');
  expect((await as().ask('/sign-in', { form: { token: 'guess' } })).status).toBe(401);
  const { headers } = await as().ask('/sign-in', { form: { token: tokens.analyst, next: '//shop.test' } });
  expect([headers.location, headers['set-cookie'][0]]).toEqual(['/', expect.stringMatching(/HttpOnly; SameSite=Lax/)]);
  const cookie = headers['set-cookie'][0].split(';')[0];
  const post = (more) => as().ask(`/jobs/${job}`, { form: { startAge: '30' }, headers: { cookie, ...more } });
  for (const stranger of [
    { origin: 'http://shop.test' },
    { 'sec-fetch-site': 'same-site', 'sec-fetch-mode': 'navigate' },
  ])
    expect((await post(stranger)).status).toBe(403);
  const run = (await post({ 'sec-fetch-site': 'same-origin' })).headers.location.split('/').at(-1);

  const [, made, ...rest] = await list('analysisjobs');
  expect([made.spec.suspend, made.metadata.labels, rest]).toEqual([undefined, { team: 'shop' }, []]);
  expect(made.spec).toMatchObject({ params: body.params, output: { path: `s3://shop/out/${made.metadata.name}` } });
  expect((await as(tokens.reader).ask(`/api/runs/${run}/stop`, { body: {} })).status).toBe(403);
  await as(tokens.analyst).ask(`/api/runs/${run}/stop`, { body: {} });
  expect((await list('analysisjobs'))[1].spec.suspend).toBe(true);
});

it.for(['csv', 'json'])(
  "reads %s in S3 with the job's keys, for a caller who may get them",
  { tags: 'slow' },
  async (format) => {
    const bucket = await newBucket(HOSTILE_FILES);
    const [{ spec, expected }] = hostileJobs(`${bucket.url}/`);
    const env = bucket.envFor('127.0.0.1');
    const site = await siteWith({
      ...spec,
      executors: 0,
      output: { path: `${bucket.url}/{{runDate}}`, format },
      envFrom: [{ secretRef: { name: 's3' } }],
    });
    await site.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 's3' }, stringData: env });
    const as = await sharedConsole([site.name], env);
    const own = await startConsole(folderWith(), ['--cluster', `--namespaces=${site.name}`], {
      env: { KUBECONFIG: kubeconfigWith({ token: site.tokens.analyst }) },
    });
    const { id, name } = await own.json('/api/runs', { body: { job: site.job } });

    const { metadata, spec: made } = await site.get('aj', name);
    const { phase, tables, metrics } = await (
      await launch({ ...made, runTime: metadata.creationTimestamp }, { env, run: metadata.uid })
    ).outcome();
    await site.kubectl([
      'patch',
      'aj',
      name,
      '--subresource=status',
      '--type=merge',
      '-p',
      JSON.stringify({ status: { phase, tables, metrics } }),
    ]);

    const path = `/api/runs/${id}/tables/session_detail?${new URLSearchParams({ column: 'session_id', value: TEXTS[1] })}`;
    for (const { rowsAt, ask } of [own, as(site.tokens.analyst)]) {
      const found = await rowsAt(path);
      expect(found).toEqual(expected.session_detail.filter((row) => row.session_id === TEXTS[1]));
      expect((await ask(`/runs/${id}`)).text).toMatch(/Top categories.*9223372036854775807.*Stage graph/s);
    }
    expect(await as(site.tokens.reader).ask(path)).toMatchObject({
      status: 403,
      text: expect.stringContaining('secrets/s3'),
    });
    await bucket.put(
      `${metadata.creationTimestamp.slice(0, 10)}/${name}/run.json`,
      JSON.stringify({ runId: 'another', files: [], tables: {} }),
    );
    expect((await own.json(path)).message).toContain('replaced');
  },
);
