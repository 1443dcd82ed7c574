// The most popular categories, and the sessions that clicked each of them most.
import { type Dataset, desc } from '../../runtime/index.ts';

export const TOP = 10;

export interface CategoryTables {
  readonly categories: Dataset;
  readonly sessions: Dataset;
}

/** `kept` drops the rows of sessions that the filters refused. */
export function topCategories(actions: Dataset, kept: (rows: Dataset) => Dataset): CategoryTables {
  const clicks = actions
    .filter('click_category_id IS NOT NULL')
    .select('session_id', { category_id: 'click_category_id' });
  const purchases = kept(actions.filter('order_category_ids IS NOT NULL OR pay_category_ids IS NOT NULL'));
  const each = (list: string): Dataset => purchases.explode(list, 'category_id');

  const categories = kept(clicks)
    .select('category_id', { clicks: '1', orders: '0', pays: '0' })
    .union(
      each('order_category_ids').select('category_id', { clicks: '0', orders: '1', pays: '0' }),
      each('pay_category_ids').select('category_id', { clicks: '0', orders: '0', pays: '1' }),
    )
    .aggregate(['category_id'], {
      click_count: 'sum(clicks)::BIGINT',
      order_count: 'sum(orders)::BIGINT',
      pay_count: 'sum(pays)::BIGINT',
    })
    .top(TOP, { by: [desc('click_count'), desc('order_count'), desc('pay_count'), 'category_id'], rank: 'rank' })
    .select('rank', 'category_id', 'click_count', 'order_count', 'pay_count');

  const sessions = kept(clicks.join(categories, ['category_id'], 'semi'))
    .aggregate(['session_id', 'category_id'], { click_count: 'count(*)' })
    .top(TOP, { per: ['category_id'], by: [desc('click_count'), 'session_id'], rank: 'rank', fewGroups: true })
    .select('category_id', 'rank', 'session_id', 'click_count');
  return { categories, sessions };
}
