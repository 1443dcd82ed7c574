// Counts the views, the hops and the funnel of a flow, in one pass over each session.
import { type Dataset, fromRows, list, raw, type Sql, sql } from '../../runtime/index.ts';

export interface Flow {
  /** A SQL list. */
  readonly pages: Sql;
  readonly length: number;
}

/**
 * The `hops` from each page of the flow to each next page, which is absent if it is not of the flow. Those that begin the flow
 * are told apart by the `step` that their session's longest walk reached, and count its `sessions` too. The rest have step 0.
 */
export function movesOf(actions: Dataset, { pages, length }: Flow, times: readonly string[]): Dataset {
  const places = Array.from({ length }, (_, step) => step);
  const ahead = (step: number): string =>
    `lead(page_id, ${step}) OVER (PARTITION BY session_id ORDER BY ${times.join(', ')}, place)`;
  const flow = Object.fromEntries(places.map((step) => [`page${step}`, step === 0 ? 'page_id' : ahead(step)]));
  const breaks = places.map(
    (step) =>
      sql`WHEN ${raw(`page${step}`)} IS DISTINCT FROM ${pages}[${raw(String(step + 1))}] THEN ${raw(String(Math.max(0, step - 1)))}`,
  );
  return actions
    .select('session_id', flow)
    .filter(sql`list_contains(${pages}, page0)`)
    .withColumns({ depth: sql`CASE ${list(breaks, ' ')} ELSE ${raw(String(length - 1))} END` })
    .select('depth', {
      from_page: 'page0',
      to_page: sql`if(list_contains(${pages}, page1), page1, NULL)`,
      walker: 'if(depth > 0, session_id, NULL)',
    })
    .aggregate(['walker', 'from_page', 'to_page'], { step: 'max(depth)', hops: 'count(*)' })
    .aggregate(['from_page', 'to_page', 'step'], { hops: 'sum(hops)::BIGINT', sessions: 'count(*)' });
}

/** A row for each step, with from_page, to_page, from_views, hop_count and funnel_sessions. */
export function countHops(moves: Dataset, { pages, length }: Flow): Dataset {
  const numbers = Array.from({ length: length - 1 }, (_, index) => ({ step: index + 1 }));
  return fromRows(numbers, { step: 'bigint' })
    .withColumns({ from_page: sql`${pages}[step]`, to_page: sql`${pages}[step + 1]` })
    .join(moves.aggregate(['from_page'], { views: 'sum(hops)' }), ['from_page'], 'left')
    .join(moves.aggregate(['from_page', 'to_page'], { hops: 'sum(hops)' }), ['from_page', 'to_page'], 'left')
    .join(moves.aggregate(['step'], { ended: 'sum(sessions)' }), ['step'], 'left')
    .select('step', 'from_page', 'to_page', {
      from_views: 'coalesce(views, 0)::BIGINT',
      hop_count: 'coalesce(hops, 0)::BIGINT',
      funnel_sessions: 'coalesce(sum(ended) OVER (ORDER BY step DESC), 0)::BIGINT',
    });
}
