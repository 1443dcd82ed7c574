// What an engine computes from the actions. The result tables are made of these few rows.
import type { Dataset, JobContext } from '../../runtime/index.ts';
import { selectVisits } from '../shop/visits.ts';
import { type CategoryTables, topCategories } from './categories.ts';
import type { SessionParams } from './params.ts';
import { sampleOf } from './sample.ts';
import { hasFilters, sessionsOf } from './sessions.ts';

export const DETAILS = [
  ...['user_id', 'session_id', 'page_id', 'action_time', 'search_keyword', 'click_category_id', 'click_product_id'],
  ...['order_category_ids', 'order_product_ids', 'pay_category_ids', 'pay_product_ids'],
];

export interface SessionParts {
  /** How many `sessions` have so many `seconds` and `steps`. */
  readonly lengths: Dataset;
  /** Its sessions' ids. */
  readonly sample: Dataset;
  readonly top: CategoryTables;
  /** The actions of the sampled and the top sessions. */
  readonly details: Dataset;
}

export function ofSessions(rows: Dataset, sessions: Dataset): Dataset {
  return rows.join(sessions, ['session_id'], 'semi');
}

export function partsOf(context: JobContext<SessionParams>): SessionParts {
  const { params } = context;
  const actions = selectVisits(context);
  const together = actions.clusterBy(['session_id']);
  const sessions = sessionsOf(together, context);
  const sample = sampleOf(sessions, params);
  const top = topCategories(together, (rows) => (hasFilters(params) ? ofSessions(rows, sessions) : rows));
  const details = ofSessions(actions, sample.union(top.sessions.select('session_id')));
  return { lengths: sessions.withColumns({ sessions: '1' }), sample, top, details };
}
