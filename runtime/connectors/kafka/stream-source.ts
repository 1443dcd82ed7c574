// A stream's input from Kafka. The driver chooses each batch's offsets, and the executors read them.
import { setTimeout as sleep } from 'node:timers/promises';
import type { KafkaInput } from '../../../api/kafka-spec.ts';
import { messageOf } from '../../../common/errors.ts';
import type { Arrival, Limits, StreamSource } from '../../catalog/stream-source.ts';
import type { TableSource } from '../../catalog/table-source.ts';
import {
  type BatchInput,
  isUnreadable,
  quotesAfter,
  readLike,
  type Sampled,
  together,
} from '../../stream/batch-input.ts';
import type { Position, Range } from '../../stream/log-entries.ts';
import { isOutage, protocolErrorOf, refuseUnknownTopic } from './client.ts';
import { closeClients } from './clients.ts';
import { Cluster } from './cluster.ts';
import { acceptLoss } from './losses.ts';
import { backlogAfter, dealt, lengthOf, shares } from './offset-ranges.ts';
import {
  checkRanges,
  type Held,
  heldBy,
  type Resumption,
  rangeIn,
  resumptions,
  startingPosition,
} from './partitions.ts';
import { type KafkaPosition, NO_POSITION, ofTopic, positionAfter } from './position.ts';
import { lower, type Messages, type OffsetRange, partitionName } from './range.ts';
import { sampleMessages, sourceName } from './sample.ts';

const BYTES_PER_MESSAGE = 100;
const FEWEST_PER_TASK = 20_000;
/** A change of leader or a new partition is refused for a moment, and is no outage yet. */
const RETRY_PAUSES_MS = [50, 150, 400];

export interface KafkaSourceOptions {
  readonly input: BatchInput;
  readonly server: KafkaInput;
  readonly groupId: string;
  readonly isDraining: boolean;
  readonly warn: (message: string) => void;
}

const ownOf = (position: Position | undefined): KafkaPosition => (position?.kind === 'kafka' ? position : NO_POSITION);
const rangesIn = (range: Range): OffsetRange[] => (range.kind === 'kafka' ? range.ranges : []);
const sizeOf = (ranges: readonly OffsetRange[]): number => ranges.reduce((sum, range) => sum + lengthOf(range), 0);

function formOf({ layout }: Sampled): Messages['form'] {
  return {
    isJson: layout.format === 'json',
    isUtf8: layout.encoding === 'utf-8',
    quotesAfter: quotesAfter(layout),
    fields: layout.format === 'csv' ? { delimiter: layout.delimiter, count: layout.headings.length } : undefined,
  };
}

export class KafkaSource implements StreamSource {
  readonly firstBudget = 200_000;
  readonly #options: KafkaSourceOptions;
  readonly #topics: readonly string[];
  readonly #cluster: Cluster;
  readonly #origin: Pick<Messages, 'input' | 'server'>;
  /** What each partition held at the start, which is where a drain ends. */
  #first = new Map<string, Held>();
  #sampled: Sampled | undefined;
  /** Those of the last poll, which have had their warning. */
  #losses = new Set<string>();
  #isGroupBehind = false;

  constructor(options: KafkaSourceOptions) {
    const { server, input } = options;
    const { name, signal } = input.request;
    this.#options = options;
    this.#topics = [...new Set(server.topics)];
    this.#cluster = new Cluster({ server, field: `spec.inputs.${name}.kafka`, signal });
    this.#origin = { input: name, server };
  }

  async begin(position: Position | undefined): Promise<Position> {
    const known = ownOf(position);
    const unseen = this.#topics.filter((topic) => !ofTopic(known.offsets, topic));
    if (unseen.length > 0) await this.#retried(() => this.#cluster.leaders(unseen, true)).catch(refuseUnknownTopic);
    const held = await this.#retried(() => heldBy(this.#cluster, this.#topics));
    this.#first = new Map(held.map((one) => [partitionName(one.leader), one]));
    return startingPosition(known, held, this.#options.server.startingOffsets === 'latest' ? 'end' : 'start');
  }

  /** A partition that has lost messages is in the range even with nothing to read, so that its new position is committed. */
  async next(position: Position | undefined, limits: Limits): Promise<Arrival> {
    const partitions = await this.#retried(async () =>
      resumptions(this.#cluster, await heldBy(this.#cluster, this.#topics), ownOf(position)),
    );
    this.#accept(partitions.flatMap(({ losses }) => losses));
    const waiting = partitions.map((one) => rangeIn(one.leader, one.from, this.#endOf(one)));
    const taken = shares(waiting, Math.min(limits.records, limits.budget));
    const names = new Set(taken.map(partitionName));
    const moved = partitions.filter(({ leader, losses }) => losses.length > 0 && !names.has(partitionName(leader)));
    const ranges = [...taken, ...moved.map(({ leader, from }) => rangeIn(leader, from, from))];
    // With no sample, a batch of no messages would have no columns. The same losses then show at the next poll.
    const isBatch = taken.length > 0 || (moved.length > 0 && this.#options.input.sample !== undefined);
    return {
      range: isBatch ? { kind: 'kafka', ranges } : undefined,
      size: sizeOf(taken),
      backlog: isBatch ? backlogAfter(taken, await this.#arrivedBy(partitions)) : {},
      lag: { lagRecords: sizeOf(waiting) - sizeOf(taken) },
    };
  }

  /** First messages that show no format get another chance, together with those that have come since. */
  async canReplay(range: Range): Promise<boolean> {
    const { isWhole, losses } = await this.#retried(async () =>
      checkRanges(this.#cluster, await heldBy(this.#cluster, this.#topics), rangesIn(range)),
    );
    this.#accept(losses);
    if (!isWhole) return false;
    return this.open(range).then(
      () => true,
      (error: unknown) => (isUnreadable(error) ? false : Promise.reject(error)),
    );
  }

  async open(range: Range): Promise<TableSource> {
    const { input } = this.#options;
    const ranges = rangesIn(range);
    const located = ranges.map((one) => ({ ...one, ...this.#origin }));
    this.#sampled ??= (await input.openSample()) ?? (await sampleMessages(input, located));
    const sampled = this.#sampled;
    const total = sizeOf(ranges);
    if (!sampled) return input.open([]);
    const form = formOf(sampled);
    const { slots, maxSplitBytes } = input.request.settings;
    const perTask = Math.min(Math.max(total / slots, FEWEST_PER_TASK), maxSplitBytes / BYTES_PER_MESSAGE);
    const sliceOf = (one: OffsetRange) => ({
      file: {
        path: sourceName(one),
        bytes: lengthOf(one) * BYTES_PER_MESSAGE,
        messages: { ...one, ...this.#origin, form },
      },
      start: 0,
    });
    const reads = dealt(ranges, Math.ceil(perTask)).map((own) => readLike(sampled, own.map(sliceOf)));
    return together(sampled.source, reads, total * BYTES_PER_MESSAGE);
  }

  after(position: Position | undefined, range: Range): Position {
    return positionAfter(ownOf(position), rangesIn(range));
  }

  /** Only for lag tools: the stream itself goes by its checkpoint. */
  async done(position: Position): Promise<void> {
    const { groupId, warn } = this.#options;
    const offsets = this.#topics.flatMap((topic) =>
      Object.entries(ofTopic(ownOf(position).offsets, topic) ?? {}).map(([partition, offset]) => ({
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
   * Brokers answer at different moments, so a batch may take a message and miss one that came before it. A second round
   * of answers shows all that had arrived by then.
   */
  async #arrivedBy(partitions: readonly Resumption[]): Promise<OffsetRange[]> {
    const starts = new Map(partitions.map(({ leader, from }) => [partitionName(leader), from]));
    const held = await this.#retried(() => heldBy(this.#cluster, this.#topics));
    return held.map(({ leader, start, end }) => rangeIn(leader, starts.get(partitionName(leader)) ?? start, end));
  }

  /** A drain ends where the partition ended at its start, unless the topic has been made anew since. */
  #endOf({ leader, end }: Resumption): bigint {
    const idAtStart = this.#first.get(partitionName({ ...leader, partition: 0 }))?.leader.topicId;
    if (!this.#options.isDraining || idAtStart !== leader.topicId) return end;
    return lower(this.#first.get(partitionName(leader))?.end ?? 0n, end);
  }

  #accept(losses: readonly string[]): void {
    const found = new Set(losses);
    for (const loss of found) if (!this.#losses.has(loss)) this.#options.warn(acceptLoss(this.#origin, loss));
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
