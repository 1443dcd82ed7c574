// A stream's input from Kafka. The driver chooses each batch's offsets, and the executors read them.
import type { Consumer } from '@platformatic/kafka';
import { JobError, messageOf } from '../../api/errors.ts';
import type { KafkaInput } from '../../api/kafka-spec.ts';
import { counted } from '../../api/words.ts';
import type { Source } from '../io/input/split.ts';
import { type Client, EARLIEST, LATEST, openConsumer, READ_COMMITTED } from '../io/kafka/client.ts';
import { lineOf } from '../io/kafka/lines.ts';
import { dataLost, valuesOf } from '../io/kafka/messages.ts';
import type { Messages } from '../io/kafka/range.ts';
import {
  type BatchInput,
  isUnreadable,
  quotesAfter,
  readLike,
  SAMPLE_BYTES,
  type Sampled,
  together,
} from './batch-input.ts';
import type { Position, Range } from './entries.ts';
import type { OffsetRange } from './kafka-position.ts';
import { backlogAfter, dealt, lengthOf, shares } from './offset-ranges.ts';
import type { Arrival, Limits, StreamSource } from './source.ts';

const BYTES_PER_MESSAGE = 100;
const FEWEST_PER_TASK = 20_000;
const MOST_SAMPLES = 50;

type Offsets = Extract<Position, { kind: 'kafka' }>['offsets'];

export interface KafkaSourceOptions {
  readonly input: BatchInput;
  readonly server: KafkaInput;
  readonly groupId: string;
  readonly isDraining: boolean;
  readonly warn: (message: string) => void;
}

const offsetsIn = (position: Position | undefined): Offsets => (position?.kind === 'kafka' ? position.offsets : {});
const nameOf = ({ topic, partition, from }: OffsetRange): string => `kafka://${topic}/${partition} from offset ${from}`;

function withOffsets(offsets: Offsets, ranges: readonly OffsetRange[], end: 'from' | 'until'): Position {
  const all = structuredClone(offsets);
  for (const range of ranges) all[range.topic] = { ...all[range.topic], [range.partition]: range[end] };
  return { kind: 'kafka', offsets: all };
}

export class KafkaSource implements StreamSource {
  readonly firstBudget = 200_000;
  readonly #options: KafkaSourceOptions;
  #client: Client<Consumer> | undefined;
  /** What each partition held at the start, which is where a drain ends. */
  #first: OffsetRange[] = [];
  #sampled: Sampled | undefined;
  /** Where each partition last lost messages. One that stays empty is found so at every poll. */
  readonly #losses = new Map<string, string>();

  constructor(options: KafkaSourceOptions) {
    this.#options = options;
  }

  /** A partition that appears later is read from its beginning. */
  async begin(position: Position | undefined): Promise<Position> {
    const known = offsetsIn(position);
    this.#first = await this.#held();
    const fresh = this.#first.filter(({ topic }) => !Object.hasOwn(known, topic));
    return withOffsets(known, fresh, this.#options.server.startingOffsets === 'latest' ? 'until' : 'from');
  }

  async next(position: Position | undefined, limits: Limits): Promise<Arrival> {
    const held = this.#options.isDraining ? this.#first : await this.#held();
    const waiting = held.map((range) => ({ ...range, from: this.#resumeAt(range, offsetsIn(position)) }));
    const ranges = shares(waiting, Math.min(limits.records, limits.budget));
    const [size, all] = [ranges, waiting].map((some) => some.reduce((sum, range) => sum + lengthOf(range), 0)) as [
      number,
      number,
    ];
    return {
      range: size > 0 ? { kind: 'kafka', ranges } : undefined,
      size,
      backlog: backlogAfter(ranges, waiting),
      lag: { lagRecords: all - size },
    };
  }

  /** First messages that show no format get another chance, together with those that have come since. */
  canReplay(range: Range): Promise<boolean> {
    return this.open(range).then(
      () => true,
      (error: unknown) => (isUnreadable(error) ? false : Promise.reject(error)),
    );
  }

  async open(range: Range): Promise<Source> {
    const { input } = this.#options;
    const ranges = range.kind === 'kafka' ? range.ranges : [];
    this.#sampled ??= (await input.openSample()) ?? (await this.#sample(ranges));
    const sampled = this.#sampled;
    if (!sampled) return input.open([]);
    const { layout } = sampled;
    const form = {
      isJson: layout.format === 'json',
      isUtf8: layout.encoding === 'utf-8',
      quotesAfter: quotesAfter(layout),
    };
    const total = ranges.reduce((sum, one) => sum + lengthOf(one), 0);
    const { slots, maxSplitBytes } = input.request.settings;
    const perTask = Math.min(Math.max(total / slots, FEWEST_PER_TASK), maxSplitBytes / BYTES_PER_MESSAGE);
    const sliceOf = (one: OffsetRange) => ({
      file: { path: nameOf(one), bytes: lengthOf(one) * BYTES_PER_MESSAGE, messages: { ...this.#rangeOf(one), form } },
      start: 0,
    });
    const reads = dealt(ranges, Math.ceil(perTask)).map((own) => readLike(sampled, own.map(sliceOf)));
    return together(sampled.source, reads, total * BYTES_PER_MESSAGE);
  }

  after(position: Position | undefined, range: Range): Position {
    return withOffsets(offsetsIn(position), range.kind === 'kafka' ? range.ranges : [], 'until');
  }

  /** Only for lag tools: the stream itself goes by its checkpoint. */
  async done(position: Position): Promise<void> {
    const { server, groupId, warn } = this.#options;
    const offsets = server.topics.flatMap((topic) =>
      Object.entries(offsetsIn(position)[topic] ?? {}).map(([partition, offset]) => ({
        topic,
        partition: Number(partition),
        offset: BigInt(offset),
        leaderEpoch: -1,
      })),
    );
    await this.#call((consumer) => consumer.commit({ offsets })).catch((error: unknown) =>
      warn(`The consumer group ${groupId} does not show the stream's progress. ${messageOf(error)}`),
    );
  }

  async close(): Promise<void> {
    await this.#client?.close();
    this.#client = undefined;
  }

  #rangeOf(range: OffsetRange): Omit<Messages, 'form'> {
    return { ...range, input: this.#options.input.request.name, server: this.#options.server };
  }

  async #call<T>(use: (consumer: Consumer) => Promise<T>): Promise<T> {
    const { server, groupId, input } = this.#options;
    const { name, signal } = input.request;
    this.#client ??= await openConsumer({ server, field: `spec.inputs.${name}.kafka`, signal }, groupId);
    return this.#client.call(use).catch((error: unknown) => this.close().then(() => Promise.reject(error)));
  }

  #held(): Promise<OffsetRange[]> {
    const topics = [...new Set(this.#options.server.topics)];
    return this.#call(async (consumer) => {
      await consumer.metadata({ topics, forceUpdate: true });
      const at = (timestamp: bigint) => consumer.listOffsets({ topics, timestamp, isolationLevel: READ_COMMITTED });
      const [first, last] = [await at(EARLIEST), await at(LATEST)];
      return topics.flatMap((topic) =>
        (first.get(topic) ?? []).map((from, partition) => ({
          topic,
          partition,
          from: String(from),
          until: String(last.get(topic)?.[partition] ?? from),
        })),
      );
    });
  }

  #resumeAt({ topic, partition, from, until }: OffsetRange, offsets: Offsets): string {
    const { server, input, warn } = this.#options;
    const ours = offsets[topic]?.[partition] ?? from;
    const [behind, ahead] = [BigInt(from) - BigInt(ours), BigInt(ours) - BigInt(until)];
    if (behind <= 0n && ahead <= 0n) return ours;
    const what =
      behind > 0n
        ? `${counted(Number(behind), 'offset')} of ${topic}/${partition}, from ${ours} on, expired before they were read.`
        : `${topic}/${partition} ends at offset ${until}, and the stream was at ${ours}: the topic was made anew or has lost messages.`;
    if (server.failOnDataLoss !== false) throw dataLost(input.request.name, what);
    if (this.#losses.get(`${topic}/${partition}`) !== ours) warn(`Input "${input.request.name}": ${what}`);
    this.#losses.set(`${topic}/${partition}`, ours);
    return from;
  }

  async *#samples(ranges: readonly OffsetRange[]): AsyncGenerator<[text: Buffer, range: OffsetRange]> {
    const { spec, signal } = this.#options.input.request;
    const isUtf8 = spec.encoding === undefined;
    for (const range of ranges) {
      let [lines, bytes] = [[] as Buffer[], 0];
      for await (const values of valuesOf(this.#rangeOf(range), signal)) {
        for (const value of values) {
          lines.push(
            lineOf(value, { isJson: /^\s*\{/.test(value.toString('latin1', 0, 16)), isUtf8 }),
            Buffer.from('\n'),
          );
          bytes += value.length;
          if (bytes < SAMPLE_BYTES) continue;
          yield [Buffer.concat(lines), range];
          [lines, bytes] = [[], 0];
        }
      }
      if (bytes > 0) yield [Buffer.concat(lines), range];
    }
  }

  /** The first messages that can be read show the format of all. Nothing, if there is no message. */
  async #sample(ranges: readonly OffsetRange[]): Promise<Sampled | undefined> {
    const { input } = this.#options;
    const faults: unknown[] = [];
    for await (const [text, range] of this.#samples(ranges)) {
      const sampled = await input
        .openText(text, nameOf(range))
        .catch((error: unknown) => (isUnreadable(error) ? void faults.push(error) : Promise.reject(error)));
      if (sampled && sampled.layout.skipLines > 0)
        throw new JobError(
          'InvalidSpec',
          `Messages have no header, so spec.inputs.${input.request.name} needs names for their fields.`,
        );
      if (sampled) input.sample = text.toString('base64');
      if (sampled || faults.length === MOST_SAMPLES) return sampled ?? Promise.reject(faults[0]);
    }
    return faults.length > 0 ? Promise.reject(faults[0]) : undefined;
  }
}
