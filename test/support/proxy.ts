// Stands between a job and a real server on loopback, to count what passes and to break connections.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

/** The hooks get the connection before its latest bytes are passed on. `sent` is the client's text so far. */
export async function startProxy(port, { onRequest = () => undefined, onAnswer = () => undefined } = {}) {
  const proxy = { connections: 0, answeredBytes: 0 };
  const sockets = new Set();
  const server = createServer((client) => {
    const upstream = connect(port, '127.0.0.1');
    let isDropping = false;
    const connection = {
      sent: '',
      answeredBytes: 0,
      cut: () => [client, upstream].map((socket) => socket.destroy()),
      dropAnswers: () => {
        isDropping = true;
      },
      answer: (text) => client.end(text, () => upstream.destroy()),
    };
    proxy.connections++;
    for (const socket of [client, upstream]) sockets.add(socket.on('error', connection.cut));
    client.on('close', () => upstream.end());
    upstream.on('close', () => client.end());
    client.on('data', (bytes) => {
      connection.sent = (connection.sent + bytes.toString('latin1')).slice(-(2 ** 20));
      void onRequest(connection, bytes.toString('latin1'));
      if (!client.writableEnded) upstream.write(bytes);
    });
    upstream.on('data', (bytes) => {
      connection.answeredBytes += bytes.length;
      proxy.answeredBytes += bytes.length;
      onAnswer(connection, bytes.toString('latin1'));
      if (!isDropping && client.writable) client.write(bytes);
    });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return Object.assign(proxy, { port: server.address().port });
}
