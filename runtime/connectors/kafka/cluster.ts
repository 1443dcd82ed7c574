// The Kafka protocol's requests that a stream makes. Each names the leader epoch that it expects, so that a deposed leader refuses it.
import { promisify } from 'node:util';
import type {
  API,
  Base,
  Broker,
  fetchV17,
  findCoordinatorV6,
  listOffsetsV9,
  offsetCommitV9,
  offsetForLeaderEpochV4,
  Connection as Socket,
} from '@platformatic/kafka';
import { JobError } from '../../../common/errors.ts';
import { answerOf, clientFor, type KafkaConnection, type Library, library } from './client.ts';
import { partitionName } from './offset-ranges.ts';
import { checkingBatches } from './record-batches.ts';

/** Offsets and messages of transactions that are still open are not shown. */
const READ_COMMITTED = 1;
const READ_UNCOMMITTED = 0;
/** In place of a time, ListOffsets takes -2 for a log's start and -1 for its end. */
const BOUNDS = {
  start: { timestamp: -2n, isolation: READ_COMMITTED },
  lastStable: { timestamp: -1n, isolation: READ_COMMITTED },
  highWatermark: { timestamp: -1n, isolation: READ_UNCOMMITTED },
};
/** As an epoch, a replica, a generation or a fetch session's epoch. */
const NONE = -1;
const NO_TOPIC_ID = /^[-0]*$/;
const FIRST_FETCH_BY_ID = 13;
const MAX_WAIT_MS = 500;
const GROUP_KEY = 0;

interface Apis {
  Fetch: typeof fetchV17.api;
  FindCoordinator: typeof findCoordinatorV6.api;
  ListOffsets: typeof listOffsetsV9.api;
  OffsetCommit: typeof offsetCommitV9.api;
  OffsetForLeaderEpoch: typeof offsetForLeaderEpochV4.api;
}

/** A partition, as the metadata shows it. Old brokers have no ids and no epochs. */
export interface Leader {
  readonly topic: string;
  readonly partition: number;
  readonly topicId: string | undefined;
  readonly epoch: number | undefined;
  readonly broker: Broker | undefined;
}

export interface GroupOffset {
  readonly topic: string;
  readonly partition: number;
  readonly offset: bigint;
}

function grouped<T, Key>(items: readonly T[], keyOf: (item: T) => Key): [Key, T[]][] {
  const groups = new Map<Key, T[]>();
  for (const item of items) groups.get(keyOf(item))?.push(item) ?? groups.set(keyOf(item), [item]);
  return [...groups];
}

function byTopic<T extends { topic: string; partition: number }, Fields>(
  items: readonly T[],
  fieldsOf: (item: T) => Fields,
): { name: string; partitions: (Fields & { partitionIndex: number })[] }[] {
  return grouped(items, ({ topic }) => topic).map(([name, own]) => ({
    name,
    partitions: own.map((item) => ({ partitionIndex: item.partition, ...fieldsOf(item) })),
  }));
}

/** The library picks the newest version of an API that the broker has, and gives all versions one shape. */
export class KafkaCluster {
  readonly #connection: KafkaConnection;
  #coordinator: Broker | undefined;

  constructor(connection: KafkaConnection) {
    this.#connection = connection;
  }

  unavailable(what: string): JobError {
    return new JobError('Unavailable', `Kafka at ${this.#connection.server.brokers.join(', ')}: ${what}`);
  }

  /** Every partition of the topics. Unless `isFresh`, the answer may be a few seconds old. */
  leaders(topics: readonly string[], isFresh: boolean): Promise<Leader[]> {
    return this.#call(async (client) => {
      const found = await client.metadata({ topics: [...topics], forceUpdate: isFresh, autocreateTopics: false });
      return topics.flatMap((topic) => {
        const { id = '', partitions = [] } = found.topics.get(topic) ?? {};
        if (partitions.length === 0) throw this.unavailable(`it lists no partition of ${topic}.`);
        // Where a broker has no ids, the library gives the name.
        const topicId = id === topic || NO_TOPIC_ID.test(id) ? undefined : id;
        return Array.from(partitions, (own, partition) => ({
          topic,
          partition,
          topicId,
          epoch: own?.leaderEpoch >= 0 ? own.leaderEpoch : undefined,
          broker: found.brokers.get(own?.leader),
        }));
      });
    });
  }

  /** In the order of `leaders`. */
  async offsets(leaders: readonly Leader[], bound: keyof typeof BOUNDS): Promise<bigint[]> {
    const { timestamp, isolation } = BOUNDS[bound];
    const found = new Map<string, bigint>();
    await this.#askLeaders('ListOffsets', leaders, async (api, socket, own) => {
      const asked = byTopic(own, ({ epoch }) => ({ currentLeaderEpoch: epoch ?? NONE, timestamp }));
      for (const { name: topic, partitions } of (await api.async(socket, NONE, isolation, asked)).topics)
        for (const { partitionIndex: partition, offset } of partitions)
          found.set(partitionName({ topic, partition }), offset);
    });
    return leaders.map((leader) => {
      const offset = found.get(partitionName(leader)) ?? -1n;
      if (offset < 0n) throw this.unavailable(`it gives no offset for ${partitionName(leader)}.`);
      return offset;
    });
  }

  /** Where each partition's `pastEpoch` ends in its leader's log, by the partition's name, if the leader can tell. */
  async epochEnds(leaders: readonly (Leader & { pastEpoch: number })[]): Promise<Map<string, bigint>> {
    const found = new Map<string, bigint>();
    if (leaders.length === 0 || !(await this.#offers('OffsetForLeaderEpoch'))) return found;
    await this.#askLeaders('OffsetForLeaderEpoch', leaders, async (api, socket, own) => {
      const asked = byTopic(own, ({ epoch, pastEpoch }) => ({
        currentLeaderEpoch: epoch ?? NONE,
        leaderEpoch: pastEpoch,
      }));
      for (const { topic, partitions } of (await api.async(socket, NONE, asked)).topics)
        for (const { partition, endOffset } of partitions)
          if (endOffset >= 0n) found.set(partitionName({ topic, partition }), endOffset);
    });
    return found;
  }

  /** The first batch comes whole, whatever `maxBytes` is. It uses no fetch session, since tasks share the connection. */
  fetch(leader: Leader, offset: bigint, maxBytes: number): Promise<fetchV17.FetchResponsePartition> {
    const { topic, topicId, partition, epoch } = leader;
    const wanted = {
      partition,
      fetchOffset: offset,
      partitionMaxBytes: maxBytes,
      currentLeaderEpoch: epoch ?? NONE,
      lastFetchedEpoch: NONE,
    };
    return this.#ask('Fetch', this.#brokerOf(leader), async (api, socket, kafka) => {
      const topics = [{ topicId: api.version < FIRST_FETCH_BY_ID ? topic : (topicId ?? ''), partitions: [wanted] }];
      const checked = checkingBatches(socket, kafka);
      const { responses } = await api.async(checked, MAX_WAIT_MS, 1, maxBytes, READ_COMMITTED, 0, NONE, topics, [], '');
      return responses[0]?.partitions[0] ?? Promise.reject(this.unavailable(`it leaves out ${partitionName(leader)}.`));
    });
  }

  /** From outside the group, which Kafka takes only while that has no members. */
  async commit(group: string, offsets: readonly GroupOffset[]): Promise<void> {
    const topics = byTopic(offsets, ({ offset }) => ({ committedOffset: offset, committedLeaderEpoch: NONE }));
    const coordinator =
      this.#coordinator ??
      (await this.#ask('FindCoordinator', undefined, (api, socket) => api.async(socket, GROUP_KEY, [group])))
        .coordinators[0];
    this.#coordinator = undefined;
    await this.#ask('OffsetCommit', coordinator, (api, socket) => api.async(socket, group, NONE, '', null, topics));
    this.#coordinator = coordinator;
  }

  async #call<T>(use: (client: Base, kafka: Library) => Promise<T>): Promise<T> {
    const kafka = await library();
    // Work that was called off must not open a client after the last was closed.
    this.#connection.signal.throwIfAborted();
    return answerOf(use(clientFor(this.#connection, kafka), kafka), this.#connection);
  }

  #offers(name: keyof Apis): Promise<boolean> {
    return this.#call((client, kafka) =>
      promisify(client[kafka.kGetApi].bind(client))(name).then(
        () => true,
        (error: unknown) => (error instanceof kafka.UnsupportedApiError ? false : Promise.reject(error)),
      ),
    );
  }

  /** With no `broker`, any will do. */
  #ask<Name extends keyof Apis, T>(
    name: Name,
    broker: Broker | undefined,
    use: (api: Apis[Name], socket: Socket, kafka: Library) => Promise<T>,
  ): Promise<T> {
    return this.#call(async (client, kafka) => {
      const api: API<never, unknown> | undefined = await promisify(client[kafka.kGetApi].bind(client))(name);
      const socket = await (broker
        ? promisify(client[kafka.kGetConnection].bind(client))(broker)
        : promisify((done) => client[kafka.kGetBootstrapConnection](done))());
      return use(api as unknown as Apis[Name], socket as Socket, kafka);
    });
  }

  async #askLeaders<Name extends keyof Apis, L extends Leader>(
    name: Name,
    leaders: readonly L[],
    use: (api: Apis[Name], socket: Socket, own: L[]) => Promise<void>,
  ): Promise<void> {
    const groups = grouped(leaders, (leader) => this.#brokerOf(leader));
    await Promise.all(groups.map(([broker, own]) => this.#ask(name, broker, (api, socket) => use(api, socket, own))));
  }

  #brokerOf(leader: Leader): Broker {
    if (!leader.broker) throw this.unavailable(`${partitionName(leader)} has no leader.`);
    return leader.broker;
  }
}
