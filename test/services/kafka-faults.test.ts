// Whole streams from a broker that is scripted to misbehave.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { adsIn, clickBatches, expectedAds, startStream } from '../support/ads.ts';
import { plainDuckDb } from '../support/duckdb.ts';
import { folderWith } from '../support/folder.ts';
import { fromKafka, scriptedKafka } from '../support/kafka.ts';

const tablesIn = (folder) => adsIn(join(folder, 'out')).tables;
const failureIn = (folder) => JSON.parse(readFileSync(join(folder, 'out/_failed/run.json'), 'utf8')).failure;
const drain = (folder, spec) => startStream(folder, { ...spec, stream: { until: 'drained' } }).ended;
const warningsOf = (stream) => stream.events().flatMap(({ kind, message }) => (kind === 'warning' ? message : []));

it.for([0, 1])('says what it waits for in mid-batch, and loses nothing, with %i executors', async (executors) => {
  const broker = await scriptedKafka({ maxFetchBytes: 1 });
  const folder = folderWith();
  const batches = clickBatches(3, { size: 300 });
  broker.append('clicks', 0, batches[0]);
  const stream = startStream(folder, { ...fromKafka(broker), executors });
  await stream.until({ rows: 300 });

  broker.emptyFetches(Number.POSITIVE_INFINITY, { after: 1 });
  broker.append('clicks', 0, batches[1]);
  await stream.until({ rows: 300, waitingFor: expect.stringContaining('sends nothing for offset 400 of clicks/0') });
  broker.emptyFetches(0);
  await stream.until({ rows: 600 });

  broker.onRequest = (name) => name === 'Fetch' && broker.down();
  broker.append('clicks', 0, batches[2]);
  await stream.until({ rows: 600, waitingFor: expect.stringMatching(/Kafka at .*(Connection|ECONN|EPIPE)/) });
  broker.onRequest = undefined;
  broker.up();
  await stream.until({ rows: 900 });
  await expect.poll(() => stream.events().findLast((event) => 'stateRows' in event)).not.toHaveProperty('waitingFor');
  await stream.stop();
  expect(tablesIn(folder)).toEqual(expectedAds(batches).tables);
});

it('stops at a truncated tail and at a topic made anew, and counts each message once if the loss is accepted', async () => {
  const broker = await scriptedKafka();
  const folder = folderWith();
  const batches = clickBatches(4);
  const strict = fromKafka(broker);
  const accepting = fromKafka(broker, { failOnDataLoss: false });
  broker.append('clicks', 0, batches[0]);
  await drain(folder, strict);

  broker.truncate('clicks', 0, 100);
  await drain(folder, strict);
  expect(failureIn(folder)).toEqual({ reason: 'DataLost', message: expect.stringContaining('from offset 100 on') });
  expect((await drain(folder, accepting)).stderr).toContain('from offset 100 on');
  // The corrected position was committed, so the strict manifest finds no loss.
  broker.append('clicks', 0, batches[1]);
  expect((await drain(folder, strict)).stderr).toContain('240 rows');

  broker.recreate('clicks');
  broker.append('clicks', 0, [...batches[2], ...batches[3]]);
  await drain(folder, strict);
  expect(failureIn(folder)).toEqual({ reason: 'DataLost', message: expect.stringContaining('made anew') });
  await drain(folder, accepting);
  expect(tablesIn(folder)).toEqual(expectedAds(batches).tables);
});

it('replays a batch that was killed, and warns of what expires while an executor reads', async () => {
  const broker = await scriptedKafka();
  const folder = folderWith();
  const batches = clickBatches(2);
  const spec = fromKafka(broker, { failOnDataLoss: false });
  broker.append('clicks', 0, batches[0]);
  const stream = startStream(folder, spec);
  await stream.until({ rows: 120 });
  broker.onRequest = (name) => name === 'Fetch' && stream.child.kill('SIGKILL') && stream.ended;
  broker.append('clicks', 0, batches[1]);
  await stream.ended;

  broker.onRequest = (name) => name === 'Fetch' && broker.deleteRecords('clicks', 0, 150);
  expect((await drain(folder, { ...spec, executors: 1 })).stderr).toContain('30 offsets of clicks/0, from 120 on');
  expect(tablesIn(folder)).toEqual(expectedAds([batches[0], batches[1].slice(30)]).tables);
});

it('keeps its connections for 48 partitions and a new one, and never joins a group that has members', async () => {
  const broker = await scriptedKafka({ brokers: 3, topics: { clicks: 48 } });
  const folder = folderWith();
  const batches = clickBatches(4, { size: 96 });
  const spread = (lines) => lines.map((line, index) => broker.append('clicks', index % 48, [line]));
  broker.setLiveMembers('shared');
  spread(batches[0]);
  const stream = startStream(folder, { ...fromKafka(broker, { groupId: 'shared' }), executors: 1 });
  await stream.until({ rows: 96 });
  // One to each broker from the driver, and one from the executor.
  expect(broker.connections).toBe(6);

  spread(batches[1]);
  await stream.until({ rows: 192 });
  broker.append('clicks', broker.addPartition('clicks', { unknownFor: 5 }), batches[2]);
  await stream.until({ rows: 288 });
  expect(warningsOf(stream).filter((text) => text.includes('shared'))).toEqual([expect.stringContaining('members')]);

  broker.setLiveMembers('shared', false);
  spread(batches[3]);
  await stream.until({ rows: 384 });
  expect(await stream.stop()).toMatchObject({ code: 0 });
  expect(broker.committed('shared', 'clicks')).toEqual([...Array(48).fill(6), 96]);
  expect(broker).toMatchObject({ connections: 6, requests: { JoinGroup: 0, ConsumerGroupHeartbeat: 0 } });
  expect(tablesIn(folder)).toEqual(expectedAds(batches).tables);
});

it.for([
  ['a batch that cannot be decoded', [['a'], { damage: 'codec' }], /offset 0 of clicks\/0 cannot be decoded/],
  ['Avro', [[Buffer.of(0, 0, 0, 0, 7, 2, 97)]], /clicks\/0 from offset 0 are Avro or Protobuf/],
])('fails at %s, and names it', async ([, written, message]) => {
  const broker = await scriptedKafka();
  const folder = folderWith();
  broker.append('clicks', 0, ...written);
  await drain(folder, fromKafka(broker));
  expect(failureIn(folder)).toEqual({ reason: 'MalformedInput', message: expect.stringMatching(message) });
});

it('takes no spoilt message for a row of one column, and commits a new position with nothing to read', async () => {
  const broker = await scriptedKafka();
  const folder = folderWith({
    'job.ts': `import { defineJob } from 'quern';
      export default defineJob({
        stream: { input: 'clicks', state: { words: { key: { word: 'varchar' }, values: { times: 'bigint' } } } },
        run: ({ input, batch }) => batch.state('words').add(input('clicks').select('word', { times: '1' })).then(() => {}),
      });`,
  });
  const kafka = fromKafka(broker, { failOnDataLoss: false }, { names: ['word'] });
  const spec = { ...kafka, analysis: undefined, script: { path: 'job.ts' } };
  broker.append('clicks', 0, [...Array(30).fill('one'), Buffer.of(0xff)]);
  expect((await drain(folder, spec)).stderr).toContain('30 rows so far, 1 skipped');
  broker.recreate('clicks');
  expect((await drain(folder, spec)).stderr).toContain('Drained after batch 2');
  expect(tablesIn(folder)).toEqual({ words: [{ word: 'one', times: '30' }] });
});

it('stops at a partition that is mostly bad, reads it all once its field is named, and keeps a bad message', async () => {
  const broker = await scriptedKafka({ topics: { clicks: 2 } });
  const folder = folderWith();
  const many = clickBatches(1)[0];
  const few = clickBatches(1, { seed: 2, size: 20 })[0];
  broker.append('clicks', 0, [...many, Buffer.of(0xff)]);
  broker.append(
    'clicks',
    1,
    few.map((line) => `${line} phone`),
  );
  const spec = fromKafka(broker);
  await drain(folder, spec);
  expect(failureIn(folder).message).toMatch(
    /20 bad rows among the last 20 of kafka:\/\/clicks\/1.*offset 0 has 6 fields/,
  );

  spec.inputs.clicks.names = ['timestamp', 'province', 'city', 'user_id', 'ad_id', 'device'];
  await drain(folder, spec);
  expect(tablesIn(folder)).toEqual(expectedAds([many, few]).tables);
  expect(
    await plainDuckDb(`SELECT source, place, "row" FROM '${folder}/saved/default/job/set-aside/*.parquet'`),
  ).toEqual([{ source: 'kafka://clicks/0', place: 'offset 120', row: '(undecodable:ff)' }]);
});

it('closes no day while a partition with older clicks still waits', async () => {
  const broker = await scriptedKafka({ topics: { clicks: 2 } });
  const folder = folderWith();
  const month = clickBatches(30, { size: 4, stepMs: 86_400_000 }).flat();
  broker.append('clicks', 0, month);
  broker.append('clicks', 1, month.slice(-40));
  await startStream(folder, { ...fromKafka(broker), stream: { until: 'drained', maxRecordsPerBatch: 60 } }).ended;
  expect(tablesIn(folder)).toEqual(expectedAds([[...month, ...month.slice(-40)]]).tables);
});
