// Divides ranges of Kafka's offsets: among batches, and among a batch's tasks.

import type { Backlog } from '../../stream/log-entries.ts';
import { type OffsetRange, partitionName } from './range.ts';

export const lengthOf = ({ from, until }: OffsetRange): number => Number(BigInt(until) - BigInt(from));

const plus = (offset: string, count: number): string => String(BigInt(offset) + BigInt(count));

/** The beginnings of the ranges, `most` offsets in all. Each gives in proportion, so that all catch up together. */
export function shares(ranges: readonly OffsetRange[], most: number): OffsetRange[] {
  const total = ranges.reduce((sum, range) => sum + lengthOf(range), 0);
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
export function dealt(ranges: readonly OffsetRange[], size: number): OffsetRange[][] {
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
