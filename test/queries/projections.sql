-- a star
select * from towns;
-- FROM first
from towns select name, area;
-- a table alone
from pairs;
-- arithmetic
select id, age * 2 + 1 as x, age / 4 as y, age // 4 as z, -age as w from people;
-- columns with no alias
select id + 1, upper(name), people.age, NAME from people;
-- one column twice
select id, id, id as ID from towns;
-- an alias of the same list
select age + 1 as next, next * 2 as twice from people;
-- a column before an alias
select id + 100 as id, id + 1 as after from towns;
-- an alias in WHERE
select age - 18 as adult_for from people where adult_for > 30;
-- EXCLUDE, REPLACE and RENAME
select * exclude (code) replace (upper(name) as name) rename (area as side) from towns;
-- a table's star
select t.*, p.name as who from towns t join people p on p.town_id = t.id;
-- a qualified EXCLUDE
select * exclude (t.id, t.name) from towns t, people p where p.town_id = t.id;
-- names for a table's columns
select x, y from pairs as p(x, y) where x < y;
-- quoted names
select name as "Full ""name""", id as "select" from towns where "NAME" <> 'Ayr';
-- CASE
select id, case when age < 30 then 'young' when age < 50 then 'middle' end as band, case town_id when 1 then 'x' else 'y' end as c from people;
-- casts
select id::varchar || 'x' as a, try_cast(name as integer) as b, age::decimal(5, 1) as c from people;
-- days and times
select order_id, placed::date as day, date_trunc('month', placed) as month, placed + interval 2 day as due, hour(placed) as h from orders where placed < '2026-01-09';
-- LIKE, BETWEEN and IN
select id from people where name ilike 'a%' or age between 20 and 25 or town_id in (1, 2) and not is_member;
-- absent values in a filter
select order_id from orders where state is distinct from 'paid' and quantity is null;
-- NOT IN a list with an absent value
select id from people where id not in (1, 2, null);
-- a filter that keeps nothing
select * from people where false;
-- an empty table
select id, name from nobody;
-- fields of a struct
select size.width, items.size.maker.name, (size).maker as maker from items;
-- a struct from columns
select struct_pack(p.name, t.area) as s from people p join towns t on t.id = p.town_id;
-- a struct of renamed columns
select struct_pack(t.name, t.id) as s from people p join towns t on t.id = p.town_id;
-- JSON
select extra::json ->> 'shelf' as shelf, (extra::json -> 'stock')::int as stock from items;
-- lists and lambdas
select item_id, list_transform(tags, lambda t: t || kind) as a, [upper(x) for x in tags if x is not null] as b, tags[1] as c from items;
-- a lambda's parameter with a column's name
select list_transform([1, 2], lambda id: id + t.id) as sums from towns t;
-- a chained call
select name.lower().reverse() as a, t.area.upper() as b from towns t;
-- a bare NULL
select id, null as nothing from towns;
-- a bare NULL of a subquery
select id, coalesce(n, name) as x from (select *, null as n from towns) where n is distinct from 'a';
-- no table
select 1 + 1 as two, 'a' as letter;
-- VALUES
select x * 2 as y, name from (values (1, 'a'), (2, null)) as v(x, name);
-- a range
select i * i as square from range(5) as r(i);
-- unnest in the select list
select item_id, upper(unnest(tags)) as tag from items;
-- unnest in FROM
select tag, count(*) as n from items, unnest(tags) as u(tag) where kind <> 'toy' group by tag;
-- a comment and a semicolon
select /* the key */ id from towns; -- that is all
-- a collation in a comparison
select id from towns where name collate nocase = 'bath';
-- a column by its position
select #2, #1 from pairs;
-- a parameter of each kind
select id, $greeting || name as text, age * $rate as part, $yes as flag, $absent as absent from people where joined >= $since and age > $least and town_id in $towns;
-- a parameter that looks like SQL
select count(*) as n, $hostile as text from people where name <> $hostile;
-- parameters where DuckDB wants a constant or a narrow type
select round(price / 3, $two) as p, placed::date + $two as later, date_trunc($unit, placed) as t from orders order by order_id limit $two offset $two;
-- a parameter that is a map
select $levels ->> area as level from towns;
-- a parameter that is a list with a gap
select id, id in $gappy as is_listed from towns;
-- a column with its schema
select main.towns.id from towns;
