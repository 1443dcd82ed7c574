// Ranges of one partition's offsets, and how they are divided among micro-batches and among tasks.
import { z } from 'zod';
import type { KafkaInput } from '../../../api/kafka-spec.ts';
import { sum } from '../../../common/numbers.ts';

import type { Backlog } from '../../catalog/stream-source.ts';

export const offsetRange = z.object({
  topic: z.string(),
  partition: z.int(),
  /** Offsets, as text: from the first, and up to but not including the second. */
  from: z.string(),
  until: z.string(),
  /** The topic's id and the partition's leader epoch when the range was planned, where the broker has them. */
  topicId: z.string().optional(),
  epoch: z.int().optional(),
});
export type OffsetRange = z.output<typeof offsetRange>;

/** A range with its input's name and its brokers. */
export interface Messages extends OffsetRange {
  readonly input: string;
  readonly server: KafkaInput;
}

export const partitionName = ({ topic, partition }: Pick<OffsetRange, 'topic' | 'partition'>): string =>
  `${topic}/${partition}`;

export const lower = (one: bigint, other: bigint): bigint => (one < other ? one : other);
export const higher = (one: bigint, other: bigint): bigint => (one > other ? one : other);

export const sourceName = (range: OffsetRange): string => `kafka://${partitionName(range)} from offset ${range.from}`;

export const lengthOf = ({ from, until }: OffsetRange): number => Number(BigInt(until) - BigInt(from));

export const sizeOf = (ranges: readonly OffsetRange[]): number => sum(ranges.map(lengthOf));

export const BYTES_PER_MESSAGE = 100;
export const estimatedBytes = (range: OffsetRange): number => lengthOf(range) * BYTES_PER_MESSAGE;

const plus = (offset: string, count: number): string => String(BigInt(offset) + BigInt(count));

/** The beginnings of the ranges, `most` offsets in all. Each gives in proportion, so that all catch up together. */
export function rateLimited(ranges: readonly OffsetRange[], most: number): OffsetRange[] {
  const total = sizeOf(ranges);
  const upTo = (offsets: number): number =>
    total <= most ? offsets : Number((BigInt(offsets) * BigInt(most)) / BigInt(total));
  let before = 0;
  return ranges.flatMap((range) => {
    const count = upTo(before + lengthOf(range)) - upTo(before);
    before += lengthOf(range);
    return count > 0 ? [{ ...range, until: plus(range.from, count) }] : [];
  });
}

/** What is left of `waiting` once its beginnings `taken` are read. */
export function backlogAfter(taken: readonly OffsetRange[], waiting: readonly OffsetRange[]): Backlog {
  const ends = new Map(taken.map((range) => [partitionName(range), range.until]));
  const rests = waiting.map((range) => ({ ...range, from: ends.get(partitionName(range)) ?? range.from }));
  return Object.fromEntries(
    rests.filter((rest) => lengthOf(rest) > 0).map((rest) => [partitionName(rest), [rest.from, rest.until]]),
  );
}

/** For each task, ranges of `size` offsets in all. So one busy partition is read by many. */
export function divideAmongTasks(ranges: readonly OffsetRange[], size: number): OffsetRange[][] {
  const tasks: OffsetRange[][] = [];
  let room = 0;
  for (let range of ranges) {
    while (lengthOf(range) > 0) {
      if (room === 0) tasks.push([]);
      room ||= size;
      const until = plus(range.from, Math.min(room, lengthOf(range)));
      tasks.at(-1)?.push({ ...range, until });
      room -= lengthOf({ ...range, until });
      range = { ...range, from: until };
    }
  }
  return tasks;
}
