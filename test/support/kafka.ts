// The Kafka stand-in, for one test.
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createServer } from 'node:tls';
import { Consumer, Producer } from '@platformatic/kafka';
import { expect, onTestFinished } from 'vitest';
import { newFolder, removeFolder } from './folder.ts';
import { ROOT } from './quern.ts';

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
  const options = { clientId: 'test', bootstrapBrokers: brokers };
  const using = (client, use) => use(client).finally(() => client.close());
  const done = () => readFileSync(join(folder, 'log'), 'utf8').split('done').length;
  return {
    brokers,
    async control(line) {
      const before = done();
      appendFileSync(join(folder, 'control'), `${line}\n`);
      await expect.poll(done).toBe(before + 1);
    },
    send(values, { topic = 'clicks', partitions = 1, compression } = {}) {
      const messages = values.map((value, index) => ({
        topic,
        partition: index % partitions,
        value: Buffer.from(value),
      }));
      return using(new Producer(options), (producer) => producer.send({ messages, compression }));
    },
    committed: (groupId, partitions) =>
      using(new Consumer({ ...options, groupId }), async (consumer) =>
        (await consumer.listCommittedOffsets({ topics: [{ topic: 'clicks', partitions }] })).get('clicks').map(Number),
      ),
  };
}

const [HANDSHAKE, VERSIONS, AUTHENTICATE, AUTHENTICATION_FAILED] = [17, 18, 36, 58];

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
