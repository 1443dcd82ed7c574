// The page conversion analysis: how many visitors go on from each page of a flow to the next.

import { z } from 'zod';
import { type Dataset, defineJob } from '../../runtime/index.ts';
import { mockShop } from '../mock/shop.ts';
import { withTextIds } from '../shop/columns.ts';
import { idList, requireIds } from '../shop/ids.ts';
import { INPUT_NAMES } from '../shop/inputs.ts';
import { otherParams, sessionGap, several, text } from '../shop/params.ts';
import { actionsTable, dayParams, hasDaysInOrder } from '../shop/selection.ts';
import { INSTANT, selectVisits, sessionColumn, timeColumns } from '../shop/visits.ts';
import { countHops, movesOf } from './hops.ts';
import { movesOnSpark } from './on-spark.ts';

const MAX_FLOW_PAGES = 1000;

const params = z
  .strictObject({
    targetPageFlow: several(text, 2, MAX_FLOW_PAGES).meta({
      title: 'Page flow',
      description: 'Two or more pages, in order.',
    }),
    ...dayParams,
    sessionGap,
  })
  .refine(...hasDaysInOrder);

/** Rounded half up in whole numbers, since a double such as 0.285 lies just below its half. */
function summaryOf(hops: Dataset): Dataset {
  return hops
    .withColumns({ cents: '(200 * hop_count + base) // nullif(2 * base, 0)' })
    .withColumns({ rate: "coalesce(cents // 100 || '.' || lpad((cents % 100)::VARCHAR, 2, '0'), '')" })
    .aggregate([], { convert_rate: "string_agg(from_page || '_' || to_page || '=' || rate, '|' ORDER BY step)" });
}

const HOPS = { table: 'page_flow_hop', by: "from_page || ' → ' || to_page" };

export const pageConversion = defineJob({
  name: 'page-conversion',
  params,
  otherTaskParams: otherParams(params),
  inputNames: INPUT_NAMES,
  inputs(given, specs) {
    const tables = {
      actions: actionsTable(given, {
        required: [sessionColumn(given), 'page_id', 'action_time'],
        place: 'place',
        instant: INSTANT,
      }),
    };
    return withTextIds(tables, specs);
  },
  verify: ({ targetPageFlow }, { actions }) => requireIds({ targetPageFlow }, actions, 'page_id'),
  mock: mockShop,
  tables: { page_flow_hop: { key: ['step'] }, page_split_convert_rate: { key: [] } },
  charts: [
    {
      ...HOPS,
      kind: 'funnel',
      title: 'Funnel',
      values: { Sessions: 'funnel_sessions' },
      note: 'Sessions that came this far from the first page, in unbroken hops.',
    },
    {
      ...HOPS,
      kind: 'bars',
      title: 'Conversion by page',
      values: { Rate: 'page_rate' },
      format: 'percent',
      note: "The share of a page's views that the next page of the flow follows.",
    },
  ],

  async run(context) {
    const { targetPageFlow } = context.params;
    const flow = { pages: idList(targetPageFlow, context.about('actions'), 'page_id'), length: targetPageFlow.length };
    const moves = context.spark
      ? await movesOnSpark(context, context.spark)
      : movesOf(selectVisits(context), flow, timeColumns(context));
    const hops = countHops(moves, flow).withColumns({
      base: 'coalesce(lag(hop_count) OVER (ORDER BY step), from_views)',
    });
    context.check(
      hops
        .filter('from_views = 0')
        .aggregate(['from_page'])
        .top(10, { by: ['from_page'] }),
      (rows) => {
        if (rows.length > 0) context.warn(`No action is on the page ${rows.map((row) => row.from_page).join(' or ')}.`);
      },
    );
    return {
      page_flow_hop: hops.select(
        ...['step', 'from_page', 'to_page', 'from_views', 'hop_count'],
        { convert_rate: 'hop_count / nullif(base, 0)', page_rate: 'hop_count / nullif(from_views, 0)' },
        'funnel_sessions',
      ),
      page_split_convert_rate: summaryOf(hops),
    };
  },
});
