// The output of a finished stage, and the ways to read it.

import { sum, upTo } from '../../common/numbers.ts';
import type { Statistics } from '../catalog/statistics.ts';
import type { Column } from '../kernel/sql.ts';
import type { BlockSelection, ShuffleRead, StageOutput } from '../protocol/stage.ts';
import { type PartitionRanges, runsOf } from './coalescing.ts';
import { type Distribution, type Fragment, SINGLE, scanFragment } from './fragment.ts';

export interface StageResult extends StageOutput {
  readonly columns: readonly Column[];
  readonly tasks: number;
  /** How its rows were spread over the tasks that wrote it. */
  readonly distribution: Distribution;
}

/**
 * Rows that were partitioned by the hash of `keys`. Those with a NULL key lie apart, `count` partitions further on:
 * a join can then leave them out or spread them, and any other reader takes both halves together.
 */
export interface ShuffleResult extends StageResult {
  readonly keys: readonly string[];
  readonly count: number;
}

/** Files that compress well understate what their rows take in a hash table. */
export function memoryBytes({ columns }: StageResult, { rows, bytes }: Statistics): number {
  return Math.max(bytes, rows * Math.max(columns.length, 1) * 8);
}

export const statisticsOf = (stored: StageResult): Statistics => ({
  rows: stored.rows,
  bytes: memoryBytes(stored, stored),
});

export function partitionBytes(stored: StageResult, partition: number): number {
  return memoryBytes(stored, stored.partitions.get(partition) ?? { rows: 0, bytes: 0 });
}

export function withNullPartitions({ count }: ShuffleResult, partitions: readonly number[]): number[] {
  return partitions.flatMap((partition) => [partition, partition + count]);
}

export function partitionSizes(shuffled: ShuffleResult): number[] {
  return upTo(shuffled.count).map((partition) =>
    sum(withNullPartitions(shuffled, [partition]).map((half) => partitionBytes(shuffled, half))),
  );
}

/** A task for each list of selections. */
export function readerOf(
  stored: StageResult,
  tasks: readonly (readonly BlockSelection[])[],
  distribution?: Distribution,
  role: ShuffleRead['role'] = 'share',
): Fragment {
  const reads = tasks.map(
    (selections): ShuffleRead => ({ kind: 'shuffle', selections, columns: stored.columns, role }),
  );
  return scanFragment(reads, `read stage ${stored.stage}`, statisticsOf(stored), distribution);
}

/** All of it in one task, in the order of the tasks that wrote it. */
export function readAll(stored: StageResult, role?: ShuffleRead['role']): Fragment {
  return readerOf(stored, [[{ stage: stored.stage }]], SINGLE, role);
}

/** Each task reads what one task wrote, which needs no network where it runs on the same executor. */
export function readByTask(stored: StageResult): Fragment {
  return readerOf(
    stored,
    upTo(stored.tasks).map((task) => [{ stage: stored.stage, tasks: [task] }]),
    stored.distribution,
  );
}

export function hashed(keys: readonly string[], layout: PartitionRanges): Distribution {
  return layout.edges.length === 2 ? SINGLE : { kind: 'hash', keys, layout };
}

export function readByRanges(shuffled: ShuffleResult, layout: PartitionRanges): Fragment {
  const tasks = runsOf(layout.edges).map((run) => [
    { stage: shuffled.stage, partitions: withNullPartitions(shuffled, run) },
  ]);
  return readerOf(shuffled, tasks, hashed(shuffled.keys, layout));
}
