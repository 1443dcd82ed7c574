-- Tables of different sizes with the same columns, for joins that are generated. Keys repeat, and some are NULL.
create macro rows_of(size, salt) as table
  select range::int as id, nullif(hash(range, salt) % 7, 0)::int as a, (hash(range, salt, 1) % 5)::bigint as b,
    ['0.0', '-0.0', '1', '2', 'nan'][1 + (hash(range, salt, 2) % 5)::int]::double as f, (hash(range, salt, 3) % 6)::varchar as s
  from range(size);
create table t0 as from rows_of(3, 0);
create table t1 as from rows_of(6, 1);
create table t2 as from rows_of(9, 2);
create table t3 as from rows_of(14, 3);
create table t4 as from rows_of(600, 4);
