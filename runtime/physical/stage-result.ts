// The output of a finished stage, and the ways to read it.

import { sum, upTo } from '../../common/numbers.ts';
import type { Statistics } from '../catalog/statistics.ts';
import type { Column } from '../kernel/sql.ts';
import type { BlockSelection, ShuffleRead, StageOutput } from '../protocol/stage.ts';
import { type PartitionRanges, runsOf } from './coalescing.ts';
import { type Distribution, type Fragment, reading, SINGLE } from './fragment.ts';

export interface StageResult extends StageOutput {
  readonly columns: readonly Column[];
  readonly tasks: number;
  /** How its rows were spread over the tasks that wrote it. */
  readonly distribution: Distribution;
}

/**
 * Rows that were partitioned by the hash of `keys`. Those with an absent key lie apart, `count` partitions further on:
 * a join can then leave them out or spread them, and any other reader takes both halves together.
 */
export interface ShuffleResult extends StageResult {
  readonly keys: readonly string[];
  readonly count: number;
}

/** Files that compress well understate what their rows take in a hash table. */
export function weightOf({ columns }: StageResult, { rows, bytes }: Statistics): number {
  return Math.max(bytes, rows * Math.max(columns.length, 1) * 8);
}

export const statisticsOf = (stored: StageResult): Statistics => ({
  rows: stored.rows,
  bytes: weightOf(stored, stored),
});

export function weightOfPartition(stored: StageResult, partition: number): number {
  return weightOf(stored, stored.partitions.get(partition) ?? { rows: 0, bytes: 0 });
}

export function bothHalves({ count }: ShuffleResult, partitions: readonly number[]): number[] {
  return partitions.flatMap((partition) => [partition, partition + count]);
}

export function weightsOf(shuffled: ShuffleResult): number[] {
  return upTo(shuffled.count).map((partition) =>
    sum(bothHalves(shuffled, [partition]).map((half) => weightOfPartition(shuffled, half))),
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
  return reading(reads, `read stage ${stored.stage}`, statisticsOf(stored), distribution);
}

/** All of it in one task, in the order of the tasks that wrote it. */
export function whole(stored: StageResult, role?: ShuffleRead['role']): Fragment {
  return readerOf(stored, [[{ stage: stored.stage }]], SINGLE, role);
}

/** Each task reads what one task wrote, which needs no network where it runs on the same executor. */
export function byTask(stored: StageResult): Fragment {
  return readerOf(
    stored,
    upTo(stored.tasks).map((task) => [{ stage: stored.stage, tasks: [task] }]),
    stored.distribution,
  );
}

export function hashed(keys: readonly string[], layout: PartitionRanges): Distribution {
  return layout.edges.length === 2 ? SINGLE : { kind: 'hash', keys, layout };
}

export function byLayout(shuffled: ShuffleResult, layout: PartitionRanges): Fragment {
  const tasks = runsOf(layout.edges).map((run) => [{ stage: shuffled.stage, partitions: bothHalves(shuffled, run) }]);
  return readerOf(shuffled, tasks, hashed(shuffled.keys, layout));
}
