// The state of the ad clicks analysis, which is its result tables too.
import type { StreamDefinition } from '../../runtime/index.ts';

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
