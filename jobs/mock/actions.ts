// Mock visits. Each row is computed from its number alone, so any number of tasks can share the work.
import { type Dataset, type MockData, range, sql } from '../../runtime/index.ts';
import { categoryOf, homeCity, PRODUCTS, userCount } from './catalogue.ts';
import { type Chance, weighted } from './chance.ts';

/** Rows come in blocks, and each block is cut into sessions of one length. */
const BLOCK = 120;
const SESSION_STEPS = weighted([
  [1, 1],
  [2, 1],
  [3, 2],
  [5, 5],
  [8, 7],
  [12, 7],
  [20, 7],
  [40, 5],
  [120, 2],
]);
const SECONDS_PER_STEP = weighted([
  [1, 2],
  [3, 2],
  [8, 3],
  [20, 4],
  [45, 3],
  [120, 2],
  [300, 1],
]);
const HOURS = weighted(
  [3, 2, 1, 1, 1, 1, 2, 3, 5, 6, 7, 7, 9, 8, 6, 6, 6, 6, 7, 9, 12, 13, 10, 6].map((weight, hour) => [hour, weight]),
);
const KEYWORDS = [
  'phone',
  'laptop',
  'headphones',
  'coffee',
  'trainers',
  'hot pot',
  'backpack',
  'lamp',
  'tea',
  'camera',
];
const PAGES = 50;
/** Visitors tend to walk pages 1 to 7 in order, and fewer stay on that path at each step. */
const FUNNEL_PAGES = 7;

export interface Period {
  readonly firstDay: string;
  readonly days: number;
}

/** SQL for the seconds from the period's start, with busy evenings and quiet nights. */
export function momentIn(chance: Chance, { days }: Period, key: string): string {
  const hour = `${chance.below(days, key, 'day')} * 24 + ${chance.oneOf(HOURS, key, 'hour')}`;
  return `((${hour}) * 3600 + ${chance.below(3600, key, 'second')})`;
}

function sessionRows(chance: Chance, { rows, skew }: MockData, period: Period): Dataset {
  // Session 0 is the hot one. It belongs to user 1 and goes on all through the period.
  const isHot = `${chance.uniform('id', 'hot')} < ${skew}`;
  const pace = chance.oneOf(SECONDS_PER_STEP, 'visit', 'pace');
  return range(rows)
    .withColumns({ step: `id % ${BLOCK} % ${chance.oneOf(SESSION_STEPS, `id // ${BLOCK}`, 'steps')}` })
    .withColumns({ visit: `if(${isHot}, 0, id - step + 1)` })
    .withColumns({
      user_id: `if(visit = 0, 1, ${chance.below(userCount(rows), 'visit', 'user')} + 1)`,
      second: `${momentIn(chance, period, 'if(visit = 0, id, visit)')} + floor((step + ${chance.uniform('id', 'pause')} / 2) * ${pace})::BIGINT`,
      kind: chance.uniform('id', 'kind'),
      product: `if(visit = 0, 1, ${chance.popular(PRODUCTS, 'id', 'product')})`,
      extra: `if(${chance.uniform('id', 'basket')} < 0.3, ${chance.popular(PRODUCTS, 'id', 'extra')}, NULL)`,
    });
}

export function mockActions(chance: Chance, options: MockData, period: Period): Dataset {
  const basket = (from: number, to: number, of: (product: string) => string): string =>
    `CASE WHEN visit > 0 AND kind >= ${from} AND kind < ${to}
      THEN if(extra IS NULL, [${of('product')}], [${of('product')}, ${of('extra')}]) END`;
  const isClick = 'visit = 0 OR kind >= 0.4';
  const onPath = `step < ${FUNNEL_PAGES} AND ${chance.uniform('visit', 'intent')} < 0.8 - 0.1 * step`;
  const same = (product: string): string => product;
  return sessionRows(chance, options, period)
    .withColumns({
      action_time: sql`${period.firstDay}::TIMESTAMP + to_seconds(least(second, ${period.days * 86_400 - 1}))`,
    })
    .select({ date: 'action_time::DATE' }, 'user_id', {
      session_id: `lower(lpad(hex(hash(visit + ${options.seed % 2 ** 20} * 1099511627776 + 1)), 16, '0'))`,
      page_id: `if(${onPath}, step + 1, ${chance.popular(PAGES, 'id', 'page')})`,
      action_time: 'action_time',
      search_keyword: `CASE WHEN visit > 0 AND kind < 0.25 THEN ${chance.oneOf(weighted(KEYWORDS.map((word, rank) => [word, Math.ceil(10 / (rank + 1))])), 'id', 'keyword')} END`,
      click_category_id: `CASE WHEN ${isClick} THEN ${categoryOf('product')} END`,
      click_product_id: `CASE WHEN ${isClick} THEN product END`,
      order_category_ids: basket(0.25, 0.34, categoryOf),
      order_product_ids: basket(0.25, 0.34, same),
      pay_category_ids: basket(0.34, 0.4, categoryOf),
      pay_product_ids: basket(0.34, 0.4, same),
      city_id: homeCity(chance, 'user_id'),
      place: 'id',
    });
}
