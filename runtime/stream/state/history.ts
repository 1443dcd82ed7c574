// The rows that have left a state, closed or removed, by micro-batch. With the open rows, they repair a sink's table that
// has lost micro-batches.
//
// A state that has never closed a row keeps none, since its open rows are its whole table. An editable one always does:
// its table may hold a person's rows too, and so is never replaced.

import { type Column, cast, list, raw, type Sql, sql } from '../../kernel/sql.ts';
import type { Exchanges } from '../../physical/exchanges.ts';
import type { BatchPlan } from '../log-entries.ts';
import { mergeFrom } from './compaction.ts';
import { latest, RANK, runColumns } from './state-sql.ts';
import type { StateStore } from './state-store.ts';
import type { DeclaredState } from './states.ts';
import { bytesOfRuns, type HistoryRun, type StateHistory, type StoredState } from './stored-state.ts';

const KEPT_DAYS = 7;
const KEPT_BYTES = 2 ** 30;
/** One task merges runs, so those of this size are left as they are. */
const LARGE_BYTES = 2 ** 25;
const DAY_MS = 86_400_000;
/** A row's rank is its batch times this, plus its step. Merged runs store it. */
const STEPS = 2n ** 20n;
const LONG_RANK: Column = { ...RANK, type: 'BIGINT' };

export const hasClosed = ({ closed, archivedRows }: StoredState): boolean => closed.length > 0 || archivedRows > 0;

/** A checkpoint of version 1 has no history, so any of its batches may have closed rows. */
export function historyOf(stored: StoredState, committed: number): StateHistory {
  const forgotten = hasClosed(stored) ? committed : 0;
  return stored.history ?? { runs: [], forgotten, waived: forgotten };
}

/** Drops the oldest runs, until the rest are within the limits of age and size. */
export function expireHistory(history: StateHistory, clock: string): StateHistory {
  const firstDay = new Date(Date.parse(clock) - KEPT_DAYS * DAY_MS).toISOString().slice(0, 10);
  const first = history.runs.findIndex(
    ({ day }, index) => day >= firstDay && bytesOfRuns(history.runs.slice(index)) <= KEPT_BYTES,
  );
  const count = first < 0 ? history.runs.length : first;
  return {
    ...history,
    runs: history.runs.slice(count),
    forgotten: history.runs[count - 1]?.batch ?? history.forgotten,
  };
}

const columnsOf = (state: StateStore, { step }: HistoryRun): Column[] =>
  step === undefined ? [...runColumns(state.stored), LONG_RANK] : runColumns(state.stored);

const rankOf = (batch: number, step: number): Sql => cast(raw(String(BigInt(batch) * STEPS + BigInt(step))), 'BIGINT');

/** `parts` has the rows of each of `runs`. */
function ranked(runs: readonly HistoryRun[], parts: readonly Sql[]): Sql {
  const selects = runs.map(({ batch, step }, index) => {
    const rank = step === undefined ? raw('') : sql`, ${rankOf(batch, step)} AS __rank`;
    return sql`SELECT *${rank} FROM (${parts[index] as Sql})`;
  });
  return list(selects, ' UNION ALL ');
}

/** Only the runs of one day are merged, so that each can be dropped in its time. */
async function compacted(state: StateStore, history: StateHistory, exchanges: Exchanges): Promise<StateHistory> {
  const { batch = 0, day = '' } = history.runs.at(-1) ?? {};
  const first = history.runs.findLastIndex((run) => run.day !== day || bytesOfRuns([run]) > LARGE_BYTES) + 1;
  const from = mergeFrom(history.runs.slice(first));
  if (from === undefined) return history;
  const due = history.runs.slice(first + from);
  const merged = await state.gather(
    exchanges,
    due.map((run) => ({ run, columns: columnsOf(state, run) })),
    (parts) => ranked(due, parts),
    { columns: [...runColumns(state.stored), LONG_RANK], purpose: 'merge the history of the state' },
  );
  const { firstBatch } = due[0] as HistoryRun;
  return { ...history, runs: [...history.runs.slice(0, first + from), { ...merged, firstBatch, batch, day }] };
}

/** After a batch. With no sink that takes changes, it only notes that rows have left. */
export async function recordHistory(
  { store: state, table }: DeclaredState,
  { batch, clock }: BatchPlan,
  exchanges: Exchanges,
  hasChangeSink: boolean,
): Promise<void> {
  const before = historyOf(state.stored, batch);
  const left = table?.isEditable || hasClosed(state.stored) ? state.evicted : [];
  const added = left.map((run, step) => ({ ...run, firstBatch: batch, batch, step, day: clock.slice(0, 10) }));
  const history =
    (table && hasChangeSink) || added.length === 0
      ? await compacted(state, expireHistory({ ...before, runs: [...before.runs, ...added] }, clock), exchanges)
      : { runs: [], forgotten: batch, waived: batch };
  state.stored = { ...state.stored, history };
}

/** How each key last left the state after `batch`, in the driver's own DuckDB. Nothing, if none did. */
export async function evictedAfter(state: StateStore, history: StateHistory, batch: number): Promise<Sql | undefined> {
  const runs = history.runs.filter((run) => run.batch > batch);
  if (runs.length === 0) return undefined;
  const parts = await Promise.all(runs.map((run) => state.local(run, columnsOf(state, run))));
  return latest(sql`FROM (${ranked(runs, parts)}) WHERE __rank >= ${rankOf(batch + 1, 0)}`, state.stored);
}
