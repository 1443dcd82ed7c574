-- UNION ALL
select id, name from people union all select id, name from towns;
-- UNION
select a from pairs union select b from pairs;
-- by position, not by name
select a, b from pairs union all select b, a from pairs;
-- three operands of both kinds
select a from pairs union select town_id from people union all select id from towns;
-- numbers with text
select id from towns union all select name from towns;
-- a bare NULL takes the other type
select id, null as day, null as flag, null as nothing from towns union all select id, joined, is_member, null from people;
-- a repeated name
select id, id from towns union all select a, b from pairs;
-- BY NAME
select id, area from towns union all by name select age, ID from people;
-- INTERSECT
select a, b from pairs intersect select b, a from pairs;
-- EXCEPT
select town_id from people except select id from towns;
-- EXCEPT with absent values on both sides
select a from pairs except select b from pairs where b is null or b = 0;
-- INTERSECT ALL
select a from pairs intersect all select b from pairs;
-- EXCEPT ALL
select a from pairs except all select b from pairs;
-- EXCEPT twice
select id from people except select a from pairs except select id from towns;
-- an empty operand
select id from nobody union select id from towns except select id from nobody;
-- ORDER BY and LIMIT of the whole
select id as n from towns union select age from people order by n desc nulls first limit 5;
-- ORDER BY and LIMIT of each
(select id from people order by age, id limit 2) union all (select id from towns order by id desc limit 2) order by 1;
-- a grouping of a union
select x, count(*) as n from (select a as x from pairs union all select b from pairs) where x > 0 group by x;
-- a CTE
with paid as (select * from orders where state = 'paid') select item_id, count(*) as n from paid group by 1;
-- a CTE used twice
with totals as (select person_id, sum(price) as total from orders group by 1) select a.person_id from totals a, (select avg(total) as mean from totals) b where a.total > b.mean;
-- CTEs in a chain, with names for columns
with x(k, n) as (select a, count(*) from pairs group by 1), y as materialized (select k, n * 2 as m from x) select * from x join y using (k);
-- a CTE with the name of its table
with people as (select id from people where is_member) select count(*) as n from people;
-- a CTE inside a CTE of its name
with t as (with t as (select id from towns) select id + 1 as id from t) select * from t, (with t as (select 5 as five) from t);
-- an unused CTE
with unused as (from orders) select id from towns;
-- a CTE of a set operation
with t as (select id from towns) select id from t union all select id * 2 from t;
