// The session analysis: how long visitors stay, a fair sample of their visits, and the categories that they favour.
import { type Dataset, defineJob } from '../../runtime/index.ts';
import { mockShop } from '../mock/shop.ts';
import { requireIds } from '../shop/ids.ts';
import { commaJoined, INPUT_NAMES } from '../shop/inputs.ts';
import { otherParams } from '../shop/params.ts';
import { selectVisits } from '../shop/visits.ts';
import { topCategories } from './categories.ts';
import { LENGTH_CHARTS, lengthShares } from './lengths.ts';
import { sessionInputs, sessionParams } from './params.ts';
import { extractOf, sampleOf } from './sample.ts';
import { hasFilters, sessionsOf } from './sessions.ts';

const OWN_VALUES = [
  'user_id',
  'session_id',
  'page_id',
  'action_time',
  'search_keyword',
  'click_category_id',
  'click_product_id',
];
const LISTS = ['order_category_ids', 'order_product_ids', 'pay_category_ids', 'pay_product_ids'];

function ofSessions(rows: Dataset, sessions: Dataset): Dataset {
  return rows.join(sessions, ['session_id'], 'semi');
}

export const session = defineJob({
  name: 'session',
  params: sessionParams,
  otherTaskParams: otherParams(sessionParams),
  inputNames: INPUT_NAMES,
  inputs: sessionInputs,
  verify: ({ categoryIds = [] }, { actions }) => requireIds({ categoryIds }, actions, 'click_category_id'),
  mock: mockShop,
  tables: {
    session_aggr_stat: { key: [] },
    session_random_extract: { key: ['session_id'], order: ['start_time'], links: { session_id: 'session_detail' } },
    top10_category: { key: ['rank'], links: { category_id: 'top10_category_session' } },
    top10_category_session: { key: ['category_id', 'rank'], links: { session_id: 'session_detail' } },
    session_detail: { key: ['session_id'], repeats: true, order: ['session_id', 'action_time'] },
  },
  charts: [
    { kind: 'figures', title: 'Sessions', table: 'session_aggr_stat', values: { Sessions: 'session_count' } },
    {
      ...{ kind: 'figures', title: 'Lengths', table: 'session_aggr_stat', format: 'percent' },
      values: { 'Left at once': '"0s"', 'Stayed over 10 minutes': '"10m_30m"::DOUBLE + "30m"::DOUBLE' },
    },
    ...LENGTH_CHARTS,
    {
      ...{ kind: 'bars', title: 'Top categories', note: 'By their id.', table: 'top10_category', by: 'category_id' },
      values: { Clicks: 'click_count', Orders: 'order_count', Payments: 'pay_count' },
    },
  ],

  run(context) {
    const { params } = context;
    const actions = selectVisits(context);
    const sessions = sessionsOf(actions, context);
    const lengths = lengthShares(sessions);
    const sample = sampleOf(sessions, params);
    const top = topCategories(actions, (rows) => (hasFilters(params) ? ofSessions(rows, sessions) : rows));
    const details = ofSessions(actions, sample.union(top.sessions.select('session_id')));

    context.check(lengths, ([row]) => {
      if (hasFilters(params) && Number(row?.session_count) === 0) context.warn('No session passes the filters.');
    });
    context.check(top.categories, (rows) => {
      if (rows.length > 0 || hasFilters(params)) return;
      context.warn('No action has a click_category_id, order_category_ids or pay_category_ids.');
    });
    return {
      session_aggr_stat: lengths,
      session_random_extract: extractOf(ofSessions(details, sample)),
      top10_category: top.categories,
      top10_category_session: top.sessions,
      session_detail: details.select(...OWN_VALUES, ...LISTS.map((name) => ({ [name]: commaJoined(name) }))),
    };
  },
});
