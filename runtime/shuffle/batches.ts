// Small blocks travel many to a request, as their bytes in a row. A request of its own costs a block as much as 200 KiB do.
import { z } from 'zod';
import { MiB } from '../../common/memory.ts';
import { blockId, type Holder, type WantedBlock } from '../protocol/block.ts';

export const LARGEST_SMALL = MiB / 4;
const MOST_BYTES = MiB;
const MOST_BLOCKS = 256;
/** Fewer are fetched side by side. */
const FEWEST_BLOCKS = 8;

export const batchRequest = z.object({ ids: z.array(blockId).max(MOST_BLOCKS) });

export interface FetchBatch {
  readonly holder: Holder;
  readonly blocks: WantedBlock[];
  bytes: number;
}

/** A persisted block is in none, since it may be written anew at another size. */
export function batchesOf(blocks: readonly WantedBlock[], mostBytes: number): FetchBatch[] {
  const batches: FetchBatch[] = [];
  const open = new Map<string, FetchBatch>();
  const limit = Math.min(mostBytes, MOST_BYTES);
  for (const block of blocks) {
    const [holder] = block.holders;
    if (!holder || block.isPersisted || block.bytes > LARGEST_SMALL) continue;
    let batch = open.get(holder.executor);
    if (!batch || batch.blocks.length === MOST_BLOCKS || batch.bytes + block.bytes > limit) {
      batch = { holder, blocks: [], bytes: 0 };
      open.set(holder.executor, batch);
      batches.push(batch);
    }
    batch.blocks.push(block);
    batch.bytes += block.bytes;
  }
  return batches.filter(({ blocks: own }) => own.length >= FEWEST_BLOCKS);
}
