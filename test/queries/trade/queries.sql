-- 1: sums and means by two small keys
select l_linestatus, l_returnflag, count(*) as lines, sum(l_quantity) as units, sum(l_extendedprice * (1 - l_discount)) as net,
  sum(l_extendedprice * (1 - l_discount) * (1 + l_tax)) as billed, avg(l_extendedprice) as mean_price, avg(l_discount) as mean_cut
from lineitem where l_shipdate < date '2025-10-01' - interval 45 day group by all order by all;
-- 2: the cheapest source of each part, by a scalar for each row
select p_partkey, p_mfgr, s_name, n_name, s_acctbal from region, nation, part, supplier, partsupp
where ps_partkey = p_partkey and ps_suppkey = s_suppkey and n_nationkey = s_nationkey and r_regionkey = n_regionkey
  and r_name = 'East' and p_size < 4 and p_type like '%tin'
  and ps_supplycost = (select min(ps_supplycost) from nation, region, supplier, partsupp
    where ps_partkey = p_partkey and ps_suppkey = s_suppkey and n_nationkey = s_nationkey and r_regionkey = n_regionkey and r_name = 'East')
order by s_acctbal desc, p_partkey, s_name limit 50;
-- 3: the top groups of three joined tables
select o_orderkey, o_orderdate, sum(l_extendedprice * (1 - l_discount)) as waiting from lineitem, customer, orders
where o_orderkey = l_orderkey and o_custkey = c_custkey and c_mktsegment = 'ships' and o_orderdate < '2024-05-10' and l_shipdate > '2024-05-10'
group by o_orderkey, o_orderdate order by waiting desc, o_orderkey limit 8;
-- 4: a count under EXISTS
select o_orderpriority as priority, count(*) as late from orders
where year(o_orderdate) = 2023 and exists (select 1 from lineitem where l_receiptdate > l_commitdate and l_orderkey = o_orderkey)
group by priority order by priority;
-- 5: six tables, with a circle among their keys
select n_name, sum(l_extendedprice * (1 - l_discount)) as home_sales from supplier, customer, region, lineitem, nation, orders
where s_nationkey = c_nationkey and n_nationkey = s_nationkey and r_regionkey = n_regionkey and o_custkey = c_custkey
  and o_orderkey = l_orderkey and s_suppkey = l_suppkey and r_name = 'South' and o_orderdate between '2023-01-01' and '2024-12-31'
group by n_name order by home_sales desc;
-- 6: one sum under ranges
select sum(l_discount * l_extendedprice) as given_away from lineitem
where l_quantity < 12 and l_discount between 0.03 and 0.05 and l_shipdate >= '2024-01-01' and l_shipdate < '2025-01-01';
-- 7: one table twice, under an OR
select seller, buyer, year, sum(net) as traded from (
  select a.n_name as seller, b.n_name as buyer, year(l_shipdate) as year, l_extendedprice * (1 - l_discount) as net
  from nation a, nation b, customer, supplier, orders, lineitem
  where a.n_nationkey = s_nationkey and b.n_nationkey = c_nationkey and l_suppkey = s_suppkey and l_orderkey = o_orderkey and o_custkey = c_custkey
    and ((a.n_name = 'Land B' and b.n_name = 'Land E') or (a.n_name = 'Land E' and b.n_name = 'Land B')) and l_shipdate >= '2024-01-01')
group by all order by all;
-- 8: a share, over eight tables
select year, sum(if(seller = 'Land C', net, 0)) / sum(net) as share from (
  select year(o_orderdate) as year, l_extendedprice * (1 - l_discount) as net, s.n_name as seller
  from region, nation s, nation c, part, customer, supplier, orders, lineitem
  where l_partkey = p_partkey and l_suppkey = s_suppkey and l_orderkey = o_orderkey and o_custkey = c_custkey
    and c.n_nationkey = c_nationkey and s.n_nationkey = s_nationkey and r_regionkey = c.n_regionkey and r_name = 'West' and p_type = 'fine zinc')
group by year order by year;
-- 9: a join on two keys among six tables
select n_name, year(o_orderdate) as year, sum(l_extendedprice * (1 - l_discount) - l_quantity * ps_supplycost) as margin
from orders, nation, partsupp, part, supplier, lineitem
where l_partkey = ps_partkey and l_suppkey = ps_suppkey and l_partkey = p_partkey and l_suppkey = s_suppkey and l_orderkey = o_orderkey
  and n_nationkey = s_nationkey and p_name like '%elm%'
group by all order by n_name, year desc;
-- 10: the top of many wide groups
select c_custkey, c_name, c_phone, c_address, c_acctbal, n_name, sum(l_extendedprice * (1 - l_discount)) as returned
from nation, lineitem, customer, orders
where o_custkey = c_custkey and o_orderkey = l_orderkey and n_nationkey = c_nationkey and l_returnflag = 'back' and o_orderdate >= '2025-01-01'
group by all order by returned desc, c_custkey limit 15;
-- 11: HAVING against a scalar
select ps_partkey, sum(ps_availqty * ps_supplycost) as worth from nation, partsupp, supplier
where s_suppkey = ps_suppkey and n_nationkey = s_nationkey and n_name = 'Land G' group by ps_partkey
having worth > (select sum(ps_availqty * ps_supplycost) / 60 from nation, partsupp, supplier
  where s_suppkey = ps_suppkey and n_nationkey = s_nationkey and n_name = 'Land G')
order by worth desc, ps_partkey;
-- 12: counts by CASE over a join
select l_shipmode, sum(case when o_orderpriority in ('rush', 'soon') then 1 else 0 end) as urgent,
  sum(case when o_orderpriority not in ('rush', 'soon') then 1 else 0 end) as other
from lineitem join orders on l_orderkey = o_orderkey
where l_shipmode in ('barge', 'post') and l_shipdate < l_commitdate and l_commitdate < l_receiptdate group by 1 order by 1;
-- 13: a histogram of a left join's counts
select placed, count(*) as buyers from (
  select c_custkey, count(o_orderkey) as placed from customer left join orders on o_custkey = c_custkey and o_comment not like '%broken%refund%' group by 1)
group by placed order by buyers desc, placed;
-- 14: a ratio of two sums
select sum(l_extendedprice * (1 - l_discount)) filter (p_type like 'sale%') * 100 / sum(l_extendedprice * (1 - l_discount)) as percent_on_sale
from part, lineitem where p_partkey = l_partkey and l_shipdate between '2024-03-01' and '2024-05-31';
-- 15: a CTE against its own maximum
with sales as (select l_suppkey as maker, sum(l_extendedprice * (1 - l_discount)) as net from lineitem where year(l_shipdate) = 2024 group by 1)
select s_name, s_phone, net from sales, supplier where maker = s_suppkey and net = (select max(net) from sales) order by s_name;
-- 16: distinct counts under NOT IN
select p_type, p_brand, p_size, count(distinct ps_suppkey) as makers from part, partsupp
where ps_partkey = p_partkey and p_size in (2, 5, 11) and p_brand <> 'Mark 1' and p_type not like 'plain%'
  and ps_suppkey not in (select s_suppkey from supplier where s_comment like 'late%truck')
group by all order by makers desc, 1, 2, 3;
-- 17: rows against their own group's mean
select sum(l_extendedprice) / 4 as small_orders from part, lineitem
where l_partkey = p_partkey and p_container = 'tub' and p_brand = 'Mark 3'
  and l_quantity < (select avg(l_quantity) / 4 from lineitem where l_partkey = p_partkey);
-- 18: IN over a HAVING
select c_name, o_orderkey, o_totalprice, sum(l_quantity) as units from lineitem, orders, customer
where l_orderkey = o_orderkey and o_custkey = c_custkey
  and o_orderkey in (select l_orderkey from lineitem group by l_orderkey having sum(l_quantity) > 138)
group by all order by o_totalprice desc, o_orderkey limit 40;
-- 19: a key hidden in the branches of an OR
select sum(l_extendedprice * (1 - l_discount)) as net from part, lineitem
where (l_partkey = p_partkey and l_shipinstruct = 'by hand' and p_brand = 'Mark 0' and p_container = 'bag' and l_quantity <= 10)
   or (l_partkey = p_partkey and l_shipinstruct = 'by hand' and p_brand = 'Mark 2' and p_size between 3 and 8 and l_quantity between 11 and 25)
   or (l_partkey = p_partkey and l_shipinstruct = 'by hand' and p_brand = 'Mark 5' and l_shipmode in ('cart', 'plane') and l_quantity > 25);
-- 20: IN within IN, with a scalar on two keys
select s_name, s_address from nation, supplier
where n_nationkey = s_nationkey and n_name in ('Land A', 'Land D') and s_suppkey in (
  select ps_suppkey from partsupp where ps_partkey in (select p_partkey from part where p_name = 'oak cog')
    and ps_availqty > (select 4 * sum(l_quantity) from lineitem where l_suppkey = ps_suppkey and l_partkey = ps_partkey and l_shipdate >= '2024-01-01'))
order by s_name;
-- 21: EXISTS and NOT EXISTS over the same table
select s_name, count(*) as sole_delays from nation, orders, supplier, lineitem own
where own.l_suppkey = s_suppkey and own.l_orderkey = o_orderkey and n_nationkey = s_nationkey and n_name = 'Land F' and o_orderstatus = 'done'
  and own.l_receiptdate > own.l_commitdate
  and exists (from lineitem other where other.l_orderkey = own.l_orderkey and other.l_suppkey <> own.l_suppkey)
  and not exists (from lineitem late where late.l_orderkey = own.l_orderkey and late.l_suppkey <> own.l_suppkey and late.l_receiptdate > late.l_commitdate)
group by s_name order by sole_delays desc, s_name limit 30;
-- 22: a scalar and NOT EXISTS
select prefix, count(*) as idle, sum(c_acctbal) as held from (
  select c_phone[1:2] as prefix, c_acctbal from customer
  where prefix in ('21', '24', '25', '28') and not exists (from orders where o_custkey = c_custkey)
    and c_acctbal > (select avg(c_acctbal) from customer where c_acctbal > 0 and c_phone[1:2] in ('21', '24', '25', '28')))
group by prefix order by prefix;
