// Failovers, outages and read-only spells of one MySQL database, behind a proxy on loopback. Other databases are not disturbed.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { createConnection } from 'mysql2/promise';

const COM_QUERY = 3;
/** Two bytes that count a query's attributes may come before its text. */
const WRITE = /^.{0,2}(INSERT|UPDATE|DELETE|REPLACE|CREATE|SELECT .* FOR UPDATE)\b/s;

function readOnlyPacket() {
  const text = '#HY000The MySQL server is running with the --read-only option so it cannot execute this statement';
  const packet = Buffer.concat([Buffer.from([0, 0, 0, 1, 0xff, 0, 0]), Buffer.from(text)]);
  packet.writeUIntLE(packet.length - 4, 0, 3);
  packet.writeUInt16LE(1290, 5);
  return packet;
}

/** `spec` is a job's `output.mysql`, for a server on loopback whose root has no password. */
export async function startMysqlFaults(spec) {
  const url = new URL(spec.url);
  const server = { host: '127.0.0.1', port: Number(url.port) };
  const exact = { supportBigNumbers: true, bigNumberStrings: true, dateStrings: true, jsonStrings: true };
  const root = await createConnection({ ...server, user: 'root', database: url.pathname.slice(1), ...exact });
  const query = async (text, values) => (await root.query(text, values))[0];
  const tableNames = async () => (await query('SHOW TABLES')).map((row) => Object.values(row)[0]);
  const clients = new Map();
  let isRestoring = false;

  const proxy = createServer((client) => {
    if (faults.isDown || isRestoring) return void client.destroy();
    const upstream = connect(server);
    clients.set(client, new Promise((resolve) => upstream.once('close', resolve)));
    client.on('error', () => undefined).on('close', () => upstream.end());
    upstream.on('error', () => undefined).on('close', () => clients.delete(client) && client.end());
    upstream.on('data', (bytes) => client.writable && client.write(bytes));
    client.on('data', (bytes) => {
      const text = bytes[3] === 0 && bytes[4] === COM_QUERY ? bytes.toString('latin1', 5) : '';
      faults.onQuery?.(text);
      if (faults.isDown || isRestoring) client.destroy();
      else if (faults.isReadOnly && WRITE.test(text) && client.writable) client.end(readOnlyPacket());
      else if (client.writable) upstream.write(bytes);
    });
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  url.port = String(proxy.address().port);

  /** The server closes its side once it has ended what it was sent. */
  function disconnect() {
    for (const client of clients.keys()) client.destroy();
    return Promise.all(clients.values());
  }

  const faults = {
    /** For the job. The proxy reads the statements, so there is no TLS. */
    spec: { ...spec, url: url.href, tls: { mode: 'disabled' } },
    isDown: false,
    isReadOnly: false,
    /** It gets each statement before the server does. A fault that it begins keeps that statement from the server. */
    onQuery: undefined,

    /** Every table as it is at one moment, like a replica that stops there. */
    async copy() {
      const tables = [];
      const names = await tableNames();
      await query('START TRANSACTION WITH CONSISTENT SNAPSHOT');
      for (const name of names) {
        const [{ 'Create Table': definition }] = await query('SHOW CREATE TABLE ??', [name]);
        tables.push({ name, definition, rows: (await query('SELECT * FROM ??', [name])).map(Object.values) });
      }
      await query('COMMIT');
      // A table that was created meanwhile may be missing, though rows that were written after it are there.
      return (await tableNames()).length === names.length ? tables : faults.copy();
    },

    /** Breaks every connection. New ones find the database as it was in `copy`, and with `[]` find no tables. */
    async failOver(copy) {
      isRestoring = true;
      await disconnect();
      for (const name of await tableNames()) await query('DROP TABLE ??', [name]);
      for (const { name, definition, rows } of copy) {
        await query(definition);
        if (rows.length > 0) await query('INSERT INTO ?? VALUES ?', [name, rows]);
      }
      isRestoring = false;
    },

    async close() {
      proxy.close();
      await disconnect();
      await root.end();
    },
  };
  return faults;
}
