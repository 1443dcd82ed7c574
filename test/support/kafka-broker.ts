// A Kafka cluster in this process, on loopback, that a test can make misbehave in the ways that a real one does.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { apisWith } from './kafka-apis.ts';
import { PartitionLog } from './kafka-log.ts';
import { int32, readHeader, sized } from './kafka-wire.ts';

const HOST = '127.0.0.1';

class ScriptedBroker {
  /** Each as HOST:PORT. Their nodes are numbered from 1. */
  brokers = [];
  /** How many have been accepted. */
  connections = 0;
  /** How many have come, by the API's name. */
  requests = {};
  /** Called with the API's name and the request before each answer, which waits for it. */
  onRequest = undefined;
  #cluster;
  #servers = [];
  #sockets = new Set();
  #isDown = false;
  #producers = new Map();

  constructor({ fetchVersion = 17, maxFetchBytes = Number.POSITIVE_INFINITY, maxWaitMs = 20 }) {
    this.#cluster = {
      apis: apisWith(fetchVersion),
      addresses: [],
      topics: new Map(),
      commits: new Map(),
      liveGroups: new Set(),
      emptyFetches: { count: 0, after: 0 },
      stale: { count: 0 },
      maxFetchBytes,
      maxWaitMs,
    };
    for (const name of Object.keys(this.#cluster.apis)) this.requests[name] = 0;
  }

  get openConnections() {
    return this.#sockets.size;
  }

  async addBroker() {
    const node = this.#servers.length + 1;
    const server = createServer({ noDelay: true }, (socket) => this.#serve(socket, node));
    this.#servers.push(server);
    await once(server.listen(0, HOST), 'listening');
    const { port } = server.address();
    this.#cluster.addresses.push({ node, host: HOST, port });
    this.brokers.push(`${HOST}:${port}`);
  }

  /** Also for a topic that exists: it is then empty, and has a new id. */
  recreate(topic, partitions = this.#cluster.topics.get(topic).logs.length) {
    this.#cluster.topics.set(topic, { id: randomBytes(16).toString('hex'), logs: [] });
    for (let index = 0; index < partitions; index++) this.addPartition(topic);
  }

  deleteTopic(topic) {
    this.#cluster.topics.delete(topic);
  }

  /** The metadata shows it at once, and its leader disowns it for `unknownFor` requests. Returns its number. */
  addPartition(topic, { unknownFor = 0 } = {}) {
    const { logs } = this.#cluster.topics.get(topic);
    const partition = logs.push(new PartitionLog(1 + (logs.length % this.brokers.length))) - 1;
    this.refuse(topic, partition, 'UNKNOWN_TOPIC_OR_PARTITION', unknownFor);
    return partition;
  }

  /** A value is text, bytes, or null for a tombstone. Returns the first one's offset. */
  append(topic, partition, values, { transaction, batchSize = 100, damage } = {}) {
    const log = this.log(topic, partition);
    const first = log.end;
    const producer = transaction === undefined ? undefined : this.#producerOf(transaction);
    const records = values.map((value) => ({ value: value === null ? null : Buffer.from(value) }));
    for (let at = 0; at < records.length; at += batchSize)
      log.append(records.slice(at, at + batchSize), { producer, damage });
    return first;
  }

  commit(transaction) {
    this.#endTransaction(transaction, 'commit');
  }

  abort(transaction) {
    this.#endTransaction(transaction, 'abort');
  }

  /** Keeps the messages for which `keeps(offset, text)` holds. */
  compact(topic, partition, keeps) {
    this.log(topic, partition).compact(keeps);
  }

  deleteRecords(topic, partition, before) {
    this.log(topic, partition).deleteBefore(before);
  }

  /** An unclean election: the batch that holds `offset` and all later ones are lost. Returns the new end. */
  truncate(topic, partition, offset) {
    this.log(topic, partition).truncate(offset);
    this.moveLeader(topic, partition);
    return this.log(topic, partition).end;
  }

  /** By default to the next broker. The leader epoch rises. */
  moveLeader(topic, partition, node = 1 + (this.log(topic, partition).leader % this.brokers.length)) {
    this.log(topic, partition).elect(node);
  }

  /** Holds the high watermark at `offset`, as followers that lag do. With no offset they have caught up. */
  holdWatermark(topic, partition, offset) {
    this.log(topic, partition).heldAt = offset;
  }

  /** After `after` more fetches, `count` are answered with no error and no records. */
  emptyFetches(count, { after = 0 } = {}) {
    this.#cluster.emptyFetches = { count, after };
  }

  /** The next `count` requests about the partition get this error, by its name in kafka-apis.ts. */
  refuse(topic, partition, error, count) {
    this.log(topic, partition).refusals = { error, count };
  }

  /** Notes the topics' ids and leaders. What it returns makes the next `count` answers of metadata show them again. */
  noteMetadata() {
    const noted = [...this.#cluster.topics].map(([name, { id, logs }]) => [
      name,
      { id, logs: logs.map(({ leader, epoch }) => ({ leader, epoch })) },
    ]);
    return (count) => {
      this.#cluster.stale = { count, topics: new Map(noted) };
    };
  }

  /** The ports stay ours, and every connection is cut. */
  down() {
    this.#isDown = true;
    for (const socket of this.#sockets) socket.destroy();
  }

  up() {
    this.#isDown = false;
  }

  setLiveMembers(group, hasSome = true) {
    this.#cluster.liveGroups[hasSome ? 'add' : 'delete'](group);
  }

  /** The group's offset in each partition. */
  committed(group, topic) {
    const { topics, commits } = this.#cluster;
    return topics.get(topic).logs.map((_, index) => commits.get(`${group}/${topic}/${index}`));
  }

  log(topic, partition) {
    return this.#cluster.topics.get(topic).logs[partition];
  }

  async close() {
    this.down();
    await Promise.all(this.#servers.map((server) => new Promise((resolve) => server.close(resolve))));
  }

  #producerOf(transaction) {
    if (!this.#producers.has(transaction)) this.#producers.set(transaction, 1000 + this.#producers.size);
    return this.#producers.get(transaction);
  }

  #endTransaction(transaction, marker) {
    for (const { logs } of this.#cluster.topics.values())
      for (const log of logs) log.endTransaction(this.#producerOf(transaction), marker);
  }

  /** A broker answers the requests of one connection one at a time. */
  #serve(socket, node) {
    if (this.#isDown) return void socket.destroy();
    this.connections++;
    this.#sockets.add(socket);
    let pending = Buffer.alloc(0);
    let turn = Promise.resolve();
    socket.on('error', () => undefined).on('close', () => this.#sockets.delete(socket));
    socket.on('data', (chunk) => {
      pending = Buffer.concat([pending, chunk]);
      while (pending.length >= 4 && pending.length >= 4 + pending.readUInt32BE()) {
        const bytes = pending.subarray(4, 4 + pending.readUInt32BE());
        pending = pending.subarray(4 + bytes.length);
        turn = turn.then(() => this.#answer(socket, { bytes, at: 0 }, node));
      }
    });
  }

  async #answer(socket, cursor, node) {
    const { key, version, correlationId } = readHeader(cursor);
    const [name = `API ${key}`, api] = Object.entries(this.#cluster.apis).find(([, one]) => one.key === key) ?? [];
    this.requests[name] = (this.requests[name] ?? 0) + 1;
    if (!api?.answer || version !== api.version) return void socket.destroy();
    const request = api.request.read(cursor);
    await this.onRequest?.(name, request);
    if (socket.destroyed) return;
    const body = api.response.write({ throttle: 0, ...(await api.answer(request, this.#cluster, node)) });
    // The header of this one answer has no tagged fields, so that any client can read it.
    socket.write(sized(int32.write(correlationId), Buffer.alloc(name === 'ApiVersions' ? 0 : 1), body));
  }
}

/** `topics` gives each one's number of partitions. The caller closes it. */
export async function startBroker({ brokers = 1, topics = {}, ...options } = {}) {
  const cluster = new ScriptedBroker(options);
  for (let count = 0; count < brokers; count++) await cluster.addBroker();
  for (const [topic, partitions] of Object.entries(topics)) cluster.recreate(topic, partitions);
  return cluster;
}
