-- A small shop with absent values, repeats, ids that match nothing, and one name in several types.
CREATE TABLE people AS SELECT
  i::INTEGER AS id, ['Ann', 'bob', 'Cyd', 'dee', 'Émile', '李', 'O''Neil'][1 + i % 7] || nullif(i // 7, 9) AS name,
  nullif(18 + i * 11 % 47, 29)::SMALLINT AS age, nullif(i * 3 % 8, 5)::BIGINT AS town_id,
  nullif(i // 4, 0)::INTEGER AS boss, DATE '2025-11-20' + (i * 17 % 90)::INTEGER AS joined, i % 3 = 0 AS is_member
FROM range(1, 41) AS t(i);

CREATE TABLE towns AS SELECT
  i::UTINYINT AS id, ['Ayr', 'Bath', 'Cork', 'Derry', 'Ely', 'Fife'][1 + i % 6] AS name,
  ['north', 'south', NULL][1 + i % 3] AS area, i::VARCHAR AS code
FROM (VALUES (1), (2), (3), (4), (6), (9), (11)) AS t(i);

CREATE TABLE orders AS SELECT
  1000 + i AS order_id, nullif(if(i % 3 = 0, 7, i * 7 % 45), 14) AS person_id, nullif(i * 5 % 13, 10)::INTEGER AS item_id,
  nullif(1 + i * 3 % 7, 6)::INTEGER AS quantity, ((i * 37 % 500) / 4)::DECIMAL(9, 2) AS price,
  TIMESTAMP '2026-01-01' + to_minutes(i * 431) AS placed, ['new', 'paid', 'paid', 'sent', NULL][1 + i % 5] AS state
FROM range(180) AS t(i);

CREATE TABLE items AS SELECT
  i::BIGINT AS item_id, 'item ' || chr((97 + i)::INTEGER) AS title, ['tool', 'toy', 'tea'][1 + i % 3] AS kind,
  [0.0::DOUBLE, -0.0::DOUBLE, 1.5, 'nan'::DOUBLE, NULL][1 + i % 5] AS weight,
  [['red', 'big'], [], NULL, ['red'], ['small', NULL, 'red']][1 + i % 5] AS tags,
  {'width': i % 4, 'maker': {'name': 'm' || i % 2}} AS size, json_object('stock', i * 2, 'shelf', 's' || i % 3)::VARCHAR AS extra
FROM range(12) AS t(i);

CREATE TABLE pairs AS SELECT nullif(i % 4, 3)::INTEGER AS a, nullif(i * 5 % 6, 1)::INTEGER AS b FROM range(30) AS t(i);

CREATE TABLE nobody AS FROM people WHERE false;
