-- inner
select p.name, t.name as town from people p join towns t on p.town_id = t.id;
-- left
select p.id, t.id as town, t.name from people p left join towns t on p.town_id = t.id;
-- right
select p.id, p.town_id, t.id as town from people p right join towns t on p.town_id = t.id;
-- full
select p.id, p.town_id, t.id as town from people p full join towns t on p.town_id = t.id;
-- semi
select * from towns t semi join people p on p.town_id = t.id and p.age > 55;
-- anti
select p.id from people p anti join towns t on p.town_id = t.id;
-- cross
select t.id, a, b from towns t cross join (select distinct * from pairs);
-- every column of both sides
select * from people p join towns t on p.town_id = t.id;
-- USING
select * from orders join items using (item_id);
-- USING, left
select item_id, i.item_id as theirs, order_id from orders o left join items i using (item_id);
-- USING, right
select item_id, o.item_id as ours, title from orders o right join items i using (item_id);
-- USING, full
select item_id, o.item_id as ours, i.item_id as theirs from orders o full join items i using (item_id);
-- USING three times
select * from (select id, age from people) a full join (select id, area from towns) b using (id) full join (select item_id as id, kind from items) c using (id);
-- NATURAL
select * from orders natural join items where quantity = 1;
-- commas
select p.name, i.title, o.quantity from people p, items i, orders o where o.person_id = p.id and i.item_id = o.item_id and i.kind = 'tea';
-- commas in the worst order
select t.name, sum(o.price) as total from towns t, items i, people p, orders o where t.id = p.town_id and p.id = o.person_id and o.item_id = i.item_id group by 1;
-- commas and a left join
select o.order_id, t.name from orders o, people p left join towns t on t.id = p.town_id where o.person_id = p.id;
-- a table with itself
select a.name, b.name as boss from people a join people b on a.boss = b.id;
-- a table with itself, three times
select a.id, b.id, c.id from people a left join people b on a.boss = b.id left join people c on b.boss = c.id;
-- two keys
select x.a, x.b, count(*) as n from pairs x join pairs y on x.a = y.b and x.b = y.a group by all;
-- one column in two keys
select count(*) as n, sum(y.b) as s from pairs x join pairs y on x.a = y.a and x.a = y.b;
-- computed keys
select p.id, i.title from people p join items i on p.id % 10 = i.item_id + 1;
-- text against a number
select p.id, t.code from people p join towns t on t.code = p.town_id;
-- a day against a time
select p.id, o.order_id from people p join orders o on p.joined = date_trunc('day', o.placed);
-- a decimal against an integer
select o.order_id, o.price, p.age from orders o join people p on o.price = p.age;
-- zeros and NaN as keys
select a.item_id, b.item_id, b.weight::varchar as w from items a join items b on a.weight = b.weight;
-- lists as keys
select a.item_id, b.item_id from items a join items b on a.tags = b.tags;
-- keys that match absent values
select x.a, y.b, count(*) as n from pairs x join pairs y on x.a is not distinct from y.b group by all;
-- both kinds of key
select count(*) as n from pairs x full join pairs y on x.a is not distinct from y.a and x.b = y.b;
-- an inequality alone
select a.id, b.id from towns a join towns b on a.id < b.id;
-- a left join on an inequality
select t.id, count(p.id) as n from towns t left join people p on p.id > t.id * 5 group by 1;
-- a full join on an inequality
select t.id, i.item_id from towns t full join items i on i.item_id > t.id * 2;
-- a key and a condition
select p.id, o.order_id from people p left join orders o on o.person_id = p.id and o.price > p.age * 2;
-- a condition on the kept side
select p.id, t.name from people p left join towns t on t.id = p.town_id and p.is_member;
-- a condition on the other side
select p.id, t.name from people p left join towns t on t.id = p.town_id and t.area = 'south';
-- conditions on both sides of a full join
select p.id, t.id from people p full join towns t on t.id = p.town_id and t.area = 'south' and p.age > 40;
-- WHERE on the other side
select p.id from people p left join towns t on t.id = p.town_id where t.id is null;
-- WHERE on the key of a full join
select p.id, t.id from people p full join towns t on t.id = p.town_id where p.town_id is null or t.id > 3;
-- ON true and ON false
select t.id, x.a, y.b from towns t left join pairs x on false left join (select max(b) as b from pairs) y on true;
-- a key in every branch of an OR
select order_id from orders o, items i where (o.item_id = i.item_id and kind = 'tea' and quantity > 4) or (o.item_id = i.item_id and kind = 'toy' and price < 20);
-- an OR of keys
select p.id, t.id from people p join towns t on p.town_id = t.id or p.boss = t.id;
-- joins in parentheses
select t.id, o.order_id from towns t left join (people p join orders o on o.person_id = p.id and o.quantity = 7) on p.town_id = t.id;
-- an empty side
select t.id, n.name from towns t left join nobody n on n.town_id = t.id;
-- a chain of equal keys
select c.item_id, count(*) as n from orders a, items b, items c where a.item_id = b.item_id and b.item_id = c.item_id and c.kind <> 'toy' group by 1;
-- a subquery on the other side's columns
select p.id, t.name from people p left join towns t on t.id = p.town_id and t.id in (select a from pairs);
