// Adaptive partition coalescing: assigns ranges of a shuffle's partitions to tasks by their measured sizes.

import { type Settings, tasksFor } from '../../api/settings.ts';
import { MiB } from '../../common/memory.ts';
import { sum, upTo } from '../../common/numbers.ts';

/** Two datasets are partitioned alike only if all of this agrees. */
export interface PartitionRanges {
  readonly partitions: number;
  /** Task i reads the partitions from edge i up to edge i + 1. */
  readonly edges: readonly number[];
}

/** That the engine chooses or advises. A task writes a file for each, and beyond this the files cost more than spilling does. */
export const MOST_PARTITIONS = 2000;

/** Below this, starting a task costs more than its rows do. */
export function smallestTask({ maxSplitBytes }: Settings): number {
  return Math.min(MiB / 4, maxSplitBytes / 8);
}

/** What a task should read of a shuffle of this size, which takes more room once it is unpacked. */
export function taskSize(total: number, settings: Settings): number {
  const tasks = Math.min(tasksFor(2 * total, settings), Math.ceil(total / smallestTask(settings)));
  return total / Math.max(1, tasks);
}

/** Runs of neighbours that add up to about `target`. Each belongs to the run in which its middle falls. */
export function edgesFor(sizes: readonly number[], target: number): number[] {
  const edges = [0];
  let before = 0;
  let last = -1;
  for (const [index, size] of sizes.entries()) {
    const run = Math.floor((before + size / 2) / target);
    if (size > 0 && last >= 0 && run !== last) edges.push(index);
    if (size > 0) last = run;
    before += size;
  }
  return [...edges, sizes.length];
}

export function runsOf(edges: readonly number[]): number[][] {
  return edges.slice(1).map((end, task) => upTo(end, edges[task]));
}

export function coalescePartitions(sizes: readonly number[], settings: Settings): PartitionRanges {
  const edges = settings.coalesce ? edgesFor(sizes, taskSize(sum(sizes), settings)) : upTo(sizes.length + 1);
  return { partitions: sizes.length, edges };
}

/** The partitions that hold far more than the usual one, and more than `target` by a margin. */
export function hotPartitions(sizes: readonly number[], target: number): number[] {
  const usual = sizes.toSorted((a, b) => a - b)[Math.floor((sizes.length - 1) / 2)] ?? 0;
  return upTo(sizes.length).filter((index) => (sizes[index] as number) > Math.max(1.5 * target, 3 * usual));
}
