// Size-tiered compaction of a state's runs, and the number of its partitions.
import type { Settings } from '../../../api/settings.ts';

const FEWEST_TO_MERGE = 4;
/** Small runs cost by their number, and not by their rows. */
const SMALL_ROWS = 10_000;
const BYTES_PER_ROW = 1024;

/**
 * The first of the runs that are due to be merged with all after them. A run is taken in only by newer ones of as many
 * rows, so a row is rewritten about log(n) times in all, and there are about log(n) runs.
 */
export function mergeFrom(runs: readonly { readonly rows: number }[]): number | undefined {
  let from = runs.length;
  let newer = 0;
  for (let index = runs.length - 1; index >= 0; index--) {
    const { rows } = runs[index] as { rows: number };
    if (rows <= Math.max(newer, SMALL_ROWS)) from = index;
    newer += rows;
  }
  return runs.length - from >= FEWEST_TO_MERGE ? from : undefined;
}

/** A small state stays in one task. A large one doubles its partitions as it grows, since each change rewrites it. */
export function partitionsFor(rows: number, { parallelism, slots, maxSplitBytes }: Settings): number {
  const small = maxSplitBytes / BYTES_PER_ROW;
  if (parallelism !== undefined) return parallelism;
  return rows <= small ? 1 : slots * 2 ** Math.max(0, Math.ceil(Math.log2(rows / (8 * small * slots))));
}
