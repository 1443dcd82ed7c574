// The one estimator of sizes. The optimizer applies it to the sources' statistics, and the physical planner to those of finished stages.

import { totalOf } from '../../common/numbers.ts';
import type { Statistics } from '../catalog/statistics.ts';
import type { LogicalOf, LogicalPlan } from '../logical/logical-plan.ts';
import { inputsOf } from '../logical/logical-plan.ts';
import { maxRows, memoized } from '../logical/properties.ts';

/** A range is the seed of generated rows, so it is sized as if they were there. */
export const BYTES_PER_RANGE_ROW = 100;
/** For a node whose rows are known to be few. */
const BYTES_PER_VALUE = 32;
/** The share of its rows that a filter, a semi join or a grouping is taken to leave. */
const SELECTIVITY = 0.25;

export const sumOf = (all: readonly Statistics[]): Statistics => ({
  rows: totalOf(all, 'rows'),
  bytes: totalOf(all, 'bytes'),
});

/** Most joins follow a foreign key, and so give the rows of their larger side. */
export function ofJoin({ type }: LogicalOf<'join'>, left: Statistics, right: Statistics): Statistics {
  const rows = type === 'semi' || type === 'anti' ? left.rows : Math.max(left.rows, right.rows);
  return { rows, bytes: left.bytes + right.bytes };
}

/** Within what the node can give at most, as after a limit. */
export function capped(node: LogicalPlan, { rows, bytes }: Statistics): Statistics {
  const most = maxRows(node);
  const width = Math.max(node.columns.length, 4) * BYTES_PER_VALUE;
  return { rows: Math.min(rows, most), bytes: Math.min(bytes, most * width) };
}

/** Nothing, unless the node is a source of rows. */
export function ofSource(node: LogicalPlan): Statistics | undefined {
  if (node.kind === 'range' || node.kind === 'values')
    return { rows: node.count, bytes: node.count * BYTES_PER_RANGE_ROW };
  if (node.kind === 'planned') return node.rows.statistics;
  return node.kind === 'scan' ? node.source.statistics : undefined;
}

function isSelective(node: LogicalPlan): boolean {
  return node.kind === 'join'
    ? node.type === 'semi' || node.type === 'anti'
    : node.kind === 'filter' || node.kind === 'aggregate';
}

function estimator(selectivity: number): (node: LogicalPlan) => Statistics {
  const estimateOf: (node: LogicalPlan) => Statistics = memoized((node) => {
    const inputs = inputsOf(node).map(estimateOf);
    const { rows, bytes } =
      node.kind === 'join' ? ofJoin(node, ...(inputs as [Statistics, Statistics])) : (ofSource(node) ?? sumOf(inputs));
    const share = isSelective(node) ? selectivity : 1;
    return capped(node, { rows: rows * share, bytes: bytes * share });
  });
  return estimateOf;
}

export const estimate = estimator(SELECTIVITY);
/** As if no filter dropped a row. */
export const upperEstimate = estimator(1);
