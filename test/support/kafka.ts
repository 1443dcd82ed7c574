// Kafka for one test: librdkafka's mock, the scripted broker, or a real one.
import { execFileSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { appendFileSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { Admin, Consumer, Producer } from '@platformatic/kafka';
import { expect, onTestFinished } from 'vitest';
import { newFolder, removeFolder } from './folder.ts';
import { startBroker } from './kafka-broker.ts';
import { ROOT } from './quern.ts';

const using = (client, use) => use(client).finally(() => client.close());
const optionsOf = (brokers) => ({ clientId: 'test', bootstrapBrokers: brokers });

function clientOf(brokers, topic) {
  return {
    brokers,
    topic,
    send(values, { partitions = 1, compression } = {}) {
      const messages = values.map((value, index) => ({
        topic,
        partition: index % partitions,
        value: Buffer.from(value),
      }));
      return using(new Producer(optionsOf(brokers)), (producer) => producer.send({ messages, compression }));
    },
    committed: (groupId, partitions) =>
      using(new Consumer({ ...optionsOf(brokers), groupId }), async (consumer) =>
        (await consumer.listCommittedOffsets({ topics: [{ topic, partitions }] })).get(topic).map(Number),
      ),
  };
}

/** The spec of ad-clicks on a topic. With no ban, the counts do not depend on where batches end. */
export const fromKafka = ({ brokers, topic = 'clicks' }, more = {}, input = {}) => ({
  params: {},
  inputs: { clicks: { kafka: { brokers, topics: [topic], ...more }, ...input } },
});

export async function scriptedKafka(options) {
  const broker = await startBroker({ topics: { clicks: 1 }, ...options });
  onTestFinished(() => broker.close());
  return broker;
}

/** A topic of the test's own, on the brokers that KAFKA_BROKERS lists as HOST:PORT,... and else on the mock. */
export async function newTopic(partitions) {
  const topic = `quern-test-${randomUUID()}`;
  const brokers = process.env.KAFKA_BROKERS?.split(',');
  if (!brokers) return clientOf(startKafka(1, `${topic}:${partitions}`).brokers, topic);
  const topics = [topic];
  await using(new Admin(optionsOf(brokers)), (admin) => admin.createTopics({ topics, partitions, replicas: 1 }));
  onTestFinished(() => using(new Admin(optionsOf(brokers)), (admin) => admin.deleteTopics({ topics })));
  // The brokers learn of a topic a moment after the controller has made it.
  const ends = () =>
    using(new Consumer({ ...optionsOf(brokers), groupId: topic }), (consumer) => consumer.listOffsets({ topics }));
  await expect.poll(async () => (await ends()).get(topic)).toHaveLength(partitions);
  return clientOf(brokers, topic);
}

/** librdkafka's mock. It is another's reading of the protocol, and can only move leaders and go down. */
export function startKafka(count, ...topics) {
  const folder = newFolder();
  const script = (name, ...args) =>
    execFileSync(join(ROOT, 'hack/services', name), [folder, ...args], { encoding: 'utf8' });
  const brokers = script('start-kafka-mock.sh', String(count), ...topics)
    .trim()
    .split(',');
  onTestFinished(() => {
    script('stop.sh');
    removeFolder(folder);
  });
  const done = () => readFileSync(join(folder, 'log'), 'utf8').split('done').length;
  return {
    ...clientOf(brokers, 'clicks'),
    async control(line) {
      const before = done();
      appendFileSync(join(folder, 'control'), `${line}\n`);
      await expect.poll(done).toBe(before + 1);
    },
  };
}

const HANDSHAKE = 17;
const VERSIONS = 18;
const AUTHENTICATE = 36;
const AUTHENTICATION_FAILED = 58;

function answer(request, body) {
  const frame = Buffer.concat([Buffer.alloc(4), request.subarray(8, 12), body]);
  frame.writeInt32BE(frame.length - 4);
  return frame;
}

/** The stand-in has neither TLS nor SASL. This stands before one broker, and lets only SASL/PLAIN with `login` through. */
export async function guardBroker(broker, certificates, login) {
  const server = createServer(certificates, (client) => {
    const upstream = connect(Number(broker.split(':')[1]), '127.0.0.1');
    for (const socket of [client, upstream])
      socket.on('error', () => undefined).on('close', () => [client, upstream].map((one) => one.destroy()));
    client.on('data', function logIn(request) {
      const key = request.readInt16BE(4);
      if (key === VERSIONS)
        return client.write(answer(request, Buffer.of(0, 0, 0, 0, 0, 1, 0, AUTHENTICATE, 0, 2, 0, 2, 0, 0, 0, 0)));
      if (key === HANDSHAKE) return client.write(answer(request, Buffer.from('\0\0\0\0\0\x01\0\x05PLAIN', 'latin1')));
      if (key !== AUTHENTICATE) return client.destroy();
      const code = request.includes(login) ? 0 : AUTHENTICATION_FAILED;
      client.write(answer(request, Buffer.of(0, 0, code, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0)));
      return code === 0 && client.off('data', logIn).pipe(upstream).pipe(client);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return server.address().port;
}
