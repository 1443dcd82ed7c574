// The heavy part of the session analysis, in Spark's SQL. It reads the actions three times, each for a few columns.
import type { JobContext, Spark } from '../../runtime/index.ts';
import { isTextId } from '../shop/ids.ts';
import { defineVisits } from '../shop/on-spark.ts';
import { instantColumn, timeColumns } from '../shop/visits.ts';
import { TOP } from './categories.ts';
import { LAST_EDGES } from './lengths.ts';
import { type SessionParams, userColumns } from './params.ts';
import { DETAILS, type SessionParts } from './parts.ts';
import { SHORTLIST } from './sample.ts';
import { hasFilters } from './sessions.ts';

type SessionContext = JobContext<SessionParams>;

const allOf = (...conditions: readonly unknown[]): string => ['true', ...conditions.filter(Boolean)].join(' AND ');

function sessionsQuery(context: SessionContext): string {
  const { params, about } = context;
  const instant = instantColumn(context);
  const times = timeColumns(context);
  const start = times.length > 1 ? `min_by(action_time, struct(${times.join(', ')}))` : 'min(action_time)';
  const { startAge, endAge, professionals, cities, sex, keywords, categoryIds } = params;
  const categories = isTextId(about('actions'), 'click_category_id')
    ? '$categoryIds'
    : 'CAST($categoryIds AS ARRAY<BIGINT>)';
  const ofUser = allOf(
    startAge !== undefined && 'age >= $startAge',
    endAge !== undefined && 'age <= $endAge',
    professionals && 'array_contains($professionals, professional)',
    cities && 'array_contains($cities, city)',
    sex !== undefined && 'sex = $sex',
  );
  const ofSession = allOf(
    keywords && 'bool_or(array_contains($keywords, search_keyword))',
    categoryIds && `bool_or(array_contains(${categories}, click_category_id))`,
  );
  return `
    SELECT session_id, unix_date(CAST(start_time AS DATE)) * 24 + hour(start_time) AS hour,
      CAST(duration AS BIGINT) AS seconds, steps
    FROM (
      SELECT session_id, min(user_id) AS user_id, ${start} AS start_time, max(${instant}) - min(${instant}) AS duration, count(*) AS steps
      FROM visits GROUP BY session_id HAVING ${ofSession})
    ${userColumns(params).length > 0 ? `WHERE user_id IN (SELECT user_id FROM users WHERE ${ofUser})` : ''}`;
}

/** What each session clicked, ordered and paid in each category. Without filters, only clicks need their session. */
function eventsQuery({ params }: SessionContext): string {
  const isFiltered = hasFilters(params);
  const each = (list: string): string => `coalesce(${list}, array())`;
  return `
    SELECT * FROM (
      SELECT ${isFiltered ? 'session_id' : 'if(place < clicks, session_id, NULL) AS session_id'}, category_id,
        count_if(place < clicks) AS clicks, count_if(place >= clicks AND place < clicks + orders) AS orders,
        count_if(place >= clicks + orders) AS pays
      FROM (
        SELECT session_id, if(click_category_id IS NULL, 0, 1) AS clicks, size(${each('order_category_ids')}) AS orders,
          posexplode(concat(if(click_category_id IS NULL, array(), array(click_category_id)), ${each('order_category_ids')}, ${each('pay_category_ids')}))
            AS (place, category_id)
        FROM visits)
      GROUP BY 1, 2)
    ${isFiltered ? 'WHERE session_id IN (SELECT session_id FROM sessions)' : ''}`;
}

const LENGTHS = `
  SELECT least(seconds, ${LAST_EDGES.seconds + 1}) AS seconds, least(steps, ${LAST_EDGES.steps + 1}) AS steps, count(*) AS sessions
  FROM sessions GROUP BY 1, 2`;

const SAMPLE = `
  WITH hours AS (SELECT hour, count(*) AS n, sum(count(*)) OVER () AS total FROM sessions GROUP BY hour),
    shares AS (SELECT hour, n, least($sampleSize, total) AS places, n * places DIV total AS whole, n * places % total AS remainder FROM hours),
    quotas AS (
      SELECT hour, n, whole + if(row_number() OVER (ORDER BY remainder DESC, hour) <= places - sum(whole) OVER (), 1, 0) AS quota FROM shares),
    drawn AS (
      SELECT /*+ BROADCAST(quotas) */ session_id, hour, n, quota, md5(concat($seed, ':', session_id)) AS lot FROM sessions JOIN quotas USING (hour))
  SELECT session_id FROM (
    SELECT *, row_number() OVER (PARTITION BY hour ORDER BY lot, session_id) AS place FROM drawn
    WHERE quota > 0 AND lot < if(${SHORTLIST} < n, format_string('%015x', CAST(pow(2, 60) * ${SHORTLIST} / n AS BIGINT)), 'g'))
  WHERE place <= quota`;

const CATEGORIES = `
  SELECT CAST(row_number() OVER (ORDER BY click_count DESC, order_count DESC, pay_count DESC, category_id) AS BIGINT) AS rank, *
  FROM (
    SELECT category_id, sum(clicks) AS click_count, sum(orders) AS order_count, sum(pays) AS pay_count FROM events
    GROUP BY category_id ORDER BY 2 DESC, 3 DESC, 4 DESC, 1 LIMIT ${TOP})`;

const TOP_SESSIONS = `
  SELECT category_id, CAST(rank AS BIGINT) AS rank, session_id, clicks AS click_count FROM (
    SELECT /*+ BROADCAST(categories) */ *, row_number() OVER (PARTITION BY category_id ORDER BY clicks DESC, session_id) AS rank
    FROM events SEMI JOIN categories USING (category_id) WHERE clicks > 0)
  WHERE rank <= ${TOP}`;

const chosenQuery = (context: SessionContext): string => `
  SELECT /*+ BROADCAST(chosen) */ ${[...new Set([...DETAILS, ...timeColumns(context)])].join(', ')}
  FROM visits SEMI JOIN (SELECT session_id FROM sample UNION ALL SELECT session_id FROM top_sessions) AS chosen USING (session_id)`;

export async function partsOnSpark(context: SessionContext, spark: Spark): Promise<SessionParts> {
  const params = { ...context.params };
  await defineVisits(
    context,
    spark,
    DETAILS.filter((column) => column !== 'session_id'),
  );
  await spark.keep('sessions', sessionsQuery(context), params);
  await spark.keep('events', eventsQuery(context));
  await spark.keep('sample', SAMPLE, params);
  await spark.keep('categories', CATEGORIES);
  await spark.keep('top_sessions', TOP_SESSIONS);
  const lengths = await spark.fetch('measure the sessions', LENGTHS);
  const [sample, categories] = await Promise.all([
    spark.fetch('draw the sample', 'SELECT * FROM sample'),
    spark.fetch('rank the categories', 'SELECT * FROM categories'),
  ]);
  const sessions = await spark.fetch("rank each category's sessions", 'SELECT * FROM top_sessions');
  return {
    lengths,
    sample,
    top: { categories, sessions },
    details: await spark.fetch("find the chosen sessions' actions", chosenQuery(context)),
  };
}
