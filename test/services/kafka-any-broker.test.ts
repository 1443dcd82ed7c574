// What needs no scripted fault. It runs on librdkafka's mock, or on the real brokers that KAFKA_BROKERS lists.
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { adsIn, clickBatches, expectedAds, startStream } from '../support/ads.ts';
import { folderWith } from '../support/folder.ts';
import { fromKafka, newTopic } from '../support/kafka.ts';

const DRAIN = { until: 'drained' };
const tablesIn = (folder) => adsIn(join(folder, 'out')).tables;

it("maps JSON messages, bare or behind a schema registry's header, and keeps to maxRecordsPerBatch", async () => {
  const kafka = await newTopic(2);
  const folder = folderWith();
  const [old, lines] = clickBatches(2);
  const asJson = (line, index) => {
    const [at, province, city, user, ad_id] = line.split(' ');
    const text = JSON.stringify({ at: Number(at), province, city, user, ad_id }, null, 1);
    return Buffer.concat([Buffer.from(index % 3 === 2 ? [] : [0, 0, 0, 10, 200]), Buffer.from(text)]);
  };
  const spec = {
    ...fromKafka(kafka, { startingOffsets: 'latest' }, { select: { timestamp: '"at"', user_id: 'user' } }),
    stream: { ...DRAIN, maxRecordsPerBatch: 50 },
  };
  await kafka.send(old.map(asJson), { partitions: 2 });
  await startStream(folder, spec).ended;
  await kafka.send(lines.map(asJson), { partitions: 2 });
  expect((await startStream(folder, spec).ended).stderr).toContain('Drained after batch 3: 120 rows');
  expect(tablesIn(folder)).toEqual(expectedAds([lines]).tables);
});

it('reads every compression on an executor, and shows its progress in its group', async () => {
  const kafka = await newTopic(2);
  const folder = folderWith();
  const batches = clickBatches(4);
  for (const [index, compression] of ['gzip', 'snappy', 'lz4', 'zstd'].entries())
    await kafka.send(batches[index], { partitions: 2, compression });
  const spec = { ...fromKafka(kafka, { groupId: kafka.topic }), executors: 1, stream: DRAIN };
  // A new cluster makes its groups' coordinators when it is first asked for one.
  await expect.poll(() => kafka.committed(kafka.topic, [0, 1])).toEqual([-1, -1]);
  expect(await startStream(folder, spec).ended).toMatchObject({ code: 0 });
  expect(tablesIn(folder)).toEqual(expectedAds(batches).tables);
  expect(await kafka.committed(kafka.topic, [0, 1])).toEqual([240, 240]);
});

it('gets past a first message that shows no format, once readable ones follow', { tags: 'slow' }, async () => {
  const kafka = await newTopic(1);
  const folder = folderWith();
  const [lines] = clickBatches(1);
  const drain = () => startStream(folder, { ...fromKafka(kafka), stream: DRAIN }).ended;
  await kafka.send(['hello']);
  expect(await drain()).toMatchObject({ code: 1 });
  await kafka.send(lines);
  expect((await drain()).stderr).toContain('Drained after batch 1: 120 rows so far, 1 skipped');
});
