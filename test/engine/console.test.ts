// The console over a folder, as programs and other sites meet it. test/browser has its pages.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { Validator } from '@seriousme/openapi-schema-validator';
import { expect, it } from 'vitest';
import { clientOf, startConsole } from '../support/console.ts';
import { folderWith } from '../support/folder.ts';
import { manifestOf, quern } from '../support/quern.ts';

const inline = `import { defineJob, range, sql, z } from 'quern';
  export default defineJob({
    params: z.object({ rows: z.int().default(3), mode: z.enum(['a', 'b']), ids: z.array(z.int()).optional(), loud: z.boolean().optional(), map: z.record(z.string(), z.int()).optional() }),
    run: ({ params }) => ({ numbers: range(params.rows).select('id', { big: 'id + 9223372036854775000', given: sql\`\${JSON.stringify(params)}\` }) }),
  });`;
const FILES = {
  'jobs/script.yml': manifestOf({ script: { inline }, params: { mode: 'a' }, executors: 0 }, 'numbers'),
  'jobs/missing.yaml': manifestOf({ inputs: { actions: { path: 'nowhere' } }, executors: 0 }),
  'jobs/wrong.yaml': manifestOf({ mockData: {}, memory: '4g' }),
  'jobs/values.yaml': 'replicas: 2',
  'secret.yaml': manifestOf({ mockData: {} }),
};

async function outcomeOf({ json }, id) {
  await expect.poll(async () => (await json(`/api/runs/${id}`)).isActive, { interval: 100 }).toBe(false);
  return json(`/api/runs/${id}`);
}

it('lists its jobs, gives a script what its form was given, and keeps its runs through a restart', async () => {
  const folder = folderWith(FILES);
  const first = await startConsole(folder, ['jobs'], { node: process.env.QUERN_HOST_NODE });
  expect(await first.json('/api/jobs')).toMatchObject([
    { id: 'missing.yaml' },
    { name: 'numbers', analysis: 'script' },
    { problem: expect.stringContaining('4Gi') },
  ]);
  const form = { rows: '250', mode: 'b', ids: ' 1, 2,', loud: 'false', map: '{"no": 1}' };
  const id = (await first.ask('/jobs/script.yml', { form })).headers.location.split('/').at(-1);
  const failing = await first.json('/api/runs', { body: { job: 'missing.yaml' } });
  expect(await outcomeOf(first, id)).toMatchObject({ phase: 'Succeeded', tables: { numbers: { rows: 250 } } });
  expect(await outcomeOf(first, failing.id)).toMatchObject({ phase: 'Failed', failure: { reason: 'InputNotFound' } });
  expect(statSync(join(folder, 'out/console', id)).mode & 0o777).toBe(0o700);
  first.child.kill('SIGINT');
  expect((await first.ended).code).toBe(0);

  const { json } = await startConsole(folder, ['jobs']);
  expect((await json('/api/runs')).map(({ phase }) => phase)).toEqual(['Failed', 'Succeeded']);
  const { rows, totalRows } = await json(`/api/runs/${id}/tables/numbers?page=3`);
  expect([rows.length, totalRows, ...rows[0].slice(0, 2)]).toEqual([50, 250, '200', '9223372036854775200']);
  expect(JSON.parse(rows[0][2])).toEqual({ rows: 250, mode: 'b', ids: [1, 2], loud: false, map: { no: 1 } });
  expect((await json(`/api/runs/${id}/tables/numbers?column=id&value=0' OR '1`.replaceAll(' ', '+'))).totalRows).toBe(
    0,
  );
  expect((await json(`/api/runs/${id}/tables/numbers?column=bgi`)).message).toContain('Did you mean "big"?');
  expect((await json(`/api/runs/${id}/tables/..%2Fevents`)).message).toContain('no table');
});

it('refuses other sites, names outside its folder and wrong parameters, and describes its API', async () => {
  const { ask, json, url } = await startConsole(folderWith(FILES), ['jobs']);
  const body = { job: 'script.yml' };
  const strangers = [
    { host: 'shop.test' },
    { origin: 'http://shop.test' },
    { origin: 'null' },
    { 'sec-fetch-site': 'cross-site' },
    { 'sec-fetch-site': 'same-site' },
  ];
  for (const headers of strangers)
    expect([(await ask('/api/jobs', { headers })).status, (await ask('/api/runs', { body, headers })).status]).toEqual([
      403, 403,
    ]);
  await expect(fetch(url.replace('127.0.0.1', '127.0.0.2'))).rejects.toThrow();
  for (const path of ['/api/jobs/..%2Fsecret.yaml', '/api/jobs/values.yaml', '/api/runs/..%2F..'])
    expect((await ask(path)).status).toBe(404);
  expect(await ask('/api/runs', { body: { ...body, params: { mode: 'a', row: 1 } } })).toMatchObject({
    status: 400,
    text: expect.stringContaining('rows'),
  });
  expect((await ask('/jobs/script.yml', { form: { map: '{' } })).text).toContain('Map must be JSON');
  expect(await json('/api/runs')).toEqual([]);

  const description = await json('/openapi.json');
  expect(await new Validator().validate(description)).toEqual({ valid: true });
  expect(Object.keys(description.paths)).toContain('/api/runs/{run}/tables/{table}/csv');
  expect(await quern(folderWith(), ['console', `--port=${new URL(url).port}`])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('is taken'),
  });
});

it('serves only those who have the token in its address, and gives a browser a cookie for it', async () => {
  const { url, address, json } = await startConsole(folderWith(FILES), ['jobs']);
  const { ask } = clientOf(url);
  const token = address.searchParams.get('token');
  const guesses = [{}, { authorization: 'Bearer guess' }, { cookie: `quern_console_${address.port}=${token}` }];
  for (const headers of guesses) {
    for (const path of ['/', '/runs?token=guess', '/api/jobs', '/api/runs/1/tables/t/csv'])
      expect(await ask(path, { headers })).toMatchObject({ status: 401, text: expect.stringContaining('?token=') });
    expect((await ask('/api/runs', { body: { job: 'script.yml' }, headers })).status).toBe(401);
    expect((await ask('/jobs/script.yml', { form: {}, headers })).status).toBe(401);
  }
  expect(await json('/api/runs')).toEqual([]);

  const { headers } = await ask(`/runs?page=2&token=${token}`);
  const [cookie, ...attributes] = headers['set-cookie'][0].split('; ');
  expect([headers.location, attributes]).toEqual(['/runs?page=2', ['Path=/', 'HttpOnly', 'SameSite=Strict']]);
  expect(cookie).toMatch(`quern_console_${address.port}=`);
  expect(cookie).not.toContain(token);
  expect((await ask('/runs', { headers: { cookie } })).status).toBe(200);
  expect((await ask(`//shop.test/?token=${token}`)).headers.location).toBe('/shop.test/');
});

it('takes its token from the environment, and neither prints it nor takes a short one', async () => {
  const token = 'a-token-for-scripts';
  const { url, address } = await startConsole(folderWith(), [], { env: { QUERN_CONSOLE_TOKEN: token } });
  expect(address.href).not.toContain(token);
  expect(await clientOf(url, { authorization: `Bearer ${token}` }).json('/api/runs')).toEqual([]);
  expect(await quern(folderWith(), ['console'], { env: { QUERN_CONSOLE_TOKEN: 'short' } })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('16 or more'),
  });
});

it("outlives a script that ends its process, fills in odd fields, and shows times in the job's zone", {
  tags: 'slow',
}, async () => {
  const odd = `import { defineJob, range, sql, z } from 'quern';
    export default defineJob({
      params: z.object({ least: z.number().nullable(), flags: z.array(z.boolean()), pair: z.tuple([z.int(), z.int()]) }),
      run: ({ params }) => ({ t: range(1).select({ '=at': "TIMESTAMPTZ '2026-03-01 00:00:00+08'", given: sql\`\${JSON.stringify(params)}\` }) }),
    });`;
  const { ask, json } = await startConsole(
    folderWith({
      'exits.yaml': manifestOf({ script: { inline: 'process.exit(1)' } }),
      'odd.yaml': manifestOf({ script: { inline: odd }, executors: 0, timeZone: 'Asia/Shanghai' }),
    }),
  );
  const form = { least: '5', flags: 'true, false', pair: '[1, 2]' };
  const [exits, started] = await Promise.all([json('/api/jobs/exits.yaml'), ask('/jobs/odd.yaml', { form })]);
  expect(exits.message).toContain('ended its process');
  const id = started.headers.location.split('/').at(-1);
  await outcomeOf({ json }, id);
  const filter = new URLSearchParams({ column: '=at', value: '2026-03-01 00:00:00+08' });
  const { rows } = await json(`/api/runs/${id}/tables/t?${filter}`);
  expect(JSON.parse(rows[0][1])).toEqual({ least: 5, flags: [true, false], pair: [1, 2] });
  expect((await ask(`/api/runs/${id}/tables/t/csv`)).text).toContain("'=at,given\n2026-03-01 00:00:00+08,");
});

it.for([
  [['--host=0.0.0.0'], 'stays on loopback'],
  [['nowhere'], 'is no folder'],
])('refuses to start with %j', async ([flags, cause]) => {
  expect(await quern(folderWith(), ['console', ...flags])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(cause),
  });
});
