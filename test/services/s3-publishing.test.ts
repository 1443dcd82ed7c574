// One run publishes to a folder in S3 at a time, and the store itself refuses the late requests of one that froze.
import { expect, it } from 'vitest';
import { marksIn, startWriter, unlistedIn, write } from '../support/publishing.ts';
import { resultsOf } from '../support/quern.ts';
import { useS3 } from '../support/s3.ts';
import { startStandIn } from '../support/stand-in.ts';

const newBucket = useS3();
const OK = { code: 0 };

/** Freezes a run as it sends a matching request. That and all its other requests arrive only once it wakes. */
async function frozenAt(bucket, params, pattern) {
  const frozen = Promise.withResolvers();
  const woken = Promise.withResolvers();
  let isFrozen = false;
  const port = await startStandIn(bucket.port, async (request, forward) => {
    if (!isFrozen && pattern.test(`${request.method} ${request.url}`)) {
      isFrozen = writer.child.kill('SIGSTOP');
      frozen.resolve();
    }
    if (isFrozen) await woken.promise;
    return forward(request);
  });
  const writer = startWriter(`${bucket.url}/out`, params, { env: bucket.envFor('127.0.0.1', port) });
  await frozen.promise;
  return () => {
    woken.resolve();
    writer.child.kill('SIGCONT');
    return writer.ended;
  };
}

it('changes nothing when it wakes after the next run, wherever it froze', async () => {
  const moments = [
    /^DELETE \S+out\/run.json/,
    /^POST \S+b.jsonl\S+uploadId/,
    /^DELETE \S+stale.jsonl/,
    /^PUT \S+out\/run.json/,
  ];
  const outcomes = moments.map(async (pattern) => {
    const bucket = await newBucket();
    const run = (by) => write(`${bucket.url}/out`, { by, tables: ['a', 'b', 'stale'] }, { env: bucket.envFor() });
    await run('old');
    const wake = await frozenAt(bucket, { by: 'first', tables: ['a', 'b', 'c'] }, pattern);
    expect(await run('second')).toMatchObject(OK);
    expect((await wake()).stderr).toMatch(/Error: Another run has taken s3:\S+ over/);
    const folder = await bucket.download('out');
    return [marksIn(folder), unlistedIn(folder)];
  });
  const second = { a: { second: 4 }, b: { second: 4 }, stale: { second: 4 } };
  expect(await Promise.all(outcomes)).toEqual(moments.map(() => [second, []]));
  // MinIO lists those of all its buckets.
  expect(await (await newBucket()).unfinishedUploads()).toEqual([]);
});

it('keeps the partitions of all runs that race, and refuses another job', async () => {
  const bucket = await newBucket();
  const run = (day, name) =>
    write(
      `${bucket.url}/out`,
      { by: day, days: [day], options: { partitionBy: ['dt'] } },
      { name, env: bucket.envFor() },
    );
  const days = ['1', 'São Paulo', 'a+b c/d'];
  expect(await Promise.all(days.map((day) => run(day)))).toMatchObject(days.map(() => OK));
  expect((await run('1', 'other')).stderr).toMatch(/holds the results of the job job\./);
  const folder = await bucket.download('out');
  expect([marksIn(folder), unlistedIn(folder)]).toEqual([
    { 'visits/dt=1': { 1: 4 }, 'visits/dt=São Paulo': { 'São Paulo': 4 }, 'visits/dt=a+b c%2Fd': { 'a+b c/d': 4 } },
    [],
  ]);
});

it('publishes nothing as whole if the store keeps another object in the place of an upload', async () => {
  const bucket = await newBucket();
  const port = await startStandIn(bucket.port, async (request, forward) => {
    const answer = await forward(request);
    if (request.method === 'POST' && request.url.includes('uploadId')) await bucket.put('out/t.jsonl', '{}\n');
    return answer;
  });
  const { stderr } = await write(
    `${bucket.url}/out`,
    { by: 'a', tables: ['t'] },
    { env: bucket.envFor('127.0.0.1', port) },
  );
  expect(stderr).toMatch(/another write to t.jsonl took the place/);
  expect(await bucket.list('out/run.json')).toEqual([]);
});

it('reads a whole table where a run ends between the listing and the look at run.json', async () => {
  const bucket = await newBucket();
  const options = { partitionBy: ['dt'] };
  const add = (day) => write(`${bucket.url}/out`, { by: day, days: [day], options }, { env: bucket.envFor() });
  await add('1');
  let replacing = null;
  const port = await startStandIn(bucket.port, async (request, forward) => {
    if (request.url.includes('out/run.json')) replacing ??= add('1');
    await replacing;
    return forward(request);
  });
  const spec = {
    executors: 0,
    inputs: { t: { path: `${bucket.url}/out/visits` } },
    sql: { n: 'select count(*) as n from t' },
  };
  expect((await resultsOf(spec, {}, { env: bucket.envFor('127.0.0.1', port) })).tables.n).toEqual([{ n: '4' }]);
});
