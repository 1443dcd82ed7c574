// A state as a commit describes it. This is part of the checkpoint's format.

import { z } from 'zod';
import { sum, totalOf } from '../../../common/numbers.ts';
import { columnSchema } from '../../kernel/sql.ts';

/**
 * Rows of one state with no key twice, in a Parquet file for each partition that has any. Their columns go by position:
 * the key, the values, and whether the key is deleted. Of the runs that hold a key, the last one counts.
 */
const run = z.object({
  rows: z.number(),
  files: z.array(z.object({ name: z.string(), bytes: z.number(), partition: z.int() })),
});
export type StateRun = z.output<typeof run>;
export type RunFile = StateRun['files'][number];

/**
 * Rows that left the state from `firstBatch` to `batch`, on one `day` in UTC. A run of a single `step` of a batch has no
 * key twice. One that was merged from several has no step, and has each row's rank as a further column.
 */
const historyRun = run.extend({ firstBatch: z.int(), batch: z.int(), step: z.int().optional(), day: z.string() });
export type HistoryRun = z.output<typeof historyRun>;

const history = z.object({
  /** Oldest first. */
  runs: z.array(historyRun).readonly(),
  /** The last batch in which rows left that the runs no longer hold, or 0. */
  forgotten: z.int(),
  /** A sink is not expected to have the rows that were closed up to this batch: its table was begun later. */
  waived: z.int(),
});
export type StateHistory = z.output<typeof history>;

export const storedState = z.object({
  key: z.array(columnSchema).readonly(),
  values: z.array(columnSchema).readonly(),
  /** All its runs are hash-partitioned alike, into this many. Which hash that is, is not part of the format. */
  partitions: z.int(),
  runs: z.array(run).readonly(),
  /** What the batch changed, for the sinks that take changes. */
  changes: z.array(run).readonly(),
  /** The manual edits that the batch took in before that. A sink needs them only if it has lost them. */
  edits: z.array(run).readonly().default([]),
  history: history.optional(),
  /** Closed rows that no committed snapshot may have yet, and the number of those that one has. */
  closed: z.array(run.extend({ label: z.string() })).readonly(),
  archivedRows: z.number(),
});
export type StoredState = z.output<typeof storedState>;

export function filesIn(states: Readonly<Record<string, StoredState>>): RunFile[] {
  return Object.values(states).flatMap(({ runs, changes, edits, closed, history }) =>
    [...runs, ...changes, ...edits, ...closed, ...(history?.runs ?? [])].flatMap(({ files }) => files),
  );
}

export const bytesOfRuns = (runs: readonly StateRun[]): number => sum(runs.map(({ files }) => totalOf(files, 'bytes')));
