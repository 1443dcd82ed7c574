// Selects the actions that an analysis works on, and counts those that it leaves out.
import {
  type Dataset,
  type InputTable,
  type JobContext,
  list,
  type Row,
  raw,
  type Sql,
  sql,
} from '../../runtime/index.ts';
import { account } from './census.ts';
import { ACTIONS } from './inputs.ts';
import { day, flag, inOrder, one, oneOr } from './params.ts';

export const dayParams = {
  startDate: one(day).meta({ title: 'First day' }),
  endDate: one(day).meta({ title: 'Last day' }),
  allowEmpty: oneOr(flag, false).meta({
    title: 'Allow an empty result',
    description: 'Succeeds even if there is no action to analyse.',
  }),
};

export interface DayRange {
  readonly startDate?: string | undefined;
  readonly endDate?: string | undefined;
}

export const hasDaysInOrder = [
  ({ startDate, endDate }: DayRange): boolean => inOrder(startDate, endDate),
  'has a startDate after its endDate',
] as const;

export interface ActionSelection extends DayRange {
  readonly allowEmpty: boolean;
}

type SelectionContext = JobContext<ActionSelection>;

const DAY = raw('coalesce("date", action_time::DATE)');

/** The conditions that are set, all together. */
export function allOf(...conditions: readonly (Sql | false | undefined)[]): Sql {
  return list([raw('true'), ...conditions.filter((condition) => typeof condition === 'object')], ' AND ');
}

export function actionsTable(
  { startDate, endDate }: DayRange,
  { required, optional = [], place, instant }: Pick<InputTable, 'required' | 'optional' | 'place' | 'instant'>,
): InputTable {
  const range = { columns: ['date', 'action_time'], min: startDate, max: endDate };
  return {
    columns: ACTIONS,
    required,
    optional: [...optional, ...range.columns],
    // Exports that were not made for the analysis by area end before city_id.
    fewestFields: ACTIONS.length - (required.includes('city_id') ? 0 : 1),
    place,
    instant,
    range,
  };
}

export const hasRange = ({ startDate, endDate }: DayRange): boolean => (startDate ?? endDate) !== undefined;

/** The actions of the wanted days that have a value in each `needed` column. */
export function selectActions(context: SelectionContext, needed: readonly string[]): Dataset {
  const { startDate, endDate } = context.params;
  const actions = context.input('actions');
  const inRange = allOf(
    startDate !== undefined && sql`${DAY} >= ${startDate}::DATE`,
    endDate !== undefined && sql`${DAY} <= ${endDate}::DATE`,
  );
  const present = needed.map((column) => raw(`${column} IS NOT NULL`));
  // Each part can be answered from the statistics of clean files. Only a range of days needs the days themselves.
  const isRanged = hasRange(context.params);
  const day = isRanged ? DAY : raw('NULL::DATE');
  const tally = (rows: Dataset, kind: string): Dataset => rows.select({ kind: sql`${kind}`, day, n: '1::BIGINT' });
  // An action counts for the first value that it lacks. One with no day at all might have been in the range.
  const lacks = needed.map((column, index) =>
    tally(
      actions.filter(allOf(raw(`${column} IS NULL`), ...present.slice(0, index), sql`coalesce(${inRange}, true)`)),
      `no_${column}`,
    ),
  );
  const others = isRanged ? [tally(actions.filter(sql`NOT (${inRange})`), 'others')] : [];
  const kinds = ['selected', 'others', ...needed.map((column) => `no_${column}`)];
  const census = actions
    .filter(inRange)
    .aggregate([], { n: 'count(*)' })
    .select({ kind: "'selected'", day: 'NULL::DATE' }, 'n')
    .union(...lacks, ...others)
    .aggregate([], {
      first_day: 'min(day)',
      last_day: 'max(day)',
      undated: sql`count(*) FILTER (${isRanged} AND day IS NULL AND kind <> 'selected')`,
      ...Object.fromEntries(kinds.map((kind) => [kind, sql`sum(n) FILTER (kind = ${kind})`])),
    });
  context.check(census, ([row]) => account(context, needed, row as Row));
  return actions.filter(allOf(inRange, ...present));
}
