// A stream from a prefix in a real MinIO.
import { join } from 'node:path';
import { DeleteObjectCommand } from '@aws-sdk/client-s3';
import { expect, it } from 'vitest';
import { adsIn, clickBatches, DRAIN, expectedAds, logOf, startStream } from '../support/ads.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { folderWith } from '../support/folder.ts';
import { quern } from '../support/quern.ts';
import { useS3 } from '../support/s3.ts';
import { s3Refusal, startStandIn } from '../support/stand-in.ts';

const newBucket = useS3();

it('reads each object of a prefix once, also those that quern generate feeds it', async () => {
  const text = logOf(clickBatches(1)[0]);
  const bucket = await newBucket({ 'clicks/a.log': text });
  const folder = folderWith();
  const env = bucket.envFor('127.0.0.1', bucket.port);
  const path = `${bucket.url}/clicks`;
  const drain = async () => {
    const { code, stderr } = await startStream(folder, { inputs: { clicks: { path } }, stream: DRAIN }, { env }).ended;
    return code === 0 ? adsIn(join(folder, 'out')).report.stream : stderr;
  };
  expect(await drain()).toMatchObject({ batch: 1, rows: 120 });
  await bucket.put('clicks/a.log', text);
  await quern(folder, ['generate', '--rate', '50', '--rows', '50', '--out', path], { env });
  expect(await drain()).toMatchObject({ batch: 2, rows: 170, skipped: 0 });
});

it('counts an object once that is renamed by a copy and a deletion, and two that are the same as two', async () => {
  const [a, b] = clickBatches(2);
  const bucket = await newBucket({ 'clicks/a.tmp': logOf(a) });
  const folder = folderWith();
  const spec = { params: {}, inputs: { clicks: { path: `${bucket.url}/clicks` } } };
  const stream = startStream(folder, spec, { env: bucket.envFor('127.0.0.1', bucket.port) });
  await stream.until({ rows: 120 });
  await bucket.put('clicks/a.log', logOf([...a, ...b]));
  await stream.until({ lagBytes: Buffer.byteLength(logOf([...a, ...b])) });
  await bucket.client.send(new DeleteObjectCommand({ Bucket: bucket.name, Key: 'clicks/a.tmp' }));
  await stream.until({ rows: 240, lagBytes: 0 });
  await bucket.put('clicks/b.log', logOf([...a, ...b]));
  await stream.until({ rows: 480, lagBytes: 0 });
  await stream.stop();
  expect(adsIn(join(folder, 'out')).tables).toEqual(expectedAds([a, b, a, b]).tables);
});

it('fails for an object that it may list and not read', async () => {
  const bucket = await newBucket({ 'clicks/a.log': logOf(clickBatches(1)[0]) });
  const port = await startStandIn(bucket.port, (request, forward) =>
    request.url.includes('/clicks/a.log') ? s3Refusal(403, 'AccessDenied') : forward(request),
  );
  const spec = { inputs: { clicks: { path: `${bucket.url}/clicks` } } };
  expect(await startStream(folderWith(), spec, { env: bucket.envFor('127.0.0.1', port) }).ended).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/clicks\/a\.log: S3 answered 403/),
  });
});

it.for(['before', 'after'])(
  'keeps each bad line once in S3, with its driver killed %s it publishes them',
  async (moment) => {
    const [a, b] = clickBatches(2);
    const bucket = await newBucket();
    const folder = folderWith({ 'clicks/a.log': logOf([...a, 'one']), 'clicks/b.log': logOf([...b, 'two']) });
    let victim = null;
    const port = await startStandIn(bucket.port, async (request, forward) => {
      const isPublishing = request.method === 'POST' && /set-aside.*uploadId/.test(request.url);
      const answer = isPublishing && victim && moment === 'before' ? s3Refusal(500, 'Lost') : await forward(request);
      if (isPublishing) victim?.kill('SIGKILL');
      return answer;
    });
    const start = () =>
      startStream(
        folder,
        { checkpoint: `${bucket.url}/saved`, stream: DRAIN },
        { env: bucket.envFor('127.0.0.1', port) },
      );
    const first = start();
    victim = first.child;
    expect((await first.ended).code).toBeNull();
    victim = null;
    expect((await start().ended).stderr).toContain('2 skipped');
    const kept = await bucket.download('saved/default/job/set-aside');
    expect(await plainDuckDb(`SELECT "row" FROM '${kept}/*.parquet' ORDER BY batch`)).toEqual([
      { row: 'one' },
      { row: 'two' },
    ]);
  },
);
