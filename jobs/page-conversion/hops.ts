// Counts the views, the hops and the funnel of a flow. One pass over each session serves a flow of any length.
import { type Dataset, fromRows, type Sql, sql } from '../../runtime/index.ts';

export interface Flow {
  /** A SQL list. */
  readonly pages: Sql;
  readonly length: number;
}

export interface Moves {
  /** The `hops` from each page of the flow to each next page, which is absent if it is not of the flow. */
  readonly pairs: Dataset;
  /** How many sessions `ended` their deepest walk at each `step`. */
  readonly depths: Dataset;
}

/** The actions on a page of the flow, each with its position in its session and the page that came next. */
function turnsOf(actions: Dataset, { pages }: Flow): Dataset {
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

function stepsOf({ pages, length }: Flow): Dataset {
  const numbers = Array.from({ length: length - 1 }, (_, index) => ({ step: index + 1 }));
  return fromRows(numbers, { step: 'bigint' }).withColumns({
    from_page: sql`${pages}[step]`,
    to_page: sql`${pages}[step + 1]`,
  });
}

export function movesOf(actions: Dataset, flow: Flow): Moves {
  const turns = turnsOf(actions, flow);
  return {
    pairs: turns.aggregate(['from_page', 'to_page'], { hops: 'count(*)' }),
    depths: depthsOf(turns, stepsOf(flow)),
  };
}

/** A row for each step, with from_page, to_page, from_views, hop_count and funnel_sessions. */
export function countHops({ pairs, depths }: Moves, flow: Flow): Dataset {
  return stepsOf(flow)
    .join(pairs.aggregate(['from_page'], { views: 'sum(hops)' }), ['from_page'], 'left')
    .join(pairs, ['from_page', 'to_page'], 'left')
    .join(depths, ['step'], 'left')
    .select('step', 'from_page', 'to_page', {
      from_views: 'coalesce(views, 0)::BIGINT',
      hop_count: 'coalesce(hops, 0)',
      funnel_sessions: 'coalesce(sum(ended) OVER (ORDER BY step DESC), 0)::BIGINT',
    });
}
