-- a number in each group
select order_id, row_number() over (partition by person_id order by placed) as n from orders;
-- ranks over all rows
select id, rank() over (order by age) as r, dense_rank() over (order by age desc) as d, ntile(3) over (order by id) as t from people;
-- LAG and LEAD
select order_id, placed - lag(placed) over w as since, lead(price, 2, 0) over w as later from orders window w as (partition by person_id order by order_id);
-- frames
select order_id, sum(price) over (partition by state order by order_id rows between 2 preceding and current row) as a, count(*) over (partition by state order by placed range interval 3 day preceding) as b from orders;
-- windows with different partitions
select order_id, count(*) over (partition by state) as a, count(*) over (partition by item_id) as b, count(*) over () as c from orders;
-- a computed partition
select id, max(age) over (partition by id % 3, is_member) as oldest from people;
-- IGNORE NULLS
select order_id, last_value(quantity ignore nulls) over (partition by item_id order by order_id) as q from orders;
-- a window in an expression
select id, age - avg(age) over (partition by town_id) as gap from people;
-- a window over aggregates
select state, item_id, sum(price) / sum(sum(price)) over (partition by state) as share from orders group by state, item_id;
-- a window over a join
select p.id, rank() over (partition by t.area order by p.age) as r from people p join towns t on t.id = p.town_id;
-- WHERE before the window
select id, count(*) over () as n from people where age > 40;
-- a filter after the window
select * from (select id, age, count(*) over (partition by town_id) as n from people) where age > 40;
-- QUALIFY
select person_id, order_id from orders qualify row_number() over (partition by person_id order by price desc, order_id) = 1;
-- QUALIFY on an alias
select id, rank() over (partition by town_id order by age desc) as r from people qualify r <= 2 and id > 3;
-- QUALIFY on an alias with a column's name
select id, rank() over (order by id) as age from people qualify age < 25;
-- QUALIFY after HAVING
select state, item_id, count(*) as n from orders group by 1, 2 having n > 1 qualify rank() over (partition by state order by sum(price)) = 1;
-- a window in ORDER BY
select id from people order by count(*) over (partition by town_id) desc, id;
-- a window over no rows
select id, sum(age) over () as s from nobody;
-- the order of a file
select row_number() over () as n, id from people;
