// Groups actions into sessions, and keeps those that pass the filters.
import { type Dataset, type JobContext, type Sql, sql } from '../../runtime/index.ts';
import { idList } from '../shop/ids.ts';
import { allOf } from '../shop/selection.ts';
import { instantColumn, timeColumns } from '../shop/visits.ts';
import { type SessionParams, userColumns } from './params.ts';

export function hasFilters(params: SessionParams): boolean {
  return userColumns(params).length > 0 || params.keywords !== undefined || params.categoryIds !== undefined;
}

function userCondition({ startAge, endAge, professionals, cities, sex }: SessionParams): Sql {
  return allOf(
    startAge !== undefined && sql`age >= ${startAge}`,
    endAge !== undefined && sql`age <= ${endAge}`,
    professionals && sql`list_contains(${professionals}, professional)`,
    cities && sql`list_contains(${cities}, city)`,
    sex !== undefined && sql`sex = ${sex}`,
  );
}

/** An aggregate for the local time of a session's first action. */
export function startTime(context: JobContext<SessionParams>): string {
  const times = timeColumns(context);
  return times.length > 1 ? `first(action_time ORDER BY ${times.join(', ')})` : 'min(action_time)';
}

/** One row for each session, with `session_id`, `start_time`, `seconds` and `steps`. */
export function sessionsOf(actions: Dataset, context: JobContext<SessionParams>): Dataset {
  const { params, input, about } = context;
  const instant = instantColumn(context);
  const { keywords, categoryIds } = params;
  const sessions = actions
    .aggregate(['session_id'], {
      user_id: 'min(user_id)',
      start_time: startTime(context),
      seconds: `date_diff('microsecond', min(${instant}), max(${instant})) // 1000000`,
      steps: 'count(*)',
      is_wanted: allOf(
        keywords && sql`bool_or(list_contains(${keywords}, search_keyword))`,
        categoryIds &&
          sql`bool_or(list_contains(${idList(categoryIds, about('actions'), 'click_category_id')}, click_category_id))`,
      ),
    })
    .filter('is_wanted');
  if (userColumns(params).length === 0) return sessions;
  return sessions.join(input('users').filter(userCondition(params)), ['user_id'], 'semi');
}
