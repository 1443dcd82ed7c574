// A stream's input from Kafka. The driver chooses each micro-batch's offsets, and the executors read them.
import { setTimeout as sleep } from 'node:timers/promises';
import type { KafkaInput } from '../../../api/kafka-spec.ts';
import { messageOf } from '../../../common/errors.ts';
import type {
  Arrival,
  ReadLimits,
  SourceState,
  StreamPosition,
  StreamProvider,
  StreamRequest,
  StreamSource,
} from '../../catalog/stream-source.ts';
import type { TableSource } from '../../catalog/table-source.ts';
import { BatchInput, type Sampled, unlessUnreadable, withoutHeader } from '../../formats/batch-input.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { closeClients, isOutage, protocolErrorOf, refuseUnknownTopic } from './client.ts';
import { KafkaCluster } from './cluster.ts';
import { acceptLoss } from './data-loss.ts';
import {
  BYTES_PER_MESSAGE,
  backlogAfter,
  divideAmongTasks,
  lower,
  type Messages,
  type OffsetRange,
  partitionName,
  rateLimited,
  sizeOf,
} from './offset-ranges.ts';
import {
  checkRanges,
  listOffsets,
  type PartitionOffsets,
  type Resumption,
  rangeIn,
  resumptions,
  startingPosition,
} from './partitions.ts';
import {
  type KafkaPosition,
  type KafkaRange,
  kafkaPosition,
  kafkaRange,
  NO_POSITION,
  ofTopic,
  positionAfter,
} from './position.ts';
import { sampleMessages } from './sample.ts';
import type { KafkaPayload } from './split-reader.ts';

const FEWEST_PER_TASK = 20_000;
/** A change of leader or a new partition is refused for a moment, and is no outage yet. */
const RETRY_PAUSES_MS = [50, 150, 400];

class KafkaSource implements StreamSource<KafkaPosition, KafkaRange> {
  readonly firstBudget = 200_000;
  readonly #request: StreamRequest;
  readonly #input: BatchInput;
  readonly #topics: readonly string[];
  readonly #cluster: KafkaCluster;
  readonly #origin: Pick<Messages, 'input' | 'server'>;
  /** What each partition held at the start, which is where a drain ends. */
  #first = new Map<string, PartitionOffsets>();
  #sampled: Sampled | undefined;
  /** Those of the last poll, which have had their warning. */
  #losses = new Set<string>();
  #isGroupBehind = false;

  constructor(kernel: Kernel, request: StreamRequest) {
    const { name, spec, signal } = request;
    const given = spec.kafka as KafkaInput;
    const server = { ...given, failOnDataLoss: given.failOnDataLoss ?? request.failOnDataLoss };
    this.#request = request;
    this.#input = new BatchInput(kernel, request);
    this.#topics = [...new Set(server.topics)];
    this.#cluster = new KafkaCluster({ server, field: `spec.inputs.${name}.kafka`, signal });
    this.#origin = { input: name, server };
  }

  async begin(stored: StreamPosition | undefined): Promise<KafkaPosition> {
    const known = stored?.kind === 'kafka' ? (stored as KafkaPosition) : NO_POSITION;
    const unseen = this.#topics.filter((topic) => !ofTopic(known.offsets, topic));
    if (unseen.length > 0) await this.#retried(() => this.#cluster.leaders(unseen, true)).catch(refuseUnknownTopic);
    const listed = await this.#retried(() => listOffsets(this.#cluster, this.#topics));
    this.#first = new Map(listed.map((one) => [partitionName(one.leader), one]));
    return startingPosition(known, listed, this.#origin.server.startingOffsets === 'latest' ? 'end' : 'start');
  }

  /** A partition that has lost messages is in the range even with nothing to read, so that its new position is committed. */
  async next(position: KafkaPosition, limits: ReadLimits): Promise<Arrival<KafkaRange>> {
    const partitions = await this.#retried(() => resumptions(this.#cluster, this.#topics, position));
    this.#accept(partitions.flatMap(({ losses }) => losses));
    const waiting = partitions.map((one) => rangeIn(one.leader, one.from, this.#endOf(one)));
    const taken = rateLimited(waiting, Math.min(limits.records, limits.budget));
    const names = new Set(taken.map(partitionName));
    const moved = partitions.filter(({ leader, losses }) => losses.length > 0 && !names.has(partitionName(leader)));
    const ranges = [...taken, ...moved.map(({ leader, from }) => rangeIn(leader, from, from))];
    // With no sample, a micro-batch of no messages would have no columns. The same losses then show at the next poll.
    const isBatch = taken.length > 0 || (moved.length > 0 && this.#input.sample !== undefined);
    return {
      range: isBatch ? { kind: 'kafka', ranges } : undefined,
      size: sizeOf(taken),
      backlog: isBatch ? backlogAfter(taken, await this.#arrivedBy(partitions)) : {},
      lag: { lagRecords: sizeOf(waiting) - sizeOf(taken) },
    };
  }

  /** First messages that show no format get another chance, together with those that have come since. */
  async canReplay(range: KafkaRange): Promise<boolean> {
    const { isWhole, losses } = await this.#retried(() => checkRanges(this.#cluster, this.#topics, range.ranges));
    this.#accept(losses);
    return isWhole && (await unlessUnreadable(this.open(range, this.#input.kernel))) !== undefined;
  }

  async open({ ranges }: KafkaRange, kernel: Kernel): Promise<TableSource> {
    const input = this.#input;
    input.kernel = kernel;
    const located = ranges.map((one) => ({ ...one, ...this.#origin }));
    this.#sampled ??= (await input.planSample()) ?? (await sampleMessages(input, located));
    const { schema } = this.#sampled?.scan ?? (await input.plan([]));
    const layout = this.#sampled && withoutHeader(this.#sampled.layout);
    const rows = sizeOf(ranges);
    const { slots, maxSplitBytes } = this.#request.settings;
    const perTask = Math.min(Math.max(rows / slots, FEWEST_PER_TASK), maxSplitBytes / BYTES_PER_MESSAGE);
    const tasks: KafkaPayload['messages'][] = layout
      ? divideAmongTasks(ranges, Math.ceil(perTask)).map((own) => ({ layout, ranges: own }))
      : [undefined];
    const splits = tasks.map((messages) => ({ payload: { server: this.#origin.server, messages } }));
    const statistics = { rows, bytes: rows * BYTES_PER_MESSAGE };
    return input.sourceOf({ connector: 'kafka', schema, splits, statistics, contents: ranges });
  }

  snapshotState(): SourceState {
    return this.#input.snapshotState();
  }

  after(position: KafkaPosition, range: KafkaRange): KafkaPosition {
    return positionAfter(position, range.ranges);
  }

  /** Only for lag tools: the stream itself goes by its checkpoint. */
  async done(position: KafkaPosition): Promise<void> {
    const { jobName, warn } = this.#request;
    const { groupId = `quern-${jobName}` } = this.#origin.server;
    const offsets = this.#topics.flatMap((topic) =>
      Object.entries(ofTopic(position.offsets, topic) ?? {}).map(([partition, offset]) => ({
        topic,
        partition: Number(partition),
        offset: BigInt(offset),
      })),
    );
    try {
      // A group's coordinator moves, and a cluster makes its first one only when it is asked for it.
      await this.#retried(() => this.#cluster.commit(groupId, offsets), /COORDINATOR/);
      this.#isGroupBehind = false;
    } catch (error) {
      const hasMembers = protocolErrorOf(error) === 'UNKNOWN_MEMBER_ID';
      const why = hasMembers ? 'It has members of its own. Give the stream another groupId.' : messageOf(error);
      if (!this.#isGroupBehind) warn(`The consumer group ${groupId} does not show the stream's progress. ${why}`);
      this.#isGroupBehind = true;
    }
  }

  close(): Promise<void> {
    return closeClients();
  }

  /**
   * Brokers answer at different moments, so a micro-batch may take a message and miss one that came before it. A second round
   * of answers shows all that had arrived by then.
   */
  async #arrivedBy(partitions: readonly Resumption[]): Promise<OffsetRange[]> {
    const starts = new Map(partitions.map(({ leader, from }) => [partitionName(leader), from]));
    const listed = await this.#retried(() => listOffsets(this.#cluster, this.#topics));
    return listed.map(({ leader, start, end }) => rangeIn(leader, starts.get(partitionName(leader)) ?? start, end));
  }

  /** A drain ends where the partition ended at its start, unless the topic has been made anew since. */
  #endOf({ leader, end }: Resumption): bigint {
    const idAtStart = this.#first.get(partitionName({ ...leader, partition: 0 }))?.leader.topicId;
    if (!this.#request.isDraining || idAtStart !== leader.topicId) return end;
    return lower(this.#first.get(partitionName(leader))?.end ?? 0n, end);
  }

  #accept(losses: readonly string[]): void {
    const found = new Set(losses);
    for (const loss of found) if (!this.#losses.has(loss)) this.#request.warn(acceptLoss(this.#origin, loss));
    this.#losses = found;
  }

  /** Asks again, a few times, if a broker answers with a passing error whose name matches. */
  async #retried<T>(ask: () => Promise<T>, names = /./): Promise<T> {
    for (const pauseMs of RETRY_PAUSES_MS) {
      try {
        return await ask();
      } catch (error) {
        if (!isOutage(error) || !names.test(protocolErrorOf(error) ?? '')) throw error;
      }
      await sleep(pauseMs);
    }
    return ask();
  }
}

export const KAFKA_STREAMS: StreamProvider = {
  openStream: (kernel, request) => new KafkaSource(kernel, request),
  checkpointFormat: () => ({ position: kafkaPosition, range: kafkaRange }),
};
