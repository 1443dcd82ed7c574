// Selects the actions of an analysis on Spark, by the rules of selection.ts and visits.ts.
import type { JobContext, Spark } from '../../runtime/index.ts';
import { account } from './census.ts';
import { secondsOf } from './params.ts';
import type { ActionSelection } from './selection.ts';
import { instantColumn, sessionColumn, timeColumns, type VisitParams } from './visits.ts';

const DAY = 'coalesce(date, CAST(action_time AS DATE))';

/** In this form Spark can skip partitions and row groups by their `date`. */
function inRange({ startDate, endDate }: ActionSelection): string {
  const bound = (sign: string, param: string): string =>
    `(date ${sign} CAST(${param} AS DATE) OR date IS NULL) AND ${DAY} ${sign} CAST(${param} AS DATE)`;
  return ['true', startDate && bound('>=', '$startDate'), endDate && bound('<=', '$endDate')]
    .filter(Boolean)
    .join(' AND ');
}

/** Of clean data it reads next to nothing: the files' statistics show that no value is absent. */
async function takeCensus(
  context: JobContext<ActionSelection>,
  spark: Spark,
  needed: readonly string[],
): Promise<void> {
  const params = { ...context.params };
  const range = inRange(context.params);
  const counts = needed.map((column, index) => {
    const earlier = needed.slice(0, index).map((other) => ` AND ${other} IS NOT NULL`);
    return `, count_if(${column} IS NULL${earlier.join('')}) AS no_${column}`;
  });
  const lacking = ['false', ...needed.map((column) => `${column} IS NULL`)].join(' OR ');
  const [[lacks], some] = await Promise.all([
    spark.rows(
      'count the actions that are left out',
      `SELECT count(*) AS n${counts.join('')} FROM actions WHERE (${lacking}) AND coalesce(${range}, true)`,
      params,
    ),
    spark.rows('find a selected action', `SELECT 1 FROM actions WHERE ${range} LIMIT 1`, params),
  ]);
  const whole = `SELECT min(${DAY}) AS first_day, max(${DAY}) AS last_day, count_if(${range}) AS selected,
    count_if(NOT (${range})) AS others, count_if((${lacking}) AND (${range}) IS NULL) AS undated FROM actions`;
  const isClean = some.length > 0 && Number(lacks?.n) === 0;
  const [totals] = isClean ? [{ selected: some.length }] : await spark.rows('count all actions', whole, params);
  account(context, needed, { ...lacks, ...totals });
}

/** A query for the actions of the wanted days that have a value in each `needed` column. It uses the job's params. */
export async function selectedOnSpark(
  context: JobContext<ActionSelection>,
  spark: Spark,
  needed: readonly string[],
  columns = '*',
): Promise<string> {
  await takeCensus(context, spark, needed);
  return `SELECT ${columns} FROM actions WHERE ${[inRange(context.params), ...needed.map((column) => `${column} IS NOT NULL`)].join(' AND ')}`;
}

/** Makes the view `visits`, of these columns of the selected actions and their `session_id`. */
export async function defineVisits(
  context: JobContext<VisitParams>,
  spark: Spark,
  columns: readonly string[],
): Promise<void> {
  const { sessionGap } = context.params;
  const key = sessionColumn(context.params);
  const selected = await selectedOnSpark(
    context,
    spark,
    ['action_time', key],
    [...new Set([key, ...timeColumns(context), ...columns])].join(', '),
  );
  const instant = instantColumn(context);
  const inTime = `OVER (PARTITION BY user_id ORDER BY ${instant})`;
  const cut = `
    SELECT *, concat(user_id, '-', sum(is_first) ${inTime}) AS session_id
    FROM (SELECT *, if(${instant} - lag(${instant}) ${inTime} <= $gap * INTERVAL 1 SECOND, 0, 1) AS is_first FROM (${selected}))`;
  await spark.define('visits', sessionGap ? cut : selected, { ...context.params, gap: secondsOf(sessionGap ?? '') });
}
