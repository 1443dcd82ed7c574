// Gives each selected action its session: the one that it names, or with `sessionGap` one cut from its user's actions.
import { type Dataset, type JobContext, sql } from '../../runtime/index.ts';
import { secondsOf } from './params.ts';
import { type ActionSelection, selectActions } from './selection.ts';

export interface VisitParams extends ActionSelection {
  readonly sessionGap?: string | undefined;
}

/** The column that sessions come from. */
export function sessionColumn({ sessionGap }: VisitParams): string {
  return sessionGap === undefined ? 'session_id' : 'user_id';
}

/** What an analysis of sessions asks its actions for. */
export const INSTANT = { name: 'action_instant', of: 'action_time' };

/** The column that lengths and pauses go by. */
export function instantColumn({ about }: Pick<JobContext<unknown>, 'about'>): string {
  return about('actions').hasInstants ? INSTANT.name : INSTANT.of;
}

/** The columns that order actions in time. Local times that the clocks skipped share one instant. */
export function timeColumns(context: Pick<JobContext<unknown>, 'about'>): string[] {
  return [...new Set([instantColumn(context), INSTANT.of])];
}

export function selectVisits(context: JobContext<VisitParams>): Dataset {
  const { sessionGap } = context.params;
  const actions = selectActions(context, ['action_time', sessionColumn(context.params)]);
  if (sessionGap === undefined) return actions;
  // Actions of one moment share a session whatever their order, since the running sum takes in all of them.
  // A running `count(*) FILTER` would cost DuckDB the square of a user's actions.
  const instant = instantColumn(context);
  const inTime = `OVER (PARTITION BY user_id ORDER BY ${instant})`;
  return actions
    .withColumns({ pause: `date_diff('microsecond', lag(${instant}) ${inTime}, ${instant})` })
    .withColumns({ is_first: sql`coalesce(pause > ${secondsOf(sessionGap)} * 1000000, true)` })
    .withColumns({ session_id: `user_id || '-' || sum(is_first::INTEGER) ${inTime}` });
}
