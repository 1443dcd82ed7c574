// Which messages a stream's Kafka source plans and reads when the broker misbehaves, with no job around it.
import { expect, it, onTestFinished } from 'vitest';
import { ANY_TABLE } from '../../runtime/catalog/input-table.ts';
import { linesOf, offsetsOfLines } from '../../runtime/connectors/kafka/lines.ts';
import { KAFKA_STREAMS } from '../../runtime/connectors/kafka/stream-source.ts';
import { readNotices } from '../../runtime/storage/read-notices.ts';
import { scriptedKafka } from '../support/kafka.ts';

const named = (prefix, count, first = 0) => Array.from({ length: count }, (_, index) => `${prefix}${first + index}`);
const lost = (message) => ({ reason: 'DataLost', message: expect.stringMatching(message) });
const ACCEPTING = { failOnDataLoss: false };

/** Does the steps of a stream's loop one by one. */
async function follow(broker, more = {}, { position: stored, isDraining = false } = {}) {
  const stop = new AbortController();
  const { signal } = stop;
  const server = { brokers: broker.brokers, topics: ['clicks'], ...more };
  const warnings = [];
  const source = KAFKA_STREAMS.openStream(undefined, {
    name: 'clicks',
    spec: { kafka: { groupId: 'group', ...server } },
    table: ANY_TABLE,
    state: { sample: '' },
    failOnDataLoss: true,
    isDraining,
    signal,
    warn: (text) => warnings.push(text),
  });
  onTestFinished(() => {
    stop.abort();
    return source.close();
  });
  const messagesOf = (range) => ({ ...range, input: 'clicks', server });
  const form = { isUtf8: true };
  const stream = {
    source,
    warnings,
    position: await source.begin(stored),
    plan: (records = Number.POSITIVE_INFINITY) => source.next(stream.position, { records, budget: records }),
    offsetsOf: (range) => offsetsOfLines(messagesOf(range), form, signal),
    async run({ range }) {
      let text = '';
      for (const one of range?.ranges ?? [])
        for await (const lines of linesOf(messagesOf(one), form, signal)) text += lines;
      if (range) stream.position = source.after(stream.position, range);
      return text.split('\n').slice(0, -1);
    },
    batch: async (records) => stream.run(await stream.plan(records)),
  };
  return stream;
}

it.for([12, 17])('goes on asking through empty answers to Fetch v%i', async (fetchVersion) => {
  const broker = await scriptedKafka({ fetchVersion, maxFetchBytes: 5000 });
  broker.append('clicks', 0, named('m', 3000));
  const stream = await follow(broker);
  broker.emptyFetches(4, { after: 2 });
  expect(await stream.batch()).toEqual(named('m', 3000));
});

it('passes a compacted gap and a compacted tail by the headers of later batches', async () => {
  const broker = await scriptedKafka();
  broker.append('clicks', 0, named('m', 100), { batchSize: 10 });
  broker.compact('clicks', 0, (offset) => offset === 3 || offset === 55);
  const stream = await follow(broker);
  expect([await stream.batch(30), await stream.batch(30), await stream.batch()]).toEqual([['m3'], ['m55'], []]);
  expect(stream.position.offsets).toEqual({ clicks: { 0: '100' } });
});

it.for([1, 2, 5, 99])('never counts aborted or open transactions, in ranges of %i offsets', async (records) => {
  const broker = await scriptedKafka({ maxFetchBytes: 200 });
  const write = (prefix, transaction) => broker.append('clicks', 0, named(prefix, 3), { transaction, batchSize: 2 });
  write('aborted', 'a');
  write('b', 'b');
  write('plain');
  write('aborted', 'a');
  broker.abort('a');
  write('a', 'a');
  broker.commit('b');
  write('aborted', 'b');
  broker.commit('a');
  broker.abort('b');
  write('open', 'a');
  write('behind');
  const stream = await follow(broker);
  const readAll = async () => {
    const plan = await stream.plan(records);
    return plan.range ? [...(await stream.run(plan)), ...(await readAll())] : [];
  };
  expect(await readAll()).toEqual(['b', 'plain', 'a'].flatMap((prefix) => named(prefix, 3)));
  broker.abort('a');
  expect(await readAll()).toEqual(named('behind', 3));
});

it.for([
  ['is shorter', 0],
  ['has grown again, though not as far', 100],
  ['has grown past the position', 900],
])('finds that a truncated log %s, and goes on where it departs', async ([, regrown]) => {
  const broker = await scriptedKafka({ brokers: 2 });
  broker.append('clicks', 0, named('old', 1000));
  const stream = await follow(broker, ACCEPTING);
  await stream.batch();
  const { position } = stream;
  broker.truncate('clicks', 0, 700);
  broker.append('clicks', 0, named('new', regrown));
  broker.moveLeader('clicks', 0);
  await expect((await follow(broker, {}, { position })).plan()).rejects.toMatchObject(lost(/clicks\/0.*1000.*700/));
  expect(await stream.batch()).toEqual(named('new', regrown));
  expect(stream.position.offsets.clicks[0]).toBe(String(700 + regrown));
  broker.append('clicks', 0, named('later', 500));
  expect([await stream.batch(), await stream.batch()]).toEqual([named('later', 500), []]);
  expect(stream.warnings).toEqual([expect.stringContaining('from offset 700 on')]);
});

it('goes on from the new end for a checkpoint that has no epochs', async () => {
  const broker = await scriptedKafka();
  broker.append('clicks', 0, named('old', 1000));
  broker.truncate('clicks', 0, 900);
  const stream = await follow(broker, ACCEPTING, { position: { kind: 'kafka', offsets: { clicks: { 0: '1000' } } } });
  expect(await stream.batch()).toEqual([]);
  broker.append('clicks', 0, named('new', 300));
  expect(await stream.batch()).toEqual(named('new', 300));
});

it('leaves what was written after a truncation in mid-batch to the next batch', async () => {
  const broker = await scriptedKafka({ brokers: 2, maxFetchBytes: 1 });
  broker.append('clicks', 0, named('old', 1000));
  const strict = await follow(broker);
  const stream = await follow(broker, ACCEPTING);
  const plan = await stream.plan();
  broker.onRequest = (name) => {
    if (name !== 'Fetch' || broker.requests.Fetch !== 3) return;
    broker.truncate('clicks', 0, 500);
    broker.append('clicks', 0, named('new', 800));
  };
  expect([await stream.run(plan), await stream.batch()]).toEqual([named('old', 500), named('new', 800)]);
  await expect(strict.run(plan)).rejects.toMatchObject(lost(/from offset 500 on/));
});

it('takes neither a lagging watermark, a lagging new leader nor stale metadata for a loss', async () => {
  const broker = await scriptedKafka({ brokers: 2 });
  broker.append('clicks', 0, named('m', 300));
  const stream = await follow(broker);
  const plan = await stream.plan();
  const showOldLeader = broker.noteMetadata();
  broker.moveLeader('clicks', 0);
  broker.holdWatermark('clicks', 0, 100);
  await expect(stream.plan()).rejects.toMatchObject({ reason: 'Unavailable' });
  broker.onRequest = () => broker.requests.Fetch === 3 && broker.holdWatermark('clicks', 0);
  expect(await stream.run(plan)).toEqual(named('m', 300));

  broker.append('clicks', 0, named('m', 100, 300));
  showOldLeader(2);
  expect(await stream.batch()).toEqual(named('m', 100, 300));
  broker.holdWatermark('clicks', 0, 300);
  expect(await stream.plan()).toMatchObject({ range: undefined, backlog: {}, lag: { lagRecords: 0 } });
});

it('reads a topic that was made anew from its start, once, even if old metadata comes back', async () => {
  const broker = await scriptedKafka({ topics: { clicks: 3 } });
  for (const partition of [0, 1, 2]) broker.append('clicks', partition, named('old', 100));
  const strict = await follow(broker);
  const stream = await follow(broker, ACCEPTING);
  await stream.batch(150);
  const plan = await stream.plan();
  const showOldTopic = broker.noteMetadata();
  broker.recreate('clicks', 2);
  broker.append('clicks', 0, named('new', 150));
  await expect(strict.plan()).rejects.toMatchObject(lost(/clicks was deleted and made anew/));
  await expect(strict.run(plan)).rejects.toMatchObject(lost(/made anew/));
  expect([await stream.run(plan), await stream.batch()]).toEqual([[], named('new', 150)]);
  expect(stream.position.offsets).toEqual({ clicks: { 0: '150', 1: '0' } });
  broker.append('clicks', 1, ['last']);
  showOldTopic(1);
  expect(await stream.batch()).toEqual(['last']);
  expect(stream.warnings).toHaveLength(1);
});

it('says so when messages expire in mid-batch, or in a new partition before it is read', async () => {
  const broker = await scriptedKafka();
  broker.append('clicks', 0, named('m', 300));
  const strict = await follow(broker);
  const stream = await follow(broker, ACCEPTING);
  const plan = await stream.plan();
  broker.deleteRecords('clicks', 0, 250);
  await expect(strict.run(plan)).rejects.toMatchObject(lost(/250 offsets of clicks\/0, from 0 on, expired/));
  expect(await stream.run(plan)).toEqual(named('m', 50, 250));
  expect(readNotices.takeWarnings()).toEqual([expect.stringContaining('250 offsets of clicks/0')]);

  broker.append('clicks', broker.addPartition('clicks'), named('n', 10));
  broker.deleteRecords('clicks', 1, 4);
  expect(await stream.batch()).toEqual(named('n', 6, 4));
  expect(stream.warnings).toEqual([expect.stringContaining('4 offsets of clicks/1')]);
});

it.for([
  ['truncated', (broker) => broker.truncate('clicks', 0, 100), named('m', 100)],
  ['expired', (broker) => broker.deleteRecords('clicks', 0, 100), named('m', 200, 100)],
  ['made anew', (broker) => broker.recreate('clicks'), []],
])('plans a logged batch anew whose log was %s', async ([, spoil, left]) => {
  const broker = await scriptedKafka();
  broker.append('clicks', 0, named('m', 300));
  const strict = await follow(broker);
  const stream = await follow(broker, ACCEPTING);
  const { range } = await stream.plan();
  spoil(broker);
  broker.append('clicks', 0, named('new', 400));
  await expect(strict.source.canReplay(range).then(() => strict.plan())).rejects.toMatchObject(lost(/clicks/));
  expect(await stream.source.canReplay(range)).toBe(false);
  expect(await stream.batch()).toEqual([...left, ...named('new', 400)]);
  expect(stream.warnings).toHaveLength(1);
});

it.for(['UNKNOWN_TOPIC_OR_PARTITION', 'NOT_LEADER_OR_FOLLOWER', 'UNKNOWN_TOPIC_ID', 'KAFKA_STORAGE_ERROR'])(
  'asks again after %s',
  async (error) => {
    const broker = await scriptedKafka();
    const stream = await follow(broker);
    broker.append('clicks', 0, ['one']);
    broker.refuse('clicks', 0, error, 2);
    const plan = await stream.plan();
    broker.refuse('clicks', 0, error, 2);
    expect(await stream.run(plan)).toEqual(['one']);
  },
);

it('waits for a topic that it knows, and refuses one that it never saw or may not read', async () => {
  const broker = await scriptedKafka();
  const { position, plan } = await follow(broker);
  broker.refuse('clicks', 0, 'TOPIC_AUTHORIZATION_FAILED', 1);
  await expect(plan()).rejects.toMatchObject({ reason: 'InputNotFound' });
  broker.deleteTopic('clicks');
  const message = expect.stringContaining('Unknown topic clicks');
  await expect(follow(broker, {}, { position })).rejects.toMatchObject({ reason: 'Unavailable', message });
  await expect(follow(broker)).rejects.toMatchObject({ reason: 'InputNotFound', message });
});

it.for(['codec', 'bit'])('reads up to a batch with a damaged %s, and then names it', async (damage) => {
  const broker = await scriptedKafka();
  broker.append('clicks', 0, named('m', 250));
  broker.append('clicks', 0, ['bad'], { damage });
  broker.append('clicks', 0, ['good']);
  const stream = await follow(broker);
  expect(await stream.batch(120)).toEqual(named('m', 120));
  await expect(stream.batch()).rejects.toMatchObject({
    reason: 'MalformedInput',
    message: expect.stringContaining('at offset 250 of clicks/0 cannot be decoded'),
  });
});

it('ends a drain where the partitions ended at its start, and has all that waits in its backlog', async () => {
  const broker = await scriptedKafka({ topics: { clicks: 2 } });
  broker.append('clicks', 0, named('a', 30));
  broker.append('clicks', 1, named('b', 10));
  const stream = await follow(broker, {}, { isDraining: true });
  broker.append('clicks', 0, ['later']);
  broker.append('clicks', broker.addPartition('clicks'), ['later']);
  const plan = await stream.plan(20);
  expect(plan.backlog).toEqual({ 'clicks/0': ['15', '31'], 'clicks/1': ['5', '10'], 'clicks/2': ['0', '1'] });
  await stream.run(plan);
  expect(await stream.batch()).toEqual([...named('a', 15, 15), ...named('b', 5, 5)]);
});

it('traces lines to their offsets across gaps, tombstones, markers and line breaks', async () => {
  const broker = await scriptedKafka({ maxFetchBytes: 1 });
  broker.append('clicks', 0, ['before', 'a', null, 'compacted', 'b\nc\n']);
  broker.append('clicks', 0, ['aborted'], { transaction: 'one' });
  broker.abort('one');
  broker.append('clicks', 0, [Buffer.of(0xff, 10), 'd']);
  broker.compact('clicks', 0, (offset) => offset !== 3);
  const stream = await follow(broker);
  await stream.batch(1);
  const plan = await stream.plan();
  expect(await stream.run(plan)).toEqual(['a', 'b', 'c', '(undecodable:ff0a)', 'd']);
  expect(await stream.offsetsOf(plan.range.ranges[0])).toEqual([1, 4, 4, 7, 8].map((offset) => offset - 1));
});

it('has a message in its backlog that came before one which the batch takes', async () => {
  const broker = await scriptedKafka();
  const stream = await follow(broker);
  broker.onRequest = (name) => {
    if (name !== 'ListOffsets') return;
    broker.onRequest = undefined;
    broker.append('clicks', broker.addPartition('clicks'), ['earlier']);
    broker.append('clicks', 0, ['later']);
  };
  const plan = await stream.plan();
  expect([await stream.run(plan), plan.backlog]).toEqual([['later'], { 'clicks/1': ['0', '1'] }]);
});
