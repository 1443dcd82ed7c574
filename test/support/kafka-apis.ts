// The requests that the scripted broker answers, each in one version. A handler gets the request, the cluster and the node asked.
import { setTimeout as sleep } from 'node:timers/promises';
import { array, bytes, int8, int16, int32, int64, string, struct, structs, uuid } from './kafka-wire.ts';

export const ERRORS = {
  OFFSET_OUT_OF_RANGE: 1,
  CORRUPT_MESSAGE: 2,
  UNKNOWN_TOPIC_OR_PARTITION: 3,
  LEADER_NOT_AVAILABLE: 5,
  NOT_LEADER_OR_FOLLOWER: 6,
  UNKNOWN_MEMBER_ID: 25,
  TOPIC_AUTHORIZATION_FAILED: 29,
  KAFKA_STORAGE_ERROR: 56,
  FENCED_LEADER_EPOCH: 74,
  UNKNOWN_LEADER_EPOCH: 75,
  OFFSET_NOT_AVAILABLE: 78,
  UNKNOWN_TOPIC_ID: 100,
};
const EARLIEST = -2;
const NO_ID = '0'.repeat(32);

/** Why this node does not serve the partition to a client that believes in `currentEpoch`. */
function refusal(log, node, currentEpoch) {
  if (!log) return ERRORS.UNKNOWN_TOPIC_OR_PARTITION;
  if (log.refusals?.count > 0) {
    log.refusals.count--;
    return ERRORS[log.refusals.error];
  }
  if (currentEpoch >= 0 && currentEpoch < log.epoch) return ERRORS.FENCED_LEADER_EPOCH;
  if (currentEpoch > log.epoch) return ERRORS.UNKNOWN_LEADER_EPOCH;
  return log.leader === node ? 0 : ERRORS.NOT_LEADER_OR_FOLLOWER;
}

const byPartition = (fields, topic = { name: string }) => structs({ ...topic, partitions: structs(fields) });

const eachPartition = (topics, answer) =>
  topics.map((topic) => ({
    ...topic,
    partitions: topic.partitions.map((asked) => ({ index: asked.index, ...answer(topic, asked) })),
  }));

const ApiVersions = {
  key: 18,
  version: 3,
  request: struct({ software: string, release: string }),
  response: struct({ error: int16, apis: structs({ key: int16, min: int16, max: int16 }), throttle: int32 }),
  answer: (_, { apis }) => ({
    error: 0,
    apis: Object.values(apis).map(({ key, version }) => ({ key, min: version, max: version })),
  }),
};

function describeTopic(name, topic) {
  if (!topic) return { error: ERRORS.UNKNOWN_TOPIC_OR_PARTITION, name, id: NO_ID, partitions: [] };
  const partitions = topic.logs.map(({ leader, epoch }, index) => ({
    error: 0,
    index,
    leader,
    epoch,
    replicas: [leader],
    inSync: [leader],
    offline: [],
  }));
  return { error: 0, name, id: topic.id, partitions };
}

const nodes = array(int32);

const Metadata = {
  key: 3,
  version: 12,
  request: struct({ topics: structs({ id: uuid, name: string }), creates: int8, withOperations: int8 }),
  response: struct({
    throttle: int32,
    brokers: structs({ node: int32, host: string, port: int32, rack: string }),
    cluster: string,
    controller: int32,
    topics: structs({
      error: int16,
      name: string,
      id: uuid,
      isInternal: int8,
      partitions: structs({
        error: int16,
        index: int32,
        leader: int32,
        epoch: int32,
        replicas: nodes,
        inSync: nodes,
        offline: nodes,
      }),
      operations: int32,
    }),
  }),
  answer(request, cluster) {
    const topics = cluster.stale.count-- > 0 ? cluster.stale.topics : cluster.topics;
    return {
      brokers: cluster.addresses.map((address) => ({ ...address, rack: null })),
      cluster: 'scripted',
      controller: 1,
      topics: request.topics.map(({ name }) => ({
        ...describeTopic(name, topics.get(name)),
        isInternal: 0,
        operations: 0,
      })),
    };
  },
};

const ListOffsets = {
  key: 2,
  version: 9,
  request: struct({
    replica: int32,
    isolation: int8,
    topics: byPartition({ index: int32, currentEpoch: int32, time: int64 }),
  }),
  response: struct({
    throttle: int32,
    topics: byPartition({ index: int32, error: int16, time: int64, offset: int64, epoch: int32 }),
  }),
  answer: ({ topics, isolation }, cluster, node) => ({
    topics: eachPartition(topics, ({ name }, { index, currentEpoch, time }) => {
      const log = cluster.topics.get(name)?.logs[index];
      const error =
        refusal(log, node, currentEpoch) || (time !== EARLIEST && log.isCatchingUp ? ERRORS.OFFSET_NOT_AVAILABLE : 0);
      if (error) return { error, time: -1, offset: -1, epoch: -1 };
      const end = isolation ? log.lastStable : log.highWatermark;
      return { error, time: -1, offset: time === EARLIEST ? log.start : end, epoch: log.epoch };
    }),
  }),
};

const OffsetForLeaderEpoch = {
  key: 23,
  version: 4,
  request: struct({ replica: int32, topics: byPartition({ index: int32, currentEpoch: int32, epoch: int32 }) }),
  response: struct({ throttle: int32, topics: byPartition({ error: int16, index: int32, epoch: int32, end: int64 }) }),
  answer: ({ topics }, cluster, node) => ({
    topics: eachPartition(topics, ({ name }, { index, currentEpoch, epoch }) => {
      const log = cluster.topics.get(name)?.logs[index];
      const error = refusal(log, node, currentEpoch);
      return { error, ...(error ? { epoch: -1, end: -1 } : log.endOfEpoch(epoch)) };
    }),
  }),
};

const NO_RECORDS = { aborted: [], replica: -1, records: Buffer.alloc(0) };
const refusedFetch = (error) => ({ ...NO_RECORDS, error, highWatermark: -1, lastStable: -1, start: -1 });

function fetchPartition({ name, id }, asked, { isolation, cluster, node }) {
  const topic = id ? [...cluster.topics.values()].find((one) => one.id === id) : cluster.topics.get(name);
  const log = topic?.logs[asked.index];
  const error = id && !topic ? ERRORS.UNKNOWN_TOPIC_ID : refusal(log, node, asked.currentEpoch);
  if (error) return refusedFetch(error);
  if (asked.offset < log.start || asked.offset > log.end) return refusedFetch(ERRORS.OFFSET_OUT_OF_RANGE);
  const { highWatermark, lastStable, start } = log;
  const empty = { ...NO_RECORDS, error, highWatermark, lastStable, start };
  if (cluster.emptyFetches.after-- <= 0 && cluster.emptyFetches.count-- > 0) return empty;
  const maxBytes = Math.min(asked.maxBytes, cluster.maxFetchBytes);
  const { records, aborted } = log.read(asked.offset, isolation ? lastStable : highWatermark, maxBytes);
  return { ...empty, records, aborted: isolation ? aborted : [] };
}

/** Up to version 12 a topic is asked for by name, and from 13 on by id. No fetch session is ever granted. */
function fetchApi(version) {
  const topic = version > 12 ? { id: uuid } : { name: string };
  const asked = { index: int32, currentEpoch: int32, offset: int64, lastEpoch: int32, start: int64, maxBytes: int32 };
  return {
    key: 1,
    version,
    request: struct({
      ...(version < 15 && { replica: int32 }),
      maxWaitMs: int32,
      minBytes: int32,
      maxBytes: int32,
      isolation: int8,
      session: int32,
      sessionEpoch: int32,
      topics: byPartition(asked, topic),
      forgotten: structs({ ...topic, partitions: array(int32) }),
      rack: string,
    }),
    response: struct({
      throttle: int32,
      error: int16,
      session: int32,
      topics: byPartition(
        {
          index: int32,
          error: int16,
          highWatermark: int64,
          lastStable: int64,
          start: int64,
          aborted: structs({ producer: int64, first: int64 }),
          replica: int32,
          records: bytes,
        },
        topic,
      ),
    }),
    async answer({ topics: wanted, isolation, maxWaitMs }, cluster, node) {
      const topics = eachPartition(wanted, (one, part) => fetchPartition(one, part, { isolation, cluster, node }));
      const hasNews = topics.some(({ partitions }) => partitions.some((one) => one.error || one.records.length > 0));
      if (!hasNews) await sleep(Math.min(maxWaitMs, cluster.maxWaitMs));
      return { error: 0, session: 0, topics };
    },
  };
}

const FindCoordinator = {
  key: 10,
  version: 6,
  request: struct({ type: int8, keys: array(string) }),
  response: struct({
    throttle: int32,
    coordinators: structs({ key: string, node: int32, host: string, port: int32, error: int16, message: string }),
  }),
  answer: ({ keys }, { addresses }) => ({
    coordinators: keys.map((key) => ({ key, ...addresses.at(-1), error: 0, message: null })),
  }),
};

/** A commit from outside a group is taken only while the group is empty. */
const OffsetCommit = {
  key: 8,
  version: 9,
  request: struct({
    group: string,
    generation: int32,
    member: string,
    instance: string,
    topics: byPartition({ index: int32, offset: int64, epoch: int32, metadata: string }),
  }),
  response: struct({ throttle: int32, topics: byPartition({ index: int32, error: int16 }) }),
  answer: ({ group, generation, topics }, cluster) => ({
    topics: eachPartition(topics, ({ name }, { index, offset }) => {
      if (!cluster.topics.get(name)?.logs[index]) return { error: ERRORS.UNKNOWN_TOPIC_OR_PARTITION };
      if (generation >= 0 || cluster.liveGroups.has(group)) return { error: ERRORS.UNKNOWN_MEMBER_ID };
      cluster.commits.set(`${group}/${name}/${index}`, offset);
      return { error: 0 };
    }),
  }),
};

/** These are offered and counted, and end the connection. */
const MEMBERSHIP = { JoinGroup: { key: 11, version: 9 }, ConsumerGroupHeartbeat: { key: 68, version: 0 } };

export const apisWith = (fetchVersion) => ({
  ApiVersions,
  Metadata,
  ListOffsets,
  OffsetForLeaderEpoch,
  Fetch: fetchApi(fetchVersion),
  FindCoordinator,
  OffsetCommit,
  ...MEMBERSHIP,
});
