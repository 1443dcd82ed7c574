// How far the clicks' own time has come, and the days that it closes.
import { type Batch, sql } from '../../runtime/index.ts';

export const TREND_MINUTES = 60;
const DAY_MS = 86_400_000;
const BY_DAY = ['ad_user_click_count', 'ad_stat', 'ad_province_top3'];

/** It is kept in the checkpoint. Days and times are text, which sorts as they do. */
export type Horizon = {
  /** The minute of the newest click that was counted. */
  readonly newest?: string;
  /** No open day is older. */
  readonly oldest?: string;
  readonly closedUpTo?: string;
};

const daysAfter = (day: string, count: number): string =>
  new Date(Math.max(Date.parse(day) + count * DAY_MS, Date.parse('0001-01-01'))).toISOString().slice(0, 10);
const sorted = (...texts: (string | undefined)[]): string[] => texts.filter((text) => text !== undefined).sort();

/** `minutes` are the last of each day that the batch counted. A day stays closed, even if `retainDays` is raised. */
export function horizonOf(before: Horizon, minutes: readonly string[], retainDays: number): Horizon {
  const newest = sorted(before.newest, ...minutes).at(-1) as string;
  const oldest = sorted(before.oldest, ...minutes)[0]?.slice(0, 10);
  return { newest, oldest, closedUpTo: sorted(before.closedUpTo, daysAfter(newest.slice(0, 10), -retainDays)).at(-1) };
}

export async function closeDays(batch: Batch, horizon: Horizon): Promise<Horizon> {
  const { oldest = '', closedUpTo = '' } = horizon;
  if (oldest > closedUpTo) return horizon;
  await Promise.all(BY_DAY.map((name) => batch.state(name).close(sql`date <= ${closedUpTo}::DATE`)));
  return { ...horizon, oldest: daysAfter(closedUpTo, 1) };
}
