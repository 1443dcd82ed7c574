// The ad clicks analysis: a stream that counts clicks, and bans users who click one ad too often.

import { z } from 'zod';
import {
  type Batch,
  counted,
  type Dataset,
  defineJob,
  desc,
  type JobContext,
  type Sql,
  sql,
} from '../../runtime/index.ts';
import { mockShop } from '../mock/shop.ts';
import { withTextIds } from '../shop/columns.ts';
import { CLICKS, INPUT_NAMES } from '../shop/inputs.ts';
import { oneOr, otherParams, wholeNumber } from '../shop/params.ts';
import { dayParams } from '../shop/selection.ts';
import { closeDays, type Horizon, horizonOf, TREND_MINUTES } from './horizon.ts';
import { CHARTS, STATE } from './tables.ts';

const TOP = 3;
const AHEAD_MINUTES = 5;
const IS_COUNTED = "verdict IN ('counted', 'ahead')";
/** MySQL's key of `ad_stat` has room for this much of each name. */
const LONGEST_NAME = 350;

const params = z.strictObject({
  blacklistThreshold: oneOr(wholeNumber(1), 100).meta({
    description: 'This many clicks on one ad in one day ban a user.',
  }),
  retainDays: oneOr(wholeNumber(1), 7).meta({
    description: 'A day takes no more clicks once one comes this many days later.',
  }),
});
type AdClickParams = z.output<typeof params>;

/** Why a click is set aside, by its verdict. */
const SET_ASIDE = [
  ['incomplete', 'skipped', 'has no time, user or ad'],
  ['future', 'skipped', 'is over a day ahead of the clock'],
  ['overlong', 'skipped', `has a province or a city of over ${LONGEST_NAME} characters`],
  ['late', 'late', 'belongs to a day that is closed'],
] as const;

/** The clicks of users who are not banned, each with its verdict. One that is `ahead` is counted, and moves no time on. */
function judged(batch: Batch, clicks: Dataset, { closedUpTo }: Horizon): Dataset {
  const verdict = sql`CASE WHEN timestamp IS NULL OR user_id IS NULL OR ad_id IS NULL THEN 'incomplete'
    WHEN timestamp > localtimestamp + INTERVAL 1 DAY THEN 'future'
    WHEN length(province) > ${LONGEST_NAME} OR length(city) > ${LONGEST_NAME} THEN 'overlong'
    WHEN timestamp::DATE <= ${closedUpTo ?? null}::DATE THEN 'late'
    WHEN timestamp > localtimestamp + to_minutes(${AHEAD_MINUTES}) THEN 'ahead' ELSE 'counted' END`;
  const banned = batch.state('ad_blacklist').rows();
  return clicks
    .withColumns({ verdict })
    .join(banned, { keys: ['user_id'], where: `${IS_COUNTED} OR verdict = 'late'` }, 'anti');
}

async function setAside(
  { batch, warn }: JobContext<AdClickParams>,
  before: Horizon,
  verdicts: readonly unknown[],
): Promise<void> {
  for (const [verdict, kind, cause] of SET_ASIDE.filter(([one]) => verdicts.includes(one))) {
    const pick = (rows: Dataset): Dataset =>
      judged(batch, rows, before).filter(sql`verdict = ${verdict}`).drop('verdict');
    const clicks = counted(await batch.setAside(kind, cause, pick), kind === 'late' ? 'late click' : 'click');
    warn(
      kind === 'late'
        ? `Left out ${clicks}: the days up to ${before.closedUpTo} are closed.`
        : `Skipped ${clicks}: each ${cause}.`,
    );
  }
}

function countUsers(batch: Batch, clicks: Dataset): Promise<Dataset> {
  return batch.state('ad_user_click_count').add(clicks.withColumns({ click_count: '1' }));
}

/** A user whom a person has taken off the list is past the threshold already, and does not reach it again. */
function ban(batch: Batch, changed: Dataset, threshold: number): Promise<void> {
  const reached = sql`click_count >= ${threshold} AND coalesce(click_count_before, 0) < ${threshold}`;
  return batch.state('ad_blacklist').put(changed.filter(reached));
}

async function countPlaces(batch: Batch, summary: Dataset, days: readonly string[]): Promise<void> {
  const stat = batch.state('ad_stat');
  await stat.add(summary);
  const top = stat
    .rows()
    .filter(sql`list_contains(${days}::DATE[], date)`)
    .aggregate(['date', 'province', 'ad_id'], { click_count: 'sum(click_count)' })
    .top(TOP, { per: ['date', 'province'], by: [desc('click_count'), 'ad_id'], rank: 'rank' });
  await batch.state('ad_province_top3').put(top);
}

async function countMinutes(batch: Batch, summary: Dataset, before: Horizon, { newest = '' }: Horizon): Promise<void> {
  const trend = batch.state('ad_click_trend');
  const isShown = (moment: Sql): Sql =>
    sql`${moment} BETWEEN ${newest}::TIMESTAMP - to_minutes(${TREND_MINUTES - 1}) AND ${newest}::TIMESTAMP`;
  await trend.add(summary.filter(isShown(sql`moment`)).withColumns({ hour: 'hour(moment)', minute: 'minute(moment)' }));
  if (before.newest !== undefined && before.newest !== newest)
    await trend.remove(trend.rows().filter(sql`NOT ${isShown(sql`date + to_minutes(60 * hour + minute)`)}`));
}

export const adClicks = defineJob({
  name: 'ad-clicks',
  params,
  otherTaskParams: [...otherParams(params), ...Object.keys(dayParams)],
  inputNames: INPUT_NAMES,
  inputs: (_, specs) => withTextIds({ clicks: { columns: CLICKS, required: CLICKS.map(({ name }) => name) } }, specs),
  mock: (options) => ({ clicks: mockShop(options).clicks.withColumns({ timestamp: 'epoch_ms(timestamp)' }) }),
  stream: { input: 'clicks', state: STATE },
  charts: CHARTS,

  async run(context) {
    const { input, batch, params: given } = context;
    const before = batch.memo as Horizon;
    const clicks = judged(batch, input('clicks'), before).select('user_id', 'ad_id', 'verdict', {
      date: 'timestamp::DATE',
      moment: "date_trunc('minute', timestamp)",
      province: "coalesce(province, '')",
      city: "coalesce(city, '')",
    });
    const summary = clicks
      .aggregate(['verdict', 'date', 'moment', 'province', 'city', 'ad_id'], { click_count: 'count(*)' })
      .persist();
    const grouped = summary
      .aggregate(['verdict', 'date'], { newest: 'max(moment)::VARCHAR' })
      .withColumns({ clock: 'localtimestamp::VARCHAR' })
      .collect();
    const [groups, changed] = await Promise.all([grouped, countUsers(batch, clicks.filter(IS_COUNTED))]);
    // The bans come after this, so that it goes by the same blacklist.
    await setAside(
      context,
      before,
      groups.map(({ verdict }) => verdict),
    );

    const days = groups
      .filter(({ verdict }) => verdict === 'counted' || verdict === 'ahead')
      .map(({ date }) => String(date));
    const minutes = groups.filter(({ verdict }) => verdict === 'counted').map(({ newest }) => String(newest));
    const after = horizonOf(before, { days, minutes, clock: String(groups[0]?.clock) });
    await Promise.all([
      ban(batch, changed, given.blacklistThreshold),
      days.length > 0 && countPlaces(batch, summary.filter(IS_COUNTED), days),
      minutes.length > 0 && countMinutes(batch, summary.filter("verdict = 'counted'"), before, after),
    ]);
    Object.assign(batch.memo, await closeDays(batch, after, given.retainDays));
  },
});
