// Gives each selected action its session: the one that it names, or with `sessionGap` one cut from its user's actions.
import { type Dataset, type JobContext, sql } from '../../runtime/index.ts';
import { secondsOf } from './params.ts';
import { type Selection, selectActions } from './selection.ts';

export interface VisitParams extends Selection {
  readonly sessionGap?: string | undefined;
}

/** The column that sessions come from. */
export function sessionColumn({ sessionGap }: VisitParams): string {
  return sessionGap === undefined ? 'session_id' : 'user_id';
}

export function selectVisits(context: JobContext<VisitParams>): Dataset {
  const { sessionGap } = context.params;
  const actions = selectActions(context, ['action_time', sessionColumn(context.params)]);
  if (sessionGap === undefined) return actions;
  // Actions of one moment share a session whatever their order, since the running sum takes in all of them.
  // A running `count(*) FILTER` would cost DuckDB the square of a user's actions.
  const inTime = 'OVER (PARTITION BY user_id ORDER BY action_time)';
  return actions
    .withColumns({ pause: `date_diff('microsecond', lag(action_time) ${inTime}, action_time)` })
    .withColumns({ is_first: sql`coalesce(pause > ${secondsOf(sessionGap)} * 1000000, true)` })
    .withColumns({ session_id: `user_id || '-' || sum(is_first::INTEGER) ${inTime}` });
}
