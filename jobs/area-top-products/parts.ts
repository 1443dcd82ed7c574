// What an engine computes from the actions. The result table is made of these few rows.
import { type Dataset, desc, type JobContext } from '../../runtime/index.ts';
import { type ActionSelection, selectActions } from '../shop/selection.ts';

export interface RankingParams extends ActionSelection {
  readonly top: number;
}

export interface AreaParts {
  /** With area, product_id, city_names, click_count and rank. */
  readonly top: Dataset;
  /** The clicks that were `lost` for each unknown `city_id`. */
  readonly lost: Dataset;
  /** As their inputs have them. Of the products, those that win or are listed twice will do. */
  readonly cities: Dataset;
  readonly products: Dataset;
}

export function partsOf(context: JobContext<RankingParams>, needed: readonly string[]): AreaParts {
  const cities = context.input('cities');
  const products = context.input('products');
  const known = cities.aggregate(['city_id', 'city_name', 'area']);
  const clicks = selectActions(context, needed)
    .filter('click_product_id IS NOT NULL')
    .select('city_id', { product_id: 'click_product_id' })
    .aggregate(['city_id', 'product_id'], { clicks: 'count(*)' });
  const top = clicks
    .join(known, ['city_id'])
    .aggregate(['area', 'product_id'], {
      city_names: "string_agg(DISTINCT city_name, ',' ORDER BY city_name)",
      click_count: 'sum(clicks)::BIGINT',
    })
    .top(context.params.top, { per: ['area'], by: [desc('click_count'), 'product_id'], rank: 'rank' });
  return {
    top,
    lost: clicks.join(known, ['city_id'], 'anti').aggregate(['city_id'], { lost: 'sum(clicks)' }),
    cities,
    products,
  };
}
