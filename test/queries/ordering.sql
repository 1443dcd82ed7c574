-- ascending, with absent values last
select id, age from people order by age, id;
-- descending
select id, age from people order by age desc, id desc;
-- NULLS FIRST
select id, town_id from people order by town_id desc nulls first, id;
-- by what is not selected
select name from people order by joined, id;
-- by an expression
select id from people order by age % 5, -id;
-- by position
select state, order_id from orders order by 1 desc, 2;
-- by an alias before a column
select -id as id from people order by id;
-- by an expression of a column before an alias
select -id as id from people order by id + 0;
-- by a column whose name two tables have
select t.name, p.id from people p join towns t on t.id = p.town_id order by name, p.id;
-- ALL
select b, a from pairs order by all desc;
-- by an aggregate that is not selected
select item_id from orders group by 1 order by sum(price) desc, 1;
-- text by its bytes
select name from people order by name, id;
-- LIMIT
select order_id, price from orders order by price desc, order_id limit 5;
-- LIMIT 0
select id from people order by id limit 0;
-- a LIMIT above the rows
select id from towns order by id desc limit 1000000;
-- OFFSET
select order_id from orders order by price, order_id limit 4 offset 170;
-- a computed LIMIT
select id from people order by id limit 2 * 3;
-- FETCH FIRST
select id from people order by age, id fetch first 3 rows only;
-- the first rows of a file
select order_id from orders limit 7;
-- a LIMIT with no order
select count(*) as n from (select state from orders group by 1 limit 2);
-- a filter after a LIMIT
select * from (select id, age from people order by age, id limit 10) where id > 20;
-- a join after a LIMIT
select title from (select item_id from orders order by price desc, order_id limit 3) join items using (item_id);
-- a LIMIT over a sorted subquery
select id from (select * from people order by joined desc, id) limit 4;
