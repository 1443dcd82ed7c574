// The analysis by area: the products that each area's visitors click most.

import { z } from 'zod';
import { counted, defineJob, desc, type JobContext, type Sql, sql } from '../../runtime/index.ts';
import { mockShop } from '../mock/shop.ts';
import { refuseEmpty } from '../shop/census.ts';
import { withTextIds } from '../shop/columns.ts';
import { CITIES, INPUT_NAMES, PRODUCTS } from '../shop/inputs.ts';
import { MAX_LIST_LENGTH, one, oneOr, otherParams, text, wholeNumber } from '../shop/params.ts';
import { actionsTable, dayParams, hasDaysInOrder, hasRange } from '../shop/selection.ts';
import { checkCities, productsOf } from './lookups.ts';
import { partsOnSpark } from './on-spark.ts';
import { type AreaParts, partsOf } from './parts.ts';

const USUAL_LEVELS = {
  A: ['华北', '华东', 'China North', 'China East'],
  B: ['华南', '华中', 'China South', 'China Middle'],
  C: ['东北', '西南', 'East North', 'West South'],
};
const MOST_CITIES_NAMED = 5;

const levels = z
  .record(z.string(), text)
  .refine((map) => Object.keys(map).length <= MAX_LIST_LENGTH, `may have at most ${MAX_LIST_LENGTH} areas`);

const params = z
  .strictObject({
    ...dayParams,
    top: oneOr(wholeNumber(1), 3).meta({ title: 'Products for each area' }),
    areaLevels: one(levels).meta({ description: 'In place of the usual ones, such as {"North": "A"}.' }),
  })
  .refine(...hasDaysInOrder);
type AreaParams = z.output<typeof params>;

function levelOfArea({ areaLevels }: AreaParams): Sql {
  const usual = Object.entries(USUAL_LEVELS).flatMap(([level, areas]) => areas.map((area) => [area, level] as const));
  const pairs = areaLevels ? Object.entries(areaLevels) : usual;
  return sql`coalesce((${pairs.map(([, level]) => level)})[list_position(${pairs.map(([area]) => area)}, area)], 'D')`;
}

/** Warns of the clicks from unknown cities, and fails the job if no click is left. */
function accountForClicks(context: JobContext<AreaParams>, parts: AreaParts): void {
  const lost = parts.lost
    .withColumns({ total: 'sum(lost) OVER ()' })
    .top(MOST_CITIES_NAMED, { by: [desc('lost'), 'city_id'], rank: 'rank' });
  let whyEmpty = 'No action has a click_product_id.';
  context.check(lost, (rows) => {
    if (rows.length === 0) return;
    const most = rows.toSorted((a, b) => Number(a.rank) - Number(b.rank)).map((row) => row.city_id ?? 'none');
    const count = `Left out ${counted(Number(rows[0]?.total), 'click')} from cities that the input "cities" lacks.`;
    context.warn(`${count} Most have the city_id ${most.join(' or ')}.`, count);
    whyEmpty = 'Every click is from a city that the input "cities" lacks.';
  });
  context.check(parts.top.aggregate([], { n: 'count(*)' }), ([row]) => {
    if (Number(row?.n) === 0) refuseEmpty(context, whyEmpty);
  });
}

/** An export of clicks alone may have no times at all. A range of days then needs the dates. */
function neededColumns({ about, params: given }: JobContext<AreaParams>): string[] {
  if (!about('actions').lacking.includes('action_time')) return ['action_time'];
  return hasRange(given) ? ['date'] : [];
}

export const areaTopProducts = defineJob({
  name: 'area-top-products',
  params,
  otherTaskParams: otherParams(params),
  inputNames: INPUT_NAMES,
  inputs(given, specs) {
    const tables = {
      actions: actionsTable(given, { required: ['click_product_id', 'city_id'] }),
      products: { columns: PRODUCTS, required: PRODUCTS.map(({ name }) => name) },
      cities: { columns: CITIES, required: CITIES.map(({ name }) => name) },
    };
    return withTextIds(tables, specs);
  },
  mock: mockShop,
  // An area may be absent, and a database allows that in no primary key.
  tables: { area_top3_product: { key: ['area', 'rank'], repeats: true } },
  charts: [
    {
      kind: 'bars',
      title: 'Top products by area',
      note: 'By their clicks.',
      table: 'area_top3_product',
      per: "coalesce(area, 'No area') || ' · level ' || area_level",
      by: "coalesce(product_name, 'Product ' || product_id)",
      values: { Clicks: 'click_count' },
    },
  ],

  async run(context) {
    const needed = neededColumns(context);
    const parts = context.spark ? await partsOnSpark(context, context.spark, needed) : partsOf(context, needed);
    checkCities(context, parts.cities);
    accountForClicks(context, parts);
    const top = parts.top.join(productsOf(context, parts.products), ['product_id'], 'left');
    const columns = ['rank', 'product_id', 'city_names', 'click_count', 'product_name', 'product_status'];
    return { area_top3_product: top.select('area', { area_level: levelOfArea(context.params) }, ...columns) };
  },
});
