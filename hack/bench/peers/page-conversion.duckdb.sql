CREATE TABLE counts AS
WITH moves AS (
    SELECT session_id, page_id, lead(page_id) OVER in_order AS next_page,
      CASE WHEN page_id <> 1 OR next_page IS DISTINCT FROM 2 THEN 0 WHEN lead(page_id, 2) OVER in_order IS DISTINCT FROM 3 THEN 1
        WHEN lead(page_id, 3) OVER in_order IS DISTINCT FROM 4 THEN 2 WHEN lead(page_id, 4) OVER in_order IS DISTINCT FROM 5 THEN 3 ELSE 4 END AS depth
    FROM 'actions/*.parquet' WHERE session_id IS NOT NULL AND action_time IS NOT NULL
    WINDOW in_order AS (PARTITION BY session_id ORDER BY action_time, (file_index << 40) + file_row_number)),
  walks AS (
    SELECT page_id, count(*) AS views, count_if(next_page = page_id + 1) AS hops, max(depth) AS depth
    FROM moves WHERE page_id BETWEEN 1 AND 4 GROUP BY page_id, if(depth > 0, session_id, NULL))
SELECT page_id, depth, sum(views) AS views, sum(hops) AS hops, count(*) AS sessions FROM walks GROUP BY ALL;

CREATE TABLE hops AS
SELECT step, step AS from_page, step + 1 AS to_page, from_views, hop_count,
  hop_count / coalesce(lag(hop_count) OVER (ORDER BY step), from_views) AS convert_rate, hop_count / from_views AS page_rate,
  (SELECT sum(sessions) FROM counts WHERE depth >= step)::BIGINT AS funnel_sessions
FROM (SELECT page_id AS step, sum(views)::BIGINT AS from_views, sum(hops)::BIGINT AS hop_count FROM counts GROUP BY ALL);

COPY hops TO 'page_flow_hop.parquet';
COPY (SELECT string_agg(printf('%d_%d=%.2f', from_page, to_page, convert_rate), '|' ORDER BY step) AS convert_rate FROM hops)
  TO 'page_split_convert_rate.parquet';
