// The scripted broker itself, as the client library's own consumer sees it.
import { Consumer } from '@platformatic/kafka';
import { expect, it, onTestFinished } from 'vitest';
import { startBroker } from '../support/kafka-broker.ts';

it.for([12, 17])('serves transactions, compaction and retention to Fetch v%i', async (fetchVersion) => {
  const broker = await startBroker({ brokers: 2, topics: { clicks: 2 }, fetchVersion });
  const consumer = new Consumer({ clientId: 'test', groupId: 'test', bootstrapBrokers: broker.brokers, retries: 0 });
  onTestFinished(() => consumer.close(true).finally(() => broker.close()));
  broker.append('clicks', 1, ['expired', 'compacted', 'plain'], { batchSize: 1 });
  broker.append('clicks', 1, ['aborted'], { transaction: 'a' });
  broker.append('clicks', 1, ['committed'], { transaction: 'b' });
  broker.abort('a');
  broker.commit('b');
  broker.append('clicks', 1, ['open'], { transaction: 'a' });
  broker.compact('clicks', 1, (_, text) => text !== 'compacted');
  broker.deleteRecords('clicks', 1, 1);

  const at = async (timestamp, isolationLevel) =>
    (await consumer.listOffsets({ topics: ['clicks'], timestamp, isolationLevel })).get('clicks')[1];
  expect([await at(-2n, 1), await at(-1n, 1), await at(-1n, 0)]).toEqual([1n, 7n, 8n]);

  consumer.topics.track('clicks');
  const { id } = (await consumer.metadata({ topics: ['clicks'] })).topics.get('clicks');
  const asked = { partition: 1, fetchOffset: 1n, partitionMaxBytes: 9999, currentLeaderEpoch: 0, lastFetchedEpoch: -1 };
  const fetch = () => consumer.fetch({ node: 2, isolationLevel: 1, topics: [{ topicId: id, partitions: [asked] }] });
  const batches = (await fetch()).responses[0].partitions[0].records.filter(({ attributes }) => attributes < 32);
  expect(batches.flatMap(({ records }) => records.map(({ value }) => String(value)))).toEqual(['plain', 'committed']);
  expect(broker.log('clicks', 1).visible()).toEqual([
    { offset: 2, value: 'plain' },
    { offset: 4, value: 'committed' },
  ]);

  expect(broker.truncate('clicks', 1, 3)).toBe(3);
  await expect(fetch()).rejects.toMatchObject({ errors: [{ apiId: 'FENCED_LEADER_EPOCH' }] });
});
