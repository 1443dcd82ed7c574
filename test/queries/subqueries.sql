-- nested in FROM
select z from (select y + 1 as z from (select id * 2 as y from people where age > 30) s where y > 10) t;
-- repeated names in FROM
select id, id_1 from (select * from people p join towns t on t.id = p.town_id);
-- IN
select id from people where id in (select person_id from orders where quantity = 7);
-- IN with a grouping
select name from people where id in (select person_id from orders group by 1 having count(*) > 3);
-- IN with a set operation
select id from people where id + 1 in (select a from pairs union select id from towns);
-- IN over two columns
select count(*) as n from pairs where (a, b) in (select b, a from pairs);
-- IN inside IN
select name from towns where id in (select town_id from people where id in (select person_id from orders where price > 120));
-- NOT IN
select id from towns where id not in (select town_id from people where town_id is not null);
-- NOT IN with an absent value inside
select id from towns where id not in (select town_id from people);
-- NOT IN with an absent value outside
select id from people where town_id not in (select id from towns);
-- NOT IN no rows
select id from people where town_id not in (select id from nobody);
-- IN as a value
select id, town_id in (select id from towns) as a, town_id in (select a from pairs) as b, town_id in (select id from nobody) as c from people;
-- IN under an OR
select id from people where age > 60 or id in (select person_id from orders where price > 120);
-- IN that depends on the row
select id from people p where 7 in (select quantity from orders o where o.person_id = p.id);
-- NOT IN that depends on the row
select id from people p where 7 not in (select quantity from orders o where o.person_id = p.id);
-- ANY
select id from people where age > any (select id * 10 from towns where id > 4);
-- EXISTS
select id from people p where exists (select 1 from orders o where o.person_id = p.id and o.state = 'new');
-- NOT EXISTS
select id from people p where not exists (select * from orders where person_id = p.id);
-- EXISTS with a further condition
select order_id from orders a where exists (from orders b where b.person_id = a.person_id and b.price > a.price + 100 limit 1);
-- NOT EXISTS with an inequality alone
select id from people a where not exists (from people b where b.age > a.age);
-- EXISTS with a condition on the outer row alone
select id from people p where not exists (from towns t where t.id = p.town_id and p.is_member);
-- EXISTS with outer columns unqualified
select name from towns where exists (from pairs where a = id);
-- EXISTS over a join
select title from items i where exists (from orders o join people p on p.id = o.person_id where o.item_id = i.item_id and p.age > 60);
-- EXISTS as a value
select id, exists (from orders where person_id = id) as buys, not exists (from nobody) as always from people;
-- EXISTS under an OR
select id from people p where is_member or exists (from towns t where t.id = p.town_id and t.area is null);
-- EXISTS that depends on no row
select id from towns where exists (from orders where price > 124) and not exists (from nobody);
-- a scalar in WHERE
select id from people where age > (select avg(age) from people);
-- scalars in the select list
select id, age - (select min(age) from people) as above, (select name from towns where id = 2) as town from people;
-- a scalar with no row
select id, (select age from nobody) as age from towns;
-- a scalar with ORDER BY and LIMIT
select order_id from orders where item_id = (select item_id from items order by title desc limit 1);
-- scalars with no table
select (select count(*) from orders) as orders, (select count(*) from people) as people;
-- a scalar in HAVING
select item_id from orders group by 1 having sum(price) > (select sum(price) / 13 from orders);
-- a scalar in an aggregate
select state, sum(price - (select avg(price) from orders)) as gap from orders group by 1;
-- an aggregate IN a subquery
select item_id from orders group by 1 having count(*) + 6 in (select age from people);
-- a scalar through its alias
select id, (select max(a) from pairs) as top from towns where id > top;
-- a scalar aggregate for each row
select id, (select sum(price) from orders o where o.person_id = p.id) as spent from people p;
-- a count for each row, which is 0 for none
select id from people p where (select count(*) + 1 from orders o where o.person_id = p.id) = 1;
-- a scalar looked up for each row
select id, (select name from towns t where t.id = p.town_id) as town from people p;
-- a scalar for each group
select town_id, count(*) as n, (select name from towns t where t.id = town_id) as town from people group by town_id;
-- a scalar of the same table
select order_id from orders where price = (select max(price) from orders o where o.item_id = orders.item_id);
-- a CTE in a subquery
with dear as (from orders where price > 120) select id from people where id in (select person_id from dear) and id not in (select quantity from dear where quantity > 0);
