COPY (
  WITH clicks AS (
      SELECT city_id, click_product_id AS product_id, count(*) AS n FROM 'actions/*.parquet'
      WHERE click_product_id <> -1 AND action_time IS NOT NULL GROUP BY ALL),
    totals AS (
      SELECT area, product_id, string_agg(DISTINCT city_name, ',' ORDER BY city_name) AS city_names, sum(n)::BIGINT AS click_count
      FROM clicks JOIN 'cities/*.parquet' USING (city_id) GROUP BY ALL)
  SELECT area,
    CASE WHEN area IN ('华北', '华东', 'China North', 'China East') THEN 'A' WHEN area IN ('华南', '华中', 'China South', 'China Middle') THEN 'B'
      WHEN area IN ('东北', '西南', 'East North', 'West South') THEN 'C' ELSE 'D' END AS area_level,
    row_number() OVER (PARTITION BY area ORDER BY click_count DESC, product_id) AS rank, product_id, city_names, click_count, product_name,
    CASE extend_info ->> 'product_status' WHEN '0' THEN 'Self' WHEN '1' THEN 'Third Party' END AS product_status
  FROM totals LEFT JOIN 'products/*.parquet' USING (product_id) QUALIFY rank <= 3
) TO 'area_top3_product.parquet';
