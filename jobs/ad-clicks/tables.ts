// The state of the ad clicks analysis, which is its result tables too, and their charts.
import type { ChartDefinition, StreamDefinition } from '../../runtime/index.ts';

const values = { click_count: 'bigint' };

export const STATE: StreamDefinition['state'] = {
  ad_user_click_count: { key: { date: 'date', user_id: 'bigint', ad_id: 'bigint' }, values },
  ad_blacklist: { key: { user_id: 'bigint' }, editable: true },
  ad_stat: { key: { date: 'date', province: 'varchar', city: 'varchar', ad_id: 'bigint' }, values },
  ad_province_top3: {
    key: { date: 'date', province: 'varchar', rank: 'integer' },
    values: { ad_id: 'bigint', ...values },
  },
  ad_click_trend: { key: { date: 'date', hour: 'integer', minute: 'integer', ad_id: 'bigint' }, values },
};

const OF_ADS = { values: { Clicks: 'click_count' } };

export const CHARTS: readonly ChartDefinition[] = [
  { kind: 'figures', title: 'Banned', table: 'ad_blacklist', values: { 'Banned users': 'count(*)' } },
  {
    kind: 'figures',
    title: 'Recent',
    table: 'ad_click_trend',
    values: { 'Clicks in the last hour': 'sum(click_count::BIGINT)' },
  },
  {
    ...OF_ADS,
    kind: 'areas',
    title: 'Ad trend',
    table: 'ad_click_trend',
    per: "'Ad ' || ad_id",
    note: 'Clicks a minute in the last hour.',
    by: 'date::DATE + to_minutes(60 * hour::INTEGER + minute::INTEGER)',
  },
  {
    ...OF_ADS,
    kind: 'bars',
    title: 'Top ads by province',
    table: 'ad_province_top3',
    by: "'Ad ' || ad_id",
    note: 'On the newest day.',
    where: 'date = max(date) OVER ()',
    per: 'province',
  },
];
