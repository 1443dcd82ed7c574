// A stream from librdkafka's mock cluster: leaders, retention, TLS and logins.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { adsIn, clickBatches, expectedAds, startStream } from '../support/ads.ts';
import { folderWith } from '../support/folder.ts';
import { fromKafka, guardBroker, startKafka } from '../support/kafka.ts';
import { quern } from '../support/quern.ts';
import { withTestHosts } from '../support/test-hosts.ts';

const DRAIN = { until: 'drained' };
const tablesIn = (folder) => adsIn(join(folder, 'out')).tables;

it('reads compressed batches through a change of leader and an outage, and shows its progress in its group', {
  tags: 'slow',
}, async () => {
  const kafka = startKafka(3, 'clicks:2');
  const folder = folderWith();
  const batches = clickBatches(5);
  await kafka.send(batches[0], { partitions: 2 });
  const stream = startStream(folder, { ...fromKafka(kafka, { startingOffsets: 'latest' }), executors: 1 });
  await stream.until({ batch: 0, lagRecords: 0 });
  for (const [index, compression] of ['gzip', 'snappy', 'lz4', 'zstd'].entries()) {
    await kafka.control(`leader clicks 0 ${1 + (index % 3)}`);
    await kafka.send([...batches[index + 1], 'a "b', Buffer.of(0xff)], { partitions: 2, compression });
    await stream.until({ rows: 120 * (index + 1), skipped: 2 * (index + 1) });
    if (index !== 1) continue;
    await kafka.control('down');
    await stream.until({ waitingFor: expect.stringContaining('Kafka') });
    await kafka.control('up');
  }
  expect(await kafka.committed('quern-default-job', [0, 1])).toEqual([304, 304]);
  await stream.stop();
  expect(tablesIn(folder)).toEqual(expectedAds(batches.slice(1)).tables);
});

it('stops at offsets that have expired, unless the loss is accepted', { tags: 'slow' }, async () => {
  const kafka = startKafka(1, 'clicks:1');
  const folder = folderWith();
  const drain = (more) => startStream(folder, { ...fromKafka(kafka, more), stream: DRAIN }).ended;
  await drain();
  await quern(folder, ['generate', '--rate', '200000', '--rows', '200000', '--kafka', kafka.brokers[0]]);
  expect(await drain()).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/offsets of clicks\/0, from 0 on, expired.*failOnDataLoss/),
  });
  const { stderr } = await drain({ failOnDataLoss: false });
  const lost = Number(/([\d,]+) offsets/.exec(stderr)[1].replace(',', ''));
  expect(adsIn(join(folder, 'out')).report.stream.rows).toBe(200_000 - lost);
});

it('logs in over TLS, and fails at once for a wrong password, certificate or topic', { tags: 'slow' }, async () => {
  const kafka = startKafka(1, 'clicks:1');
  const keys = folderWith();
  const [lines] = clickBatches(1);
  const subject = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=DNS:localhost'];
  execFileSync(
    'openssl',
    ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', 'key', '-out', 'cert', ...subject],
    { cwd: keys, stdio: 'ignore' },
  );
  const [key, cert] = ['key', 'cert'].map((name) => readFileSync(join(keys, name), 'utf8'));
  await kafka.send(lines);
  const port = await guardBroker(kafka.brokers[0], { key, cert }, '\0quern\0right');
  await kafka.control(`advertise 1 localhost ${port}`);
  const secure = { tls: { caEnv: 'CA' }, sasl: { mechanism: 'PLAIN', username: 'quern', passwordEnv: 'SECRET' } };
  const outcome = async (more, SECRET = 'right') => {
    const folder = folderWith();
    const spec = { ...fromKafka({ brokers: [`localhost:${port}`] }, { ...secure, ...more }), stream: DRAIN };
    const { code } = await startStream(folder, spec, { env: { CA: cert, SECRET } }).ended;
    return code === 0
      ? tablesIn(folder)
      : JSON.parse(readFileSync(join(folder, 'out/_failed/run.json'), 'utf8')).failure;
  };
  const refused = (message) => ({ reason: 'InputNotFound', message: expect.stringMatching(message) });
  expect([
    await outcome({}),
    await outcome({}, 'wrong'),
    await outcome({ tls: {} }),
    await outcome({ topics: ['none'] }),
  ]).toEqual([expectedAds([lines]).tables, refused(/SASL/i), refused(/certificate/), refused(/none/)]);
});

it('uses TLS off loopback, and names the cure for a broker that has none', async () => {
  const kafka = startKafka(1, 'clicks:1');
  const env = withTestHosts();
  const brokers = [kafka.brokers[0].replace('127.0.0.1', 'kafka.test')];
  const feed = (server) => quern(folderWith(), ['generate', '--rate=5', '--rows=5', `--kafka=${server}`], { env });
  const drain = (more) => startStream(folderWith(), { ...fromKafka({ brokers }, more), stream: DRAIN }, { env }).ended;
  const refused = { code: 2, stderr: expect.stringMatching(/speaks no TLS.*tls: \{mode: disabled\}/) };
  expect([await feed(brokers[0]), await drain()]).toMatchObject([refused, refused]);

  const tls = { mode: 'disabled' };
  expect((await feed(JSON.stringify({ brokers, tls }))).code).toBe(0);
  expect((await drain({ tls })).stderr).toContain('5 rows');
});

it('takes a handshake that is cut off for an outage, and sends no password in plain text', async () => {
  const heard = [];
  const server = createServer((socket) => socket.once('data', (bytes) => heard.push(bytes) && socket.destroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const sasl = { mechanism: 'PLAIN', username: 'quern', passwordEnv: 'SECRET' };
  const spec = { ...fromKafka({ brokers: [`kafka.test:${server.address().port}`] }, { sasl }), stream: DRAIN };
  const folder = folderWith();
  await startStream(folder, spec, { env: { ...withTestHosts(), SECRET: 'hunter2' } }).ended;
  expect(JSON.parse(readFileSync(join(folder, 'out/_failed/run.json'), 'utf8')).failure.reason).toBe('Unavailable');
  expect([heard[0][0], Buffer.concat(heard).includes('hunter2')]).toEqual([0x16, false]);
});
