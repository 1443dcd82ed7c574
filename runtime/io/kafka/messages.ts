// Reads an exact range of one partition. Offsets may have gaps, from compaction and from transactions.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Consumer, RecordsBatch } from '@platformatic/kafka';
import { JobError } from '../../../api/errors.ts';
import { type Client, EARLIEST, isOutOfRange, openConsumer, READ_COMMITTED } from './client.ts';
import type { Messages } from './range.ts';

const FETCH_BYTES = 2 ** 19;
const IS_CONTROL = 1 << 5;
const [FIRST_PAUSE_MS, LONGEST_PAUSE_MS] = [100, 3000];
/** Answers in a row with nothing in them, before the rest of a range counts as compacted away. */
const EMPTY_ANSWERS = 3;

export type Range = Omit<Messages, 'form'>;

export function dataLost(input: string, what: string): JobError {
  const cure = `To go on without them, set inputs.${input}.kafka.failOnDataLoss to false`;
  return new JobError('DataLost', `Input "${input}": ${what} ${cure}.`);
}

/** A batch comes whole, and so may begin before the range and end after it. */
export function valuesIn(
  batches: readonly RecordsBatch[],
  from: bigint,
  until: bigint,
): { values: Buffer[]; next: bigint } {
  const values: Buffer[] = [];
  let next = from;
  for (const { firstOffset, lastOffsetDelta, attributes, records } of batches) {
    const [first, end] = [Number(from - firstOffset), Number(until - firstOffset)];
    for (const { offsetDelta, value } of attributes & IS_CONTROL ? [] : records) {
      if (value && offsetDelta >= first && offsetDelta < end) values.push(value);
    }
    if (lastOffsetDelta >= first) next = firstOffset + BigInt(lastOffsetDelta) + 1n;
  }
  return { values, next };
}

/** With `isSettled`, the partition has the whole range. */
async function fetchAt(consumer: Consumer, range: Range, offset: bigint) {
  const { topic, partition, until } = range;
  if (!consumer.topics.has(topic)) consumer.topics.track(topic);
  const known = (await consumer.metadata({ topics: [topic] })).topics.get(topic);
  const wanted = {
    partition,
    fetchOffset: offset,
    partitionMaxBytes: FETCH_BYTES,
    currentLeaderEpoch: -1,
    lastFetchedEpoch: -1,
  };
  const { responses } = await consumer.fetch({
    node: known?.partitions[partition]?.leader ?? -1,
    topics: [{ topicId: known?.id ?? '', partitions: [wanted] }],
    isolationLevel: READ_COMMITTED,
    maxBytes: FETCH_BYTES,
    maxWaitTime: 200,
  });
  const answer = responses[0]?.partitions[0];
  return {
    ...valuesIn(answer?.records ?? [], offset, BigInt(until)),
    isSettled: (answer?.lastStableOffset ?? -1n) >= BigInt(until),
  };
}

async function afterLoss(consumer: Consumer, range: Range, offset: bigint): ReturnType<typeof fetchAt> {
  const { input, server, topic, partition, until } = range;
  if (server.failOnDataLoss !== false)
    throw dataLost(input, `offset ${offset} of ${topic}/${partition} was deleted before it was read.`);
  const earliest = (await consumer.listOffsets({ topics: [topic], timestamp: EARLIEST })).get(topic)?.[partition] ?? 0n;
  return { values: [], next: earliest > offset ? earliest : BigInt(until), isSettled: true };
}

/** The messages' values, some at a time. It waits out an outage or a change of leader, for as long as `signal` lets it. */
export async function* valuesOf(range: Range, signal: AbortSignal): AsyncGenerator<Buffer[]> {
  const connection = { server: range.server, field: `spec.inputs.${range.input}.kafka`, signal };
  let client: Client<Consumer> | undefined;
  let [offset, empty, pauseMs] = [BigInt(range.from), 0, FIRST_PAUSE_MS];
  const fetch = (consumer: Consumer) =>
    fetchAt(consumer, range, offset).catch((error: unknown) =>
      isOutOfRange(error) ? afterLoss(consumer, range, offset) : Promise.reject(error),
    );
  try {
    while (offset < BigInt(range.until) && empty < EMPTY_ANSWERS) {
      client ??= await openConsumer(connection, 'quern');
      const answer = await client.call(fetch).catch((error: unknown) => {
        if (!(error instanceof JobError && error.reason === 'Unavailable')) throw error;
      });
      if (answer && (answer.next > offset || answer.isSettled)) {
        [empty, offset, pauseMs] = [answer.next > offset ? 0 : empty + 1, answer.next, FIRST_PAUSE_MS];
        yield answer.values;
        continue;
      }
      await client.close();
      client = undefined;
      await sleep(pauseMs, undefined, { signal });
      pauseMs = Math.min(2 * pauseMs, LONGEST_PAUSE_MS);
    }
  } finally {
    await client?.close();
  }
}
