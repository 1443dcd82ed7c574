-- a recursive CTE
with recursive chain(id, depth) as (select id, 0 from people where boss is null union all select p.id, depth + 1 from people p join chain c on p.boss = c.id) select depth, count(*) as n from chain group by 1;
-- an ASOF join
select p.id, o.order_id from people p asof join orders o on o.placed <= p.joined;
-- a POSITIONAL join
select * from (select id from towns order by id) positional join (select title from items order by title desc);
-- a lateral subquery
select t.id, l.name from towns t, lateral (select name from people where town_id = t.id order by age, id limit 2) l;
-- PIVOT
pivot orders on state in ('new', 'paid') using count(*) group by quantity;
-- UNPIVOT of a subquery
select * from (unpivot (select id, age::int as age, boss from people) on age, boss) where value > 9 order by all;
-- COLUMNS
select max(columns('.*_id')) from orders;
-- a star with a pattern
select * like '%a%' from towns;
-- a struct's star
select size.* from items;
-- a whole row as a struct
select t from towns t;
-- two unnests side by side
select unnest(tags) as tag, unnest([1, 2]) as n from items;
-- the fields of a struct by unnest
select unnest(size) from items;
-- a function that gives rows
select regexp_split_to_table(title, ' ') as word from items;
-- a range for each row
select id, i from towns, range(id % 3) r(i);
-- a collation in ORDER BY
select name from people order by name collate nocase, id;
-- a collation through a subquery
with c as (select * from (select upper(name) collate nocase as n from towns)) select count(*) as n from c where n = 'bath';
-- ALL
select id from people where age >= all (select age from people where age is not null);
-- NOT IN over two columns
select count(*) as n from pairs where (a, b) not in (select id, id from towns);
-- a scalar with an inequality
select id, (select count(*) from people b where b.age > a.age) as older from people a;
-- a scalar with a LIMIT for each row
select id, (select order_id from orders where person_id = id order by price desc, order_id limit 1) as dearest from people;
-- EXISTS with a grouping
select id from people where exists (select 1 from orders where person_id = id group by state having count(*) > 3);
-- a subquery that reaches two levels out
select t.id from towns t where exists (from people p where p.town_id = t.id and exists (from orders o where o.person_id = p.id and o.quantity = t.id));
-- a list from a subquery for each row
select id, array(select p.id from people p where p.town_id = t.id order by p.id) as ids from towns t;
-- a LIMIT that is a share
select id from people order by id limit 10%;
-- a LIMIT from a subquery
select id from people order by id limit (select max(a) from pairs);
-- an OFFSET alone
select id from people order by age, id offset 35;
-- a sample
select count(*) as n from (from orders using sample 7 rows);
-- DESCRIBE
select column_name, column_type from (describe towns);
-- ORDER BY an operand's alias
select id from towns union all select a as other from pairs order by other;
-- a part between two that are spread
select area, count(*) as n from (select p.town_id from (from people where is_member) p asof join orders o on o.placed <= p.joined) s join towns on id = town_id group by 1;
-- parameters
select p.id, $greeting as g from people p asof join orders o on o.placed <= p.joined where p.joined >= $since and age > $least;
-- a LIMIT that counts on the order of a subquery
select id, (select count(*) from towns) as n from (select id from people order by id desc) limit 2;
-- a DISTINCT ON that does
select count(*), sum(id) from (select distinct on (town_id) town_id, id from (from people order by id desc));
-- an aggregate that does
select town_id, string_agg(id::varchar, ' ') as ids, first(id) as newest from (from people order by id desc) group by 1;
-- a window that does
select id, row_number() over () as place, lag(id) over () as before from (from people order by age, id desc);
-- a running total that does
select id, sum(id) over (rows unbounded preceding) as total from (from people order by age, id desc);
-- EXISTS over a function that gives rows
select id from people p where exists (select unlist(tags) from items i where i.item_id = p.id);
-- EXISTS that only its ORDER BY makes an aggregate
select count(*) as n from people p where exists (select 1 from towns t where t.id = p.town_id order by max(t.id));
