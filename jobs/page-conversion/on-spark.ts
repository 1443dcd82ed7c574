// The heavy part of page conversion, in Spark's SQL: one sort of the actions, and one pass.
import type { Dataset, JobContext, Spark } from '../../runtime/index.ts';
import { isTextId } from '../shop/ids.ts';
import { defineVisits } from '../shop/on-spark.ts';
import { timeColumns, type VisitParams } from '../shop/visits.ts';

type PageFlowContext = JobContext<VisitParams & { readonly targetPageFlow: readonly string[] }>;

/** The rows of `movesOf`. */
export async function movesOnSpark(context: PageFlowContext, spark: Spark): Promise<Dataset> {
  const { targetPageFlow } = context.params;
  const places = await spark.placeIn('actions');
  await defineVisits(context, spark, ['page_id', ...places.map((place, index) => `${place} AS place${index}`)]);
  const isText = isTextId(context.about('actions'), 'page_id');
  const pages = Object.fromEntries(targetPageFlow.map((page, step) => [`page${step}`, isText ? page : BigInt(page)]));
  const flow = Object.keys(pages).map((name) => `$${name}`);
  const ahead = (step: number): string => (step === 0 ? 'page_id' : `lead(page_id, ${step}) OVER in_order`);
  const breaks = flow.map((page, step) => `WHEN NOT ${ahead(step)} <=> ${page} THEN ${Math.max(0, step - 1)}`);
  const order = [...timeColumns(context), ...places.map((_, index) => `place${index}`)];
  return spark.fetch(
    'count the hops',
    `WITH moves AS (
        SELECT session_id, page_id AS from_page, ${ahead(1)} AS next_page, CASE ${breaks.join(' ')} ELSE ${flow.length - 1} END AS depth
        FROM visits WINDOW in_order AS (PARTITION BY session_id ORDER BY ${order.join(', ')})),
      of_sessions AS (
        SELECT from_page, if(next_page IN (${flow.join(', ')}), next_page, NULL) AS to_page, max(depth) AS step, count(*) AS hops
        FROM moves WHERE from_page IN (${flow.join(', ')}) GROUP BY if(depth > 0, session_id, NULL), 1, 2)
    SELECT from_page, to_page, step, sum(hops) AS hops, count(*) AS sessions FROM of_sessions GROUP BY 1, 2, 3`,
    pages,
  );
}
