// The heavy part of the analysis by area, in Spark's SQL. The actions are read once.
import type { JobContext, Spark } from '../../runtime/index.ts';
import { selectedOnSpark } from '../shop/on-spark.ts';
import type { AreaParts, RankingParams } from './parts.ts';

const TOP = `
  SELECT area, product_id, city_names, click_count, CAST(rank AS BIGINT) AS rank FROM (
    SELECT *, row_number() OVER (PARTITION BY area ORDER BY click_count DESC, product_id) AS rank
    FROM (
      SELECT /*+ BROADCAST(known) */ area, product_id, sum(clicks) AS click_count,
        CASE WHEN count(city_name) > 0 THEN array_join(array_sort(collect_set(city_name)), ',') END AS city_names
      FROM clicks JOIN (SELECT DISTINCT city_id, city_name, area FROM cities) AS known USING (city_id)
      GROUP BY area, product_id))
  WHERE rank <= $top`;

const LOST = `
  SELECT /*+ BROADCAST(cities) */ city_id, sum(clicks) AS lost FROM clicks ANTI JOIN cities USING (city_id) GROUP BY city_id`;

/** The winners, and the ids whose rows may disagree. */
const PRODUCTS = `
  SELECT product_id, product_name, extend_info FROM (
    SELECT *, count(*) OVER (PARTITION BY product_id) AS kinds FROM (SELECT DISTINCT product_id, product_name, extend_info FROM products))
  WHERE kinds > 1 OR product_id IN (SELECT product_id FROM top)`;

export async function partsOnSpark(
  context: JobContext<RankingParams>,
  spark: Spark,
  needed: readonly string[],
): Promise<AreaParts> {
  const params = { ...context.params };
  const selected = await selectedOnSpark(context, spark, needed);
  await spark.keep(
    'clicks',
    `SELECT city_id, click_product_id AS product_id, count(*) AS clicks FROM (${selected}) WHERE click_product_id IS NOT NULL GROUP BY 1, 2`,
    params,
  );
  await spark.keep('top', TOP, params);
  const top = await spark.fetch("rank each area's products", 'SELECT * FROM top');
  const [lost, cities, products] = await Promise.all([
    spark.fetch('count the clicks from unknown cities', LOST),
    spark.fetch('read the cities', 'SELECT city_id, city_name, area FROM cities'),
    spark.fetch('find the products', PRODUCTS),
  ]);
  return { top, lost, cities, products };
}
