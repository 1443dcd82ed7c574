// Object stores and credential servers that differ from MinIO, as stand-ins before it.
import { join } from 'node:path';
import { PutBucketPolicyCommand, PutObjectLockConfigurationCommand } from '@aws-sdk/client-s3';
import { expect, it } from 'vitest';
import { folderWith } from '../support/folder.ts';
import { launch } from '../support/launched.ts';
import { marksIn, write } from '../support/publishing.ts';
import { manifestOf, quern, resultsIn } from '../support/quern.ts';
import { useS3 } from '../support/s3.ts';
import { s3Refusal, startStandIn } from '../support/stand-in.ts';

const newBucket = useS3();
const NUMBERS = `n\n${Array.from({ length: 50_000 }, (_, n) => 1_000_000 + n).join('\n')}\n`;

async function through(bucket, handle) {
  return bucket.envFor('127.0.0.1', await startStandIn(bucket.port, handle));
}

async function run(spec, env) {
  const folder = folderWith({
    'clicks.txt': '1767225600000 Hubei Wuhan 7 3\n',
    'job.yaml': manifestOf({ executors: 0, output: { path: 'out', format: 'json' }, ...spec }),
  });
  const ended = await quern(folder, ['run', 'job.yaml'], { env });
  return ended.code === 0 ? resultsIn(join(folder, 'out')).tables : ended.stderr;
}

const counting = ({ url }) => ({
  sql: { count: 'select count(*) as n from t' },
  inputs: { t: { path: `${url}/t.csv` } },
  tuning: { maxSplitSize: '128Ki' },
});

const streaming = ({ url }) => ({
  analysis: 'ad-clicks',
  inputs: { clicks: { path: 'clicks.txt' } },
  stream: { until: 'drained' },
  checkpoint: `${url}/saved`,
});

it.for([
  ['the whole object', () => ({ status: 200, body: NUMBERS })],
  ['another range', (answer) => ({ ...answer, headers: { ...answer.headers, 'content-range': 'bytes 1-2/400002' } })],
  [
    'more bytes than its range',
    ({ headers }) => ({ status: 206, headers: { 'content-range': headers['content-range'] }, body: NUMBERS }),
  ],
])('counts no row twice where a store answers with %s', async ([, change]) => {
  const bucket = await newBucket({ 't.csv': NUMBERS });
  const env = await through(bucket, async (request, forward) =>
    request.headers.range ? change(await forward(request)) : forward(request),
  );
  expect(await run(counting(bucket), env)).toMatch(
    /^Error: .*Cannot read s3:\S+t.csv: .*(range of bytes|bytes that it announced)/,
  );
});

it('refuses a checkpoint in a store that ignores If-None-Match, and still publishes results there', async () => {
  const bucket = await newBucket();
  const Statement = [
    { Effect: 'Allow', Principal: '*', Action: 's3:PutObject', Resource: `arn:aws:s3:::${bucket.name}/*` },
  ];
  await bucket.client.send(
    new PutBucketPolicyCommand({ Bucket: bucket.name, Policy: JSON.stringify({ Version: '2012-10-17', Statement }) }),
  );
  // The signature covers the header, so the request goes on without either.
  const env = await through(bucket, (request, forward) => {
    const { 'if-none-match': condition, authorization: _, ...headers } = request.headers;
    return forward(condition ? { ...request, headers } : request);
  });
  expect(await run(streaming(bucket), env)).toMatch(/ignores If-None-Match/);
  expect(await bucket.list('saved')).toEqual([]);
  expect((await write(`${bucket.url}/out`, { by: 'a', tables: ['t'] }, { env })).code).toBe(0);
});

it('makes a conditional write again after a conflict', async () => {
  const bucket = await newBucket();
  const conflicted = new Set();
  const env = await through(bucket, (request, forward) => {
    if (!request.headers['if-none-match'] || conflicted.has(request.url)) return forward(request);
    conflicted.add(request.url);
    return s3Refusal(409, 'ConditionalRequestConflict');
  });
  expect((await run(streaming(bucket), env)).ad_stat).toMatchObject([{ click_count: '1' }]);
  expect(conflicted.size).toBeGreaterThan(3);
});

it('writes to a bucket with Object Lock and a default retention', async () => {
  const bucket = await newBucket({}, { ObjectLockEnabledForBucket: true });
  const ObjectLockConfiguration = {
    ObjectLockEnabled: 'Enabled',
    Rule: { DefaultRetention: { Mode: 'GOVERNANCE', Days: 1 } },
  };
  await bucket.client.send(new PutObjectLockConfigurationCommand({ Bucket: bucket.name, ObjectLockConfiguration }));
  // Amazon demands the digest there, and MinIO does not.
  const env = await through(bucket, (request, forward) =>
    request.method === 'PUT' && !request.headers['content-md5'] ? s3Refusal(400, 'InvalidRequest') : forward(request),
  );
  for (const by of ['a', 'b']) await write(`${bucket.url}/out`, { by, tables: [by] }, { env });
  expect(marksIn(await bucket.download('out'))).toEqual({ b: { b: 4 } });
});

it("takes a credentials agent's outage for one that passes, and a refusal of STS for final", async () => {
  const bucket = await newBucket({ 't.csv': 'n\n1\n' });
  const serving = async (answer) => `http://127.0.0.1:${await startStandIn(0, () => answer)}`;
  const failureWith = async (more) => {
    const env = {
      ...bucket.envFor(),
      AWS_ACCESS_KEY_ID: '',
      AWS_SECRET_ACCESS_KEY: '',
      AWS_MAX_ATTEMPTS: '1',
      ...more,
    };
    return (await (await launch({ ...counting(bucket), executors: 0 }, { env })).outcome()).failure;
  };
  const denial = s3Refusal(403, 'AccessDenied');
  const failures = await Promise.all([
    failureWith({ AWS_CONTAINER_CREDENTIALS_FULL_URI: await serving({ status: 503 }) }),
    failureWith({
      AWS_WEB_IDENTITY_TOKEN_FILE: join(folderWith({ token: 't' }), 'token'),
      AWS_ROLE_ARN: 'arn:aws:iam::123456789012:role/quern',
      AWS_ENDPOINT_URL_STS: await serving({ ...denial, body: `<ErrorResponse>${denial.body}</ErrorResponse>` }),
    }),
  ]);
  expect(failures).toEqual([
    { reason: 'Unavailable', message: expect.stringContaining('credentials agent') },
    { reason: 'InputNotFound', message: expect.stringContaining('credentials answered 403 AccessDenied') },
  ]);
});
