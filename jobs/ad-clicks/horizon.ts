// How far the clicks' own time has come, and the days that it closes.
import { type Batch, sql } from '../../runtime/index.ts';

export const TREND_MINUTES = 60;
const DAY_MS = 86_400_000;
/** Local time goes back by less than this when the clocks change. */
const LARGEST_SETBACK_MS = 2 * 3_600_000;
const BY_DAY = ['ad_user_click_count', 'ad_stat', 'ad_province_top3'];

/** It is kept in the checkpoint. Days and times are text, which sorts as they do. */
export type Horizon = {
  /** The minute of the newest click that was counted, and was not ahead of the clock. */
  readonly newest?: string;
  /** No open day is older. */
  readonly oldest?: string;
  readonly closedUpTo?: string;
};

const daysAfter = (day: string, count: number): string =>
  new Date(Math.max(Date.parse(day) + count * DAY_MS, Date.parse('0001-01-01'))).toISOString().slice(0, 10);
const sorted = (...texts: (string | undefined)[]): string[] => texts.filter((text) => text !== undefined).sort();

export interface CountedTimes {
  readonly days: readonly string[];
  /** The last of each day, among the clicks that were not ahead of the clock. */
  readonly minutes: readonly string[];
  readonly clock: string;
}

const msOf = (time: string): number => Date.parse(`${time.replace(' ', 'T')}Z`);

/** A minute far beyond the clock was taken from a clock that was wrong, and gives way to the next real one. */
export function horizonOf(before: Horizon, { days, minutes, clock }: CountedTimes): Horizon {
  const wasWrong = minutes.length > 0 && msOf(before.newest ?? clock) - msOf(clock) > LARGEST_SETBACK_MS;
  return {
    ...before,
    newest: sorted(wasWrong ? undefined : before.newest, ...minutes).at(-1),
    oldest: sorted(before.oldest, ...days)[0],
  };
}

/** A day stays closed, even if `retainDays` is raised. */
export async function closeDays(batch: Batch, horizon: Horizon, retainDays: number): Promise<Horizon> {
  const watermark = batch.watermark(horizon.newest);
  const closedUpTo = sorted(horizon.closedUpTo, watermark && daysAfter(watermark.slice(0, 10), -retainDays)).at(-1);
  if (closedUpTo === undefined || (horizon.oldest ?? '') > closedUpTo) return { ...horizon, closedUpTo };
  await Promise.all(BY_DAY.map((name) => batch.state(name).close(sql`date <= ${closedUpTo}::DATE`)));
  return { ...horizon, closedUpTo, oldest: daysAfter(closedUpTo, 1) };
}
