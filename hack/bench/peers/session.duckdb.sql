CREATE VIEW actions AS FROM 'actions/*.parquet' WHERE session_id IS NOT NULL AND action_time IS NOT NULL;

CREATE TABLE sessions AS
SELECT session_id, date_trunc('hour', min(action_time)) AS hour, date_diff('second', min(action_time), max(action_time)) AS seconds, count(*) AS steps
FROM actions GROUP BY session_id HAVING min(user_id) IN (SELECT user_id FROM 'users/*.parquet' WHERE age BETWEEN 18 AND 50);

CREATE MACRO share(inside) AS avg(inside::INTEGER);
COPY (
  SELECT count(*) AS session_count, share(seconds = 0) AS "0s", share(seconds BETWEEN 1 AND 3) AS "1s_3s", share(seconds BETWEEN 4 AND 6) AS "4s_6s",
    share(seconds BETWEEN 7 AND 9) AS "7s_9s", share(seconds BETWEEN 10 AND 30) AS "10s_30s", share(seconds BETWEEN 31 AND 60) AS "30s_60s",
    share(seconds BETWEEN 61 AND 180) AS "1m_3m", share(seconds BETWEEN 181 AND 600) AS "3m_10m", share(seconds BETWEEN 601 AND 1800) AS "10m_30m",
    share(seconds > 1800) AS "30m", share(steps <= 3) AS "1_3", share(steps BETWEEN 4 AND 6) AS "4_6", share(steps BETWEEN 7 AND 9) AS "7_9",
    share(steps BETWEEN 10 AND 30) AS "10_30", share(steps BETWEEN 31 AND 60) AS "30_60", share(steps > 60) AS "60"
  FROM sessions
) TO 'session_aggr_stat.parquet';

CREATE TABLE drawn AS
WITH hours AS (SELECT hour, count(*) AS n, sum(n) OVER () AS total FROM sessions GROUP BY hour),
  quotas AS (
    SELECT hour, n, n * 1000 // total + (row_number() OVER (ORDER BY n * 1000 % total DESC, hour) <= 1000 - sum(n * 1000 // total) OVER ())::INTEGER AS quota,
      if(2 * quota + 100 < n, printf('%016x', (pow(2, 64) * (2 * quota + 100) / n)::UBIGINT), 'g') AS bound
    FROM hours)
SELECT session_id FROM sessions JOIN quotas USING (hour) WHERE md5('0:' || session_id) < bound
QUALIFY row_number() OVER (PARTITION BY hour ORDER BY md5('0:' || session_id)) <= quota;

-- The lists are few, so they are counted as text and split afterwards.
CREATE TABLE categories AS
WITH counts AS (
    SELECT click_category_id AS clicked, order_category_ids AS ordered, pay_category_ids AS paid, count(*) AS n
    FROM actions SEMI JOIN sessions USING (session_id) GROUP BY ALL),
  events AS (
    SELECT clicked AS category_id, n AS clicks, 0 AS orders, 0 AS pays FROM counts WHERE clicked <> -1
    UNION ALL SELECT unnest(string_split(ordered, ','))::BIGINT, 0, n, 0 FROM counts
    UNION ALL SELECT unnest(string_split(paid, ','))::BIGINT, 0, 0, n FROM counts)
SELECT row_number() OVER (ORDER BY sum(clicks) DESC, sum(orders) DESC, sum(pays) DESC, category_id) AS rank, category_id,
  sum(clicks)::BIGINT AS click_count, sum(orders)::BIGINT AS order_count, sum(pays)::BIGINT AS pay_count
FROM events GROUP BY category_id QUALIFY rank <= 10;
COPY categories TO 'top10_category.parquet';

CREATE TABLE top_sessions AS
WITH clicks AS (
    SELECT click_category_id AS category_id, session_id, count(*) AS click_count
    FROM actions SEMI JOIN categories ON category_id = click_category_id SEMI JOIN sessions USING (session_id) GROUP BY ALL),
  best AS (SELECT category_id, min((-click_count, session_id), 10) AS ten FROM clicks GROUP BY category_id)
SELECT category_id, rank, ten[rank][2] AS session_id, -ten[rank][1] AS click_count FROM best, range(1, 11) AS ranks(rank) WHERE rank <= len(ten);
COPY top_sessions TO 'top10_category_session.parquet';

CREATE TABLE details AS
SELECT * EXCLUDE (date, city_id) FROM actions WHERE session_id IN (FROM drawn UNION ALL SELECT session_id FROM top_sessions);
COPY details TO 'session_detail.parquet';
COPY (
  SELECT session_id, min(action_time) AS start_time, string_agg(DISTINCT search_keyword, ',' ORDER BY search_keyword) AS search_keywords,
    nullif(array_to_string(list_sort(list_distinct(list(click_category_id))), ','), '') AS click_category_ids
  FROM details SEMI JOIN drawn USING (session_id) GROUP BY session_id
) TO 'session_random_extract.parquet';
