// Selects the actions that an analysis works on, and accounts for those that it leaves out.
import {
  counted,
  type Dataset,
  type JobContext,
  JobError,
  list,
  type Row,
  raw,
  type Sql,
  sql,
} from '../../runtime/index.ts';
import { day, flag, one, oneOr } from './params.ts';

export const dayParams = { startDate: one(day), endDate: one(day), allowEmpty: oneOr(flag, false) };

export interface DayRange {
  readonly startDate?: string | undefined;
  readonly endDate?: string | undefined;
}

type Context = JobContext<DayRange & { readonly allowEmpty: boolean }>;

const DAY = raw('coalesce("date", action_time::DATE)');

/** The conditions that are set, all together. */
export function allOf(...conditions: readonly (Sql | false | undefined)[]): Sql {
  return list([raw('true'), ...conditions.filter((condition) => typeof condition === 'object')], ' AND ');
}

function account({ params, warn }: Context, census: Row): void {
  const { startDate, endDate, allowEmpty } = params;
  for (const lack of ['action_time', 'session_id']) {
    const count = Number(census[`no_${lack}`]);
    if (count > 0) warn(`Left out ${counted(count, 'action')} with no ${lack}.`);
  }
  if (Number(census.selected) > 0) return;
  const seen = census.first_day
    ? `The actions run from ${census.first_day} to ${census.last_day}.`
    : 'The input has no dated action.';
  const asked = [startDate && `from ${startDate}`, endDate && `to ${endDate}`].filter(Boolean).join(' ');
  if (!asked) warn('The input has no action.');
  else if (allowEmpty) warn(`There is no action ${asked}. ${seen}`);
  else throw new JobError('EmptyInput', `There is no action ${asked}. ${seen} Set params.allowEmpty to accept that.`);
}

export function selectActions(context: Context): Dataset {
  const { startDate, endDate } = context.params;
  const actions = context.input('actions');
  const inRange = allOf(
    startDate !== undefined && sql`${DAY} >= ${startDate}::DATE`,
    endDate !== undefined && sql`${DAY} <= ${endDate}::DATE`,
  );
  const census = actions.aggregate([], {
    first_day: sql`min(${DAY})`,
    last_day: sql`max(${DAY})`,
    selected: sql`count(*) FILTER (${inRange})`,
    // A row with no day at all might have been in the range.
    no_action_time: sql`count(*) FILTER (action_time IS NULL AND coalesce(${inRange}, true))`,
    no_session_id: sql`count(*) FILTER (session_id IS NULL AND action_time IS NOT NULL AND ${inRange})`,
  });
  context.check(census, ([row]) => account(context, row as Row));
  return actions.filter(sql`${inRange} AND action_time IS NOT NULL AND session_id IS NOT NULL`);
}
