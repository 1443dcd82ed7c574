-- Generated tables with the schema of TPC-H. The values and the queries are our own.
CREATE MACRO dice(n, key, salt) AS (md5_number_lower(key || '/' || salt) % n)::INTEGER;
CREATE MACRO one_of(words, key, salt) AS words[1 + dice(len(words)::INTEGER, key, salt)];
CREATE MACRO money(most, key, salt) AS (dice(most * 100, key, salt) / 100)::DECIMAL(15, 2);
CREATE MACRO remark(key) AS concat_ws(' ', one_of(['late', 'calm', 'broken', 'quick'], key, 'r1'), one_of(['box', 'refund', 'truck'], key, 'r2'));

CREATE TABLE region AS SELECT i AS r_regionkey, ['North', 'South', 'East', 'West', 'Isles'][1 + i] AS r_name, remark(i) AS r_comment
FROM range(5) AS t(i);

CREATE TABLE nation AS SELECT i AS n_nationkey, 'Land ' || chr((65 + i)::INTEGER) AS n_name, i % 5 AS n_regionkey, remark(i) AS n_comment
FROM range(10) AS t(i);

CREATE TABLE supplier AS SELECT
  i AS s_suppkey, 'Maker ' || i AS s_name, i || ' Mill Lane' AS s_address, i % 10 AS s_nationkey, (20 + i % 10) || '-' || i AS s_phone,
  money(9000, i, 'sb') - 900 AS s_acctbal, remark(i) AS s_comment
FROM range(40) AS t(i);

CREATE TABLE customer AS SELECT
  i AS c_custkey, 'Buyer ' || i AS c_name, i || ' High Street' AS c_address, dice(10, i, 'cn')::BIGINT AS c_nationkey,
  (20 + dice(10, i, 'cn')) || '-' || i AS c_phone, money(9000, i, 'cb') - 900 AS c_acctbal,
  one_of(['farms', 'ships', 'homes', 'shops'], i, 'cs') AS c_mktsegment, remark(i) AS c_comment
FROM range(300) AS t(i);

CREATE TABLE part AS SELECT
  i AS p_partkey, one_of(['oak', 'ash', 'elm'], i, 'p1') || ' ' || one_of(['peg', 'cog', 'rim', 'hub'], i, 'p2') AS p_name,
  'Works ' || i % 4 AS p_mfgr, 'Mark ' || dice(6, i, 'pb') AS p_brand,
  one_of(['sale', 'plain', 'fine'], i, 'pt') || ' ' || one_of(['iron', 'tin', 'zinc'], i, 'pm') AS p_type,
  1 + dice(12, i, 'ps') AS p_size, one_of(['bag', 'tub', 'crate'], i, 'pc') AS p_container, 5 + money(90, i, 'pp') AS p_retailprice,
  remark(i) AS p_comment
FROM range(400) AS t(i);

CREATE TABLE partsupp AS SELECT
  i // 3 AS ps_partkey, (i // 3 + 13 * (i % 3)) % 40 AS ps_suppkey, dice(500, i, 'pq') AS ps_availqty,
  1 + money(50, i, 'pz') AS ps_supplycost, remark(i) AS ps_comment
FROM range(1200) AS t(i);

CREATE TABLE orders AS SELECT
  i AS o_orderkey, dice(240, i, 'oc')::BIGINT AS o_custkey, one_of(['done', 'open'], i, 'os') AS o_orderstatus,
  money(20000, i, 'ot') AS o_totalprice, DATE '2022-01-01' + dice(1400, i, 'od') AS o_orderdate,
  one_of(['rush', 'soon', 'usual', 'slow'], i, 'op') AS o_orderpriority, 'Desk ' || i % 9 AS o_clerk, 0 AS o_shippriority, remark(i) AS o_comment
FROM range(3000) AS t(i);

CREATE TABLE lineitem AS SELECT
  o_orderkey AS l_orderkey, dice(400, i, 'lp')::BIGINT AS l_partkey, (l_partkey + 13 * dice(3, i, 'ls')) % 40 AS l_suppkey,
  1 + i % 4 AS l_linenumber, (1 + dice(40, i, 'lq'))::DECIMAL(15, 2) AS l_quantity, money(4000, i, 'le') AS l_extendedprice,
  (dice(10, i, 'ld') / 100)::DECIMAL(15, 2) AS l_discount, (dice(8, i, 'lt') / 100)::DECIMAL(15, 2) AS l_tax,
  one_of(['kept', 'kept', 'back', 'lost'], i, 'lr') AS l_returnflag, one_of(['done', 'open'], i, 'll') AS l_linestatus,
  o_orderdate + dice(80, i, 'l1') AS l_shipdate, o_orderdate + 20 + dice(60, i, 'l2') AS l_commitdate,
  l_shipdate + dice(25, i, 'l3') AS l_receiptdate, one_of(['by hand', 'at door'], i, 'li') AS l_shipinstruct,
  one_of(['barge', 'cart', 'post', 'plane'], i, 'lm') AS l_shipmode, remark(i) AS l_comment
FROM range(12000) AS t(i) JOIN orders ON o_orderkey = i // 4 ORDER BY i;
