// Plans scans: the tasks that read a source or a range, and the number of partitions that their size calls for.

import { type Settings, tasksFor } from '../../api/settings.ts';
import { counted } from '../../common/words.ts';
import type { Statistics } from '../catalog/statistics.ts';
import type { Column } from '../kernel/sql.ts';
import { namesOf } from '../kernel/sql.ts';
import { type LogicalOf, type LogicalPlan, withCachedPlans } from '../logical/logical-plan.ts';
import { BYTES_PER_RANGE_ROW, ofSource, sumOf } from '../optimizer/statistics.ts';
import type { StageInput } from '../protocol/stage.ts';
import { MOST_PARTITIONS } from './coalescing.ts';
import { ANY, type Fragment, newRelation, SINGLE, scanFragment } from './fragment.ts';

const FEW_BYTES = 4 * 2 ** 20;
const FEWEST_ROWS_PER_TASK = 25_000;

export function partitionCount(roots: readonly LogicalPlan[], settings: Settings): number {
  const { bytes } = sumOf(withCachedPlans(roots).flatMap((node) => ofSource(node) ?? []));
  return settings.parallelism ?? Math.min(tasksFor(bytes, settings), MOST_PARTITIONS);
}

const rangeNames = new WeakMap<LogicalPlan, string>();

function rangeReads(node: LogicalOf<'range'>, settings: Settings): StageInput[] {
  const name = rangeNames.get(node) ?? newRelation();
  rangeNames.set(node, name);
  const byRows = Math.ceil(node.count / Math.min(FEWEST_ROWS_PER_TASK, settings.maxSplitBytes / BYTES_PER_RANGE_ROW));
  const tasks = Math.max(1, Math.min(tasksFor(node.count * BYTES_PER_RANGE_ROW, settings), byRows));
  const edge = (task: number): number => Math.round((node.count * task) / tasks);
  return Array.from({ length: tasks }, (_, task) => ({
    kind: 'range',
    key: `${name}/${task}`,
    start: edge(task),
    end: edge(task + 1),
  }));
}

export function sourceFragment(
  node: LogicalOf<'scan' | 'range' | 'values'>,
  needed: readonly Column[],
  settings: Settings,
): Fragment {
  const statistics = ofSource(node) as Statistics;
  // So few rows gain nothing from a shuffle.
  const mayStayWhole = statistics.bytes <= FEW_BYTES && settings.coalesce && settings.parallelism === undefined;
  const read = (reads: readonly StageInput[], step: string): Fragment =>
    scanFragment(reads, step, statistics, mayStayWhole && reads.length === 1 ? SINGLE : ANY);
  if (node.kind === 'range') return read(rangeReads(node, settings), `generate ${counted(node.count, 'row')}`);
  if (node.kind === 'values') {
    const rows = { kind: 'value' as const, id: node.value, columns: node.columns };
    return scanFragment([rows], `take ${counted(node.count, 'row')} from the driver`, statistics, SINGLE);
  }
  const { name, isLive, note } = node.source;
  const scans = node.source.splits(namesOf(needed));
  // What may change between two reads is stored once for all its consumers.
  return { ...read(scans, `scan ${name}${note ? ` (${note})` : ''}`), isCostly: isLive };
}
