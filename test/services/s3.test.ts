// Inputs and results in a real MinIO.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, it } from 'vitest';
import { freePort } from '../../hack/simulation/ports.ts';
import { ANALYSES } from '../support/analyses.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { contentsOf, folderWith } from '../support/folder.ts';
import { FOLDER, HOSTILE_FILES, hostileJobs } from '../support/hostile.ts';
import { launch } from '../support/launched.ts';
import { expectedPageTables } from '../support/page-reference.ts';
import { startProxy } from '../support/proxy.ts';
import { manifestOf, quern, resultsIn } from '../support/quern.ts';
import { useS3 } from '../support/s3.ts';
import { expectedSessionTables } from '../support/session-reference.ts';
import { ACTION_COLUMNS, COLUMNS, delimited, jsonLines, shopFiles, shopOf } from '../support/shop.ts';

const newBucket = useS3();
const shop = shopOf(12, 150);
const FLOW = { analysis: 'page-conversion', params: { targetPageFlow: [1, 2, 3] } };

/** `actions` is a key in the bucket, and the results go to its folder `out`. */
async function run(bucket, actions, spec = {}, options = {}) {
  const output = { path: `${bucket.url}/out`, format: 'json' };
  const job = manifestOf({ executors: 0, inputs: { actions: { path: `${bucket.url}/${actions}` } }, output, ...spec });
  return quern(folderWith({ 'job.yaml': job }), ['run', 'job.yaml'], {
    ...options,
    env: { ...bucket.envFor(), ...options.env },
  });
}

async function tablesOf(bucket, ...given) {
  const { code, stderr } = await run(bucket, ...given);
  expect(code, stderr).toBe(0);
  return resultsIn(await bucket.download('out')).tables;
}

const through = (bucket, proxy) => ({ env: bucket.envFor('127.0.0.1', proxy.port) });

it.for(ANALYSES)(
  'runs $analysis from S3 to S3 on executors, with large files read in ranges',
  async ({ expected, ...job }) => {
    const bucket = await newBucket({ ...shopFiles(shop), 'users.csv': gzipSync(jsonLines(shop.users)) });
    const inputs = Object.fromEntries(
      Object.keys(COLUMNS).map((name) => [name, { path: `${bucket.url}/${name}.csv` }]),
    );
    const spec = { ...job, inputs, executors: 2, tuning: { maxSplitSize: '64Ki' } };
    expect(await tablesOf(bucket, '', spec, { node: process.env.QUERN_HOST_NODE })).toEqual(expected(shop, job.params));
  },
);

it('keeps hostile text as it is, in keys too', async () => {
  const bucket = await newBucket(HOSTILE_FILES);
  const [{ spec, expected }] = hostileJobs(`${bucket.url}/`);
  await run(bucket, '', { ...spec, output: { path: `${bucket.url}/out ${FOLDER}`, format: 'json' } });
  expect(resultsIn(await bucket.download(`out ${FOLDER}`)).tables).toEqual(expected);
});

it('lists a folder or a glob of more than one page, and nothing beside it', { tags: 'slow' }, async () => {
  const actions = shop.actions.slice(0, 1100);
  const objects = actions.map((action, row) => [`in/${1000 + row}/part.csv`, delimited([action], ACTION_COLUMNS)]);
  const others = {
    'in/_SUCCESS': '',
    'in/1000/.part.csv.crc': 'junk',
    'in/_temporary/part.csv': 'junk',
    'in-old/part.csv': 'junk',
  };
  const bucket = await newBucket({ ...Object.fromEntries(objects), ...others });
  expect(await tablesOf(bucket, 'in', FLOW)).toEqual(expectedPageTables({ actions }, FLOW.params));
  expect(await tablesOf(bucket, 'in/1[0-4]*', FLOW)).toEqual(
    expectedPageTables({ actions: actions.slice(0, 500) }, FLOW.params),
  );
});

it('fetches only the columns and the row groups of Parquet that it needs', { tags: 'slow' }, async () => {
  const path = join(folderWith(), 'actions.parquet');
  await plainDuckDb(`COPY (SELECT {a: md5(range::TEXT), b: [md5((-range)::TEXT)]} AS unused, md5((range // 10)::TEXT) AS session_id,
      sha256(range::TEXT) AS search_keyword, range % 5 AS page_id, range % 3 AS click_product_id,
      TIMESTAMP '2026-03-01' + to_days((range // 20480)::INT) AS action_time FROM range(10 * 20480))
    TO '${path}' (ROW_GROUP_SIZE 20480)`);
  const bytes = readFileSync(path);
  const bucket = await newBucket({ 'actions.parquet': bytes });
  const fetched = async (days, expectedHops) => {
    const proxy = await startProxy(bucket.port);
    // A comparison makes DuckDB read bloom filters, also those of the row groups that other tasks have.
    const inputs = { actions: { path: `${bucket.url}/actions.parquet`, where: 'click_product_id = 1 OR page_id < 9' } };
    const spec = { ...FLOW, params: { ...FLOW.params, ...days }, inputs, tuning: { maxSplitSize: '16Mi' } };
    const { page_flow_hop } = await tablesOf(bucket, '', spec, through(bucket, proxy));
    expect(page_flow_hop.map(({ hop_count }) => Number(hop_count))).toEqual([expectedHops, expectedHops]);
    return proxy.answeredBytes;
  };
  const allDays = await fetched({}, 40_960);
  expect(allDays).toBeLessThan(bytes.length / 10);
  expect(await fetched({ startDate: '2026-03-04', endDate: '2026-03-04' }, 4096)).toBeLessThan(allDays / 3);
});

it('gets past refusals to slow down, and connections that break before or within an answer', {
  tags: 'slow',
}, async () => {
  const bucket = await newBucket(shopFiles(shop));
  const faults = { slowed: 0, cut: 0, broken: 0 };
  let requests = 0;
  const proxy = await startProxy(bucket.port, {
    onRequest(connection, text) {
      if (!/^(GET|PUT|POST|HEAD|DELETE) /.test(text) || ++requests % 5 > 1) return;
      if (requests % 5 === 0 && ++faults.cut) connection.cut();
      else if (++faults.slowed)
        connection.answer('HTTP/1.1 503 Slow Down\r\nContent-Length: 0\r\nConnection: close\r\n\r\n');
    },
    onAnswer: (connection) => connection.answeredBytes > 100_000 && ++faults.broken && connection.cut(),
  });
  expect(await tablesOf(bucket, 'actions.csv', {}, through(bucket, proxy))).toEqual(expectedSessionTables(shop));
  expect(Math.min(...Object.values(faults))).toBeGreaterThan(0);
});

it('uploads a large table in parts, and leaves it whole when a later upload fails', { tags: 'slow' }, async () => {
  const keyword = (row) => String(row).padEnd(20_000, 'x');
  const actions = Array.from({ length: 1000 }, (_, row) => ({
    session_id: 's',
    action_time: 0,
    search_keyword: keyword(row % 3),
  }));
  const bucket = await newBucket({
    big: delimited(actions, Object.keys(actions[0])),
    small: 'session_id,action_time\na,0\n',
    'out/notes': 'mine',
  });
  expect((await tablesOf(bucket, 'big')).session_detail.map((row) => row.search_keyword).sort()).toEqual(
    actions.map((row) => row.search_keyword).sort(),
  );
  expect((await bucket.list('out/session_detail'))[0].ETag).toMatch(/-3"$/);

  const before = contentsOf(await bucket.download('out'));
  const refuse = (connection, text) =>
    /^PUT \S*session_detail/.test(text) &&
    connection.answer('HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\nConnection: close\r\n\r\n');
  const { code, stderr } = await run(
    bucket,
    'small',
    {},
    through(bucket, await startProxy(bucket.port, { onRequest: refuse })),
  );
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringMatching(/^Error: Cannot write to s3:.*403/) });
  const after = Object.entries(contentsOf(await bucket.download('out'))).filter(
    ([name]) => !name.startsWith('_failed/'),
  );
  expect(Object.fromEntries(after)).toEqual(before);
  expect(await bucket.unfinishedUploads()).toEqual([]);
});

it('leaves no upload of the parts that an executor had written before it was lost, and gives a small table as one file', async () => {
  const inline = `import { defineJob, range } from 'quern';
    export function* halt(rows, _, { partition, attempt }) {
      if (partition === 10 && attempt === 1) process.kill(process.pid, 'SIGKILL');
      yield* rows;
    }
    export default defineJob({
      run: () => ({ long: range(2000000).mapPartitions(halt, { id: 'bigint' }), short: range(1100000).filter('id % 100000 = 0') }),
    });`;
  const bucket = await newBucket({});
  const output = { path: `${bucket.url}/out`, format: 'parquet' };
  const spec = { script: { inline }, inputs: undefined, executors: 1, tuning: { maxSplitSize: '16Mi' }, output };
  const { code, stderr } = await run(bucket, '', spec);
  expect(code, stderr).toBe(0);
  const out = await bucket.download('out');
  const sizeOf = (files) =>
    plainDuckDb(`SELECT count(*)::INTEGER AS rows, count(DISTINCT id)::INTEGER AS ids FROM '${join(out, files)}'`);
  expect(await sizeOf('long/*.parquet')).toEqual([{ rows: 2_000_000, ids: 2_000_000 }]);
  expect(await sizeOf('short.parquet')).toEqual([{ rows: 11, ids: 11 }]);
  expect(readFileSync(join(out, 'events.jsonl'), 'utf8')).toContain('"executorLost"');
  expect(await bucket.unfinishedUploads()).toEqual([]);
});

it('fails for an object that is replaced while the job reads it', async () => {
  const bucket = await newBucket(shopFiles(shop));
  let gets = 0;
  const onRequest = async (connection, text) => {
    if (!/^GET \S*actions\.csv/.test(text) || ++gets !== 2) return;
    connection.dropAnswers();
    await bucket.put('actions.csv', `${shopFiles(shop)['actions.csv']}\n`);
    connection.cut();
  };
  const { stderr } = await run(
    bucket,
    'actions.csv',
    {},
    through(bucket, await startProxy(bucket.port, { onRequest })),
  );
  expect(stderr).toMatch(/^Error: .*actions\.csv was replaced while the job ran/);
});

it('names what is wrong with the key, the bucket, the credentials or the endpoint', { tags: 'slow' }, async () => {
  const bucket = await newBucket(shopFiles(shop));
  const errorOf = async (actions, spec, env) => (await run(bucket, actions, spec, { env })).stderr;
  const local = { output: { path: 'out' } };
  expect(await errorOf('actions')).toMatch(/^Error: Input "actions": no file matches s3:\/\/shop\d+\/actions\n$/);
  expect(await errorOf('actions.csv', { output: { path: 's3://nowhere/out' } })).toMatch(
    /^Error: .*s3:\/\/nowhere\/out.*NoSuchBucket/,
  );
  expect(await errorOf('actions.csv', local, { AWS_SECRET_ACCESS_KEY: 'wrong' })).toMatch(
    /^Error: .*SignatureDoesNotMatch/,
  );
  const closed = bucket.envFor('127.0.0.1', await freePort());
  expect(await errorOf('actions.csv', local, closed)).toMatch(/^Error: .*cannot reach S3: .*ECONNREFUSED/);
});

it("keeps a job's history in a bucket, from where its report is rebuilt", async () => {
  const bucket = await newBucket();
  const history = `${bucket.url}/shop/job/run-1`;
  const env = bucket.envFor();
  const driver = await launch({ ...FLOW, mockData: { rows: 500 }, executors: 0 }, { history, env });
  expect(await driver.outcome()).toMatchObject({ phase: 'Succeeded', history, warnings: [] });
  const kept = contentsOf(await bucket.download('shop/job/run-1'));
  expect(Object.keys(kept).sort()).toEqual(['events.jsonl', 'report.html']);
  const folder = folderWith();
  expect(await quern(folder, ['report', history, '--out', 'again.html'], { env })).toMatchObject({ code: 0 });
  expect(contentsOf(folder)['again.html']).toContain('>Succeeded<');
});

it('refuses a Hudi table, whose files hold deleted rows', async () => {
  const bucket = await newBucket({
    'table/.hoodie/1.commit': '{}',
    'table/a.csv': delimited(shop.actions, ACTION_COLUMNS),
  });
  expect((await run(bucket, 'table', FLOW)).stderr).toMatch(
    /^Error: Input "actions": cannot read \S+ s3:\S+ holds a Hudi table/,
  );
});
