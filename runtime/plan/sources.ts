// The first fragment of a plan: the tasks of a scan or a range, and the partition count that their size calls for.
import type { Settings } from '../../api/settings.ts';
import { id, sql } from '../kernel/sql.ts';
import { ANY, type Fragment } from './fragment.ts';
import type { Node, NodeOf } from './node.ts';
import type { Read } from './stage.ts';

// A range is the seed of generated rows, so it is sized as if they were there.
const BYTES_PER_RANGE_ROW = 100;
const FEWEST_ROWS_PER_TASK = 25_000;

function bytesOf(node: Node): number {
  if (node.kind === 'range') return node.count * BYTES_PER_RANGE_ROW;
  return node.kind === 'scan' ? node.source.bytes : 0;
}

/** Enough tasks that none takes more than a split's worth, in whole waves over the slots. */
function tasksFor(bytes: number, { slots, maxSplitBytes }: Settings): number {
  return Math.max(1, Math.ceil(bytes / maxSplitBytes / slots)) * slots;
}

export function partitionCount(nodes: readonly Node[], settings: Settings): number {
  const bytes = nodes.reduce((sum, node) => sum + bytesOf(node), 0);
  return settings.parallelism ?? Math.min(tasksFor(bytes, settings), 10_000);
}

function rangeReads(node: NodeOf<'range'>, relation: string, settings: Settings): Read[] {
  const byRows = Math.ceil(node.count / Math.min(FEWEST_ROWS_PER_TASK, settings.maxSplitBytes / BYTES_PER_RANGE_ROW));
  const tasks = Math.max(1, Math.min(tasksFor(bytesOf(node), settings), byRows));
  const edge = (task: number): number => Math.round((node.count * task) / tasks);
  return Array.from({ length: tasks }, (_, task) => ({
    kind: 'range',
    key: `${relation}/${task}`,
    start: edge(task),
    end: edge(task + 1),
  }));
}

export function sourceFragment(node: NodeOf<'scan' | 'range'>, relation: string, settings: Settings): Fragment {
  const reads = node.kind === 'scan' ? node.source.reads : rangeReads(node, relation, settings);
  return {
    branches: [{ sql: sql`FROM ${id(relation)}`, tasks: reads.map((read) => ({ [relation]: read })) }],
    distribution: ANY,
    bytes: bytesOf(node),
    // What may change between two reads is stored once for all its consumers.
    isCostly: node.kind === 'scan' && node.source.isLive,
    steps: [node.kind === 'scan' ? `scan ${node.source.name}` : `generate ${node.count} rows`],
  };
}
