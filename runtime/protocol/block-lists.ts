// The blocks that a task wrote, and those that one is to read, in the forms in which they travel and the driver keeps them.
import { z } from 'zod';
import { type Block, blockName, holder, type WantedBlock } from './block.ts';
import { Packed, packed } from './packed.ts';

/** A written block is its partition, its rows and its bytes. They are in the order of their partitions and of their ids. */
export const PARTITION = 0;
export const ROWS = 1;
export const BYTES = 2;
export const WRITTEN_WIDTH = 3;

export function packWritten(blocks: readonly Omit<Block, 'id'>[]): Packed {
  return Packed.of(Float64Array.from(blocks.flatMap(({ partition, rows, bytes }) => [partition, rows, bytes])));
}

export function bytesWritten({ numbers }: Packed): number {
  let bytes = 0;
  for (let at = BYTES; at < numbers.length; at += WRITTEN_WIDTH) bytes += numbers[at] as number;
  return bytes;
}

/** The number of the first block of this partition or a later one. */
export function firstFrom(numbers: Packed['numbers'], partition: number): number {
  let low = 0;
  for (let high = numbers.length / WRITTEN_WIDTH; low < high; ) {
    const middle = (low + high) >> 1;
    if ((numbers[WRITTEN_WIDTH * middle] as number) < partition) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** A wanted block is its task, its attempt, its number, its bytes, and which of the `places` has it. */
export const WANTED_WIDTH = 5;

export const wantedBlocks = z.object({
  stage: z.int(),
  isPersisted: z.boolean(),
  places: z.array(z.array(holder).readonly()),
  blocks: packed,
  rows: z.number(),
});
export type WantedBlocks = z.output<typeof wantedBlocks>;

export function unpackWanted({ stage, isPersisted, places, blocks: { numbers } }: WantedBlocks): WantedBlock[] {
  return Array.from({ length: numbers.length / WANTED_WIDTH }, (_, index) => {
    const [task = 0, attempt = 0, number = 0, bytes = 0, place = 0] = numbers.subarray(
      WANTED_WIDTH * index,
      WANTED_WIDTH * (index + 1),
    );
    return {
      id: blockName({ stage, task, attempt }, number),
      bytes,
      holders: places[place] ?? [],
      isPersisted,
    };
  });
}
