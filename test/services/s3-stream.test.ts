// A stream from a prefix in a real MinIO.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { adsIn, clickBatches, DRAIN, logOf, startStream } from '../support/ads.ts';
import { folderWith } from '../support/folder.ts';
import { quern } from '../support/quern.ts';
import { useS3 } from '../support/s3.ts';

const newBucket = useS3();

it('reads each object of a prefix once, also those that quern generate feeds it', async () => {
  const text = logOf(clickBatches(1)[0]);
  const [bucket, folder] = [await newBucket({ 'clicks/a.log': text }), folderWith()];
  const [env, path] = [bucket.envFor('127.0.0.1', bucket.port), `${bucket.url}/clicks`];
  const drain = async () => {
    const { code, stderr } = await startStream(folder, { inputs: { clicks: { path } }, stream: DRAIN }, { env }).ended;
    return code === 0 ? adsIn(join(folder, 'out')).report.stream : stderr;
  };
  expect(await drain()).toMatchObject({ batch: 1, rows: 120 });
  await bucket.put('clicks/a.log', text);
  await quern(folder, ['generate', '--rate', '50', '--rows', '50', '--out', path], { env });
  expect(await drain()).toMatchObject({ batch: 2, rows: 170, skipped: 0 });
});
