-- no group
select count(*), count(quantity) as q, sum(price) as s, min(placed) as first, max(state) as last, avg(quantity) as mean from orders;
-- no group over no rows
select count(*) as n, sum(age) as s, list(name) as l from nobody;
-- groups over no rows
select town_id, count(*) as n from nobody group by 1;
-- an absent key
select state, count(*) as n, sum(quantity * price) as total from orders group by state;
-- a key that is not selected
select count(*) as n from orders group by item_id;
-- an expression as key
select month(placed) + 1 as m, count(*) as n from orders group by month(placed);
-- an alias as key
select age // 10 as decade, count(*) as n from people group by decade;
-- a column before an alias as key
select town_id % 2 as town_id, count(*) as n from people group by town_id;
-- positions as keys
select state, quantity > 3 as many, count(*) as n from orders group by 1, 2;
-- a constant as key
select 2 as two, state, round(avg(price), 2) as mean from orders group by 1, 2;
-- a key with and without its table
select o.state, upper(state) as s, count(*) as n from orders o group by state, o.state;
-- ALL
select kind, size.width as w, 'x' as x, count(*) as n from items group by all;
-- keys alone
select a, b from pairs group by a, b;
-- expressions over aggregates
select item_id, sum(price) / sum(quantity) + item_id as x, count(*) * 2 as y from orders group by 1;
-- distinct values
select state, count(distinct person_id) as people, count(distinct item_id) as items, sum(distinct quantity) as q, count(*) as n from orders group by 1;
-- FILTER
select count(*) filter (state = 'paid') as paid, sum(price) filter (where quantity > 5) as s, count_if(price > 100) as dear from orders;
-- aggregates that need all rows
select state, median(price) as m, quantile_disc(quantity, 0.9) as q, stddev(price) as s from orders group by 1;
-- ordered aggregates
select town_id, string_agg(name, ',' order by id desc) as names, first(age order by id) as age, arg_max(name, id) as last from people group by 1;
-- an aggregate that is a macro
select state, weighted_avg(price, quantity) as w, geomean(price + 1) as g from orders group by 1;
-- zeros and NaN as keys
select count(*) as n from items group by weight;
-- HAVING
select person_id, count(*) as n from orders group by 1 having count(*) > 3 and max(price) > 100;
-- HAVING on an alias
select item_id, sum(quantity) as total from orders group by 1 having total > 42;
-- HAVING on an alias with a column's name
select item_id, sum(quantity) as quantity from orders group by 1 having quantity > 42;
-- HAVING with no group
select 'many' as answer from orders having count(*) > 100;
-- HAVING on a key
select state, count(*) as n from orders group by state having state <> 'new';
-- an aggregate of aggregates
select n, count(*) as people from (select person_id, count(*) as n from orders group by 1) group by n;
-- a filter above a grouping
select * from (select state, count(*) as n from orders group by 1) where state = 'paid' or n < 40;
-- a filter above an aggregate with no group
select * from (select count(*) as n, 1 as one from orders) where one = 2;
-- ROLLUP
select state, quantity, sum(price) as total from orders group by rollup (state, quantity);
-- CUBE with GROUPING
select a, b, grouping(a, b) as g, grouping(b) as h, count(*) as n, sum(a) as s from pairs group by cube (a, b);
-- GROUPING SETS with HAVING
select kind, size.width as w, count(*) as n from items group by grouping sets ((kind), (size.width), ()) having count(*) > 3;
-- ROLLUP over no rows
select town_id, count(*) as n from nobody group by rollup (town_id);
-- ROLLUP over a join's two keys
select o.item_id, i.item_id, count(*) as n from orders o join items i on o.item_id::bigint = i.item_id group by rollup (i.item_id, o.item_id);
-- DISTINCT
select distinct a, b from pairs;
-- DISTINCT over an expression
select distinct age // 10 as decade from people order by decade desc;
-- DISTINCT after a grouping
select distinct count(*) as n from orders group by item_id;
-- DISTINCT ON
select distinct on (person_id) person_id, order_id from orders order by person_id, price desc, order_id;
-- DISTINCT ON what is not selected
select distinct on (age // 10) name from people order by id desc;
