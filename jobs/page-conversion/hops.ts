// Counts the views, the hops and the funnel of a flow. One pass over each session serves a flow of any length.
import { type Dataset, fromRows, type Sql, sql } from '../../runtime/index.ts';

export interface Flow {
  /** A SQL list. */
  readonly pages: Sql;
  readonly length: number;
}

/** The actions on a page of the flow, each with its position in its session and the page that came next. */
function movesOf(actions: Dataset, { pages }: Flow): Dataset {
  const inOrder = 'OVER (PARTITION BY session_id ORDER BY action_time, place)';
  return actions
    .select('session_id', {
      from_page: 'page_id',
      next_page: `lead(page_id) ${inOrder}`,
      turn: `row_number() ${inOrder}`,
    })
    .filter(sql`list_contains(${pages}, from_page)`)
    .select('session_id', 'from_page', 'turn', {
      to_page: sql`if(list_contains(${pages}, next_page), next_page, NULL)`,
    });
}

/**
 * How many sessions got exactly as far as each step. A hop that is step s of the flow, at turn t, belongs to a walk that
 * began at turn t - s. That walk is unbroken for as long as its steps count up from 1.
 */
function depthsOf(moves: Dataset, steps: Dataset): Dataset {
  return moves
    .join(steps, ['from_page', 'to_page'])
    .select('session_id', 'step', { start: 'turn - step' })
    .withColumns({ walked: 'row_number() OVER (PARTITION BY session_id, start ORDER BY step)' })
    .filter('walked = step')
    .aggregate(['session_id'], { depth: 'max(step)' })
    .select({ step: 'depth' })
    .aggregate(['step'], { ended: 'count(*)' });
}

/** A row for each step, with from_page, to_page, from_views, hop_count and funnel_sessions. */
export function countHops(actions: Dataset, flow: Flow): Dataset {
  const numbers = Array.from({ length: flow.length - 1 }, (_, index) => ({ step: index + 1 }));
  const steps = fromRows(numbers, { step: 'bigint' }).withColumns({
    from_page: sql`${flow.pages}[step]`,
    to_page: sql`${flow.pages}[step + 1]`,
  });
  const moves = movesOf(actions, flow);
  const pairs = moves.aggregate(['from_page', 'to_page'], { hops: 'count(*)' });
  return steps
    .join(pairs.aggregate(['from_page'], { views: 'sum(hops)' }), ['from_page'], 'left')
    .join(pairs, ['from_page', 'to_page'], 'left')
    .join(depthsOf(moves, steps), ['step'], 'left')
    .select('step', 'from_page', 'to_page', {
      from_views: 'coalesce(views, 0)::BIGINT',
      hop_count: 'coalesce(hops, 0)',
      funnel_sessions: 'coalesce(sum(ended) OVER (ORDER BY step DESC), 0)::BIGINT',
    });
}
