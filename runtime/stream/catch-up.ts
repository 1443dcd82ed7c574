// What brings a state's table in a sink from the micro-batch that it holds to the last one.
import type { CatchUp, RowChanges, TablePosition } from '../catalog/change-writer.ts';
import { type Sql, sql } from '../kernel/sql.ts';
import { departedAfter, hasClosed, historyOf } from './state/history.ts';
import type { StateRuns } from './state/state-runs.ts';
import { living, newest } from './state/state-sql.ts';
import type { Run } from './state/stored-state.ts';

const changeOf = (rows: Sql): RowChanges => ({ put: living(rows), gone: sql`FROM (${rows}) WHERE __gone` });

export function changesOf(state: StateRuns, runs: readonly Run[]): Promise<RowChanges[]> {
  return Promise.all(runs.map(async (run) => changeOf(await state.local(run))));
}

/** In the driver's own DuckDB. */
export async function openRows(state: StateRuns): Promise<Sql> {
  return living(newest(await Promise.all(state.stored.runs.map((run) => state.local(run))), state.stored));
}

/** Whether an empty table would lack closed rows that it once had. */
function lacksClosedRows({ stored }: StateRuns, committed: number): boolean {
  const { forgotten, waived } = historyOf(stored, committed);
  return hasClosed(stored) && forgotten > waived;
}

/** The table is behind `committed`. */
export async function catchUp(
  state: StateRuns,
  isEditable: boolean,
  { batch, isStartedAnew, hasEdits, acceptsGap }: TablePosition,
  committed: number,
): Promise<CatchUp> {
  const { edits, changes } = state.stored;
  if (batch === committed - 1 && !acceptsGap)
    return { kind: 'update', changes: await changesOf(state, hasEdits ? changes : [...edits, ...changes]) };

  const history = historyOf(state.stored, committed);
  const isTooFarBehind = batch === 0 ? !isStartedAnew && lacksClosedRows(state, committed) : batch < history.forgotten;
  if (isTooFarBehind && !acceptsGap) return { kind: 'gap', needs: history.forgotten };
  // Removals are not recorded before the first row is closed. Until one is forgotten, the checkpoint has the whole table.
  const isReplaced = !isEditable && history.forgotten === 0 && batch < (history.runs[0]?.firstBatch ?? committed);
  const departed = await departedAfter(state, history, isReplaced ? 0 : batch);
  const replayed = departed ? [isStartedAnew ? { put: living(departed) } : changeOf(departed)] : [];
  return { kind: isReplaced ? 'replace' : 'update', changes: [...replayed, { put: await openRows(state) }] };
}
