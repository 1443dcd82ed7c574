// A sample of sessions that is fair in time and repeatable.
import { type Dataset, type JobContext, sql } from '../../runtime/index.ts';
import { instantColumn } from '../shop/visits.ts';
import type { SessionParams } from './params.ts';
import { startTime } from './sessions.ts';

/** Only about this many of an hour's lowest lots are sorted. The chance that they are fewer than its quota is under 10^-21. */
export const SHORTLIST = '(2 * quota + 100)';

/** Each hour gets the whole part of its share. The places left go to the largest remainders, the earlier hour first. */
function quotas(sessions: Dataset, sampleSize: number): Dataset {
  return sessions
    .aggregate(['hour'], { sessions: 'count(*)' })
    .withColumns({ total: 'sum(sessions) OVER ()' })
    .withColumns({ places: sql`least(${sampleSize}, total)` })
    .withColumns({ whole: 'sessions * places // total', remainder: 'sessions * places % total' })
    .select('hour', 'sessions', {
      quota: 'whole + (row_number() OVER (ORDER BY remainder DESC, hour) <= places - sum(whole) OVER ())::INTEGER',
    });
}

/** The `session_id` of each sampled session. */
export function sampleOf(sessions: Dataset, { sampleSize, seed }: SessionParams): Dataset {
  const byHour = sessions.select('session_id', { hour: "date_trunc('hour', start_time)" });
  const bounds = quotas(byHour, sampleSize).withColumns({
    bound: `if(${SHORTLIST} < sessions, printf('%016x', (pow(2, 64) * ${SHORTLIST} / sessions)::UBIGINT), 'g')`,
  });
  return byHour
    .join(bounds, ['hour'])
    .withColumns({ lot: sql`md5(${seed} || ':' || session_id)` })
    .filter('quota > 0 AND lot < bound')
    .top(sampleSize, { per: ['hour'], by: ['lot', 'session_id'], rank: 'place' })
    .filter('place <= quota')
    .select('session_id');
}

export function extractOf(sampledActions: Dataset, context: JobContext<SessionParams>): Dataset {
  return sampledActions.aggregate(['session_id'], {
    start_time: startTime(context),
    search_keywords: "string_agg(DISTINCT search_keyword, ',' ORDER BY search_keyword)",
    click_category_ids: "nullif(array_to_string(list_sort(list_distinct(list(click_category_id))), ','), '')",
    instant: `min(${instantColumn(context)})`,
  });
}
