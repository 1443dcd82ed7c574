// The session analysis: how long visitors stay, a fair sample of their visits, and the categories that they favour.

import { defineJob } from '../../runtime/index.ts';
import { mockShop } from '../mock/shop.ts';
import { withTextIds } from '../shop/columns.ts';
import { requireIds } from '../shop/ids.ts';
import { commaJoined, INPUT_NAMES } from '../shop/inputs.ts';
import { otherParams, splitAtCommas } from '../shop/params.ts';
import { instantColumn } from '../shop/visits.ts';
import { LENGTH_CHARTS, lengthShares } from './lengths.ts';
import { partsOnSpark } from './on-spark.ts';
import { sessionInputs, sessionParams } from './params.ts';
import { DETAILS, ofSessions, partsOf } from './parts.ts';
import { extractOf } from './sample.ts';
import { hasFilters } from './sessions.ts';

export const session = defineJob({
  name: 'session',
  params: sessionParams,
  otherTaskParams: otherParams(sessionParams),
  // A task row wraps a comma-separated string in a list.
  fromTaskRow: (stored) => ({ ...stored, keywords: splitAtCommas(stored.keywords) }),
  inputNames: INPUT_NAMES,
  inputs: (given, specs) => withTextIds(sessionInputs(given), specs),
  verify: ({ categoryIds = [] }, { actions }) => requireIds({ categoryIds }, actions, 'click_category_id'),
  mock: mockShop,
  tables: {
    session_aggr_stat: { key: [] },
    session_random_extract: {
      key: ['session_id'],
      order: ['instant', 'start_time'],
      sortColumns: 1,
      links: { session_id: 'session_detail' },
    },
    top10_category: { key: ['rank'], links: { category_id: 'top10_category_session' } },
    top10_category_session: { key: ['category_id', 'rank'], links: { session_id: 'session_detail' } },
    session_detail: {
      key: ['session_id'],
      repeats: true,
      order: ['session_id', 'instant', 'action_time'],
      sortColumns: 1,
    },
  },
  charts: [
    { kind: 'figures', title: 'Sessions', table: 'session_aggr_stat', values: { Sessions: 'session_count' } },
    {
      kind: 'figures',
      title: 'Lengths',
      table: 'session_aggr_stat',
      format: 'percent',
      values: { 'Left at once': '"0s"', 'Stayed over 10 minutes': '"10m_30m"::DOUBLE + "30m"::DOUBLE' },
    },
    ...LENGTH_CHARTS,
    {
      kind: 'bars',
      title: 'Top categories',
      note: 'By their id.',
      table: 'top10_category',
      by: 'category_id',
      values: { Clicks: 'click_count', Orders: 'order_count', Payments: 'pay_count' },
    },
  ],

  async run(context) {
    const { params, spark } = context;
    const { sample, top, details, ...parts } = spark ? await partsOnSpark(context, spark) : partsOf(context);
    const lengths = lengthShares(parts.lengths);

    context.check(lengths, ([row]) => {
      if (hasFilters(params) && Number(row?.session_count) === 0) context.warn('No session passes the filters.');
    });
    context.check(top.categories, (rows) => {
      if (rows.length > 0 || hasFilters(params)) return;
      context.warn('No action has a click_category_id, order_category_ids or pay_category_ids.');
    });
    return {
      session_aggr_stat: lengths,
      session_random_extract: extractOf(ofSessions(details, sample), context),
      top10_category: top.categories,
      top10_category_session: top.sessions,
      session_detail: details.select(
        ...DETAILS.map((name) => (name.endsWith('_ids') ? { [name]: commaJoined(name) } : name)),
        { instant: instantColumn(context) },
      ),
    };
  },
});
