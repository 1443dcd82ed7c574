// The SQL of a state's partition: which row of a key counts, and how new rows change it.
import { type Column, cast, id, list, literal, noRows, raw, type Sql, sql } from '../../kernel/sql.ts';
import type { Merge } from '../../sdk/job/stream-definition.ts';

export interface StateSchema {
  readonly key: readonly Column[];
  readonly values: readonly Column[];
}

export type Merges = Readonly<Record<string, Merge | undefined>>;

const GONE: Column = { name: '__gone', type: 'BOOLEAN' };
export const RANK: Column = { name: '__rank', type: 'INTEGER' };

export const rowColumns = ({ key, values }: StateSchema): Column[] => [...key, ...values];
export const runColumns = (shape: StateSchema): Column[] => [...rowColumns(shape), GONE];
export const earlierColumns = ({ values }: StateSchema): Column[] =>
  values.map(({ name, type }) => ({ name: `${name}_before`, type }));

const ids = (columns: readonly Column[]): Sql[] => columns.map(({ name }) => id(name));

const isWhole = (type: string): boolean =>
  /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|BIGNUM|DECIMAL\(\d+,0\))$/.test(type);

/** A cast to a whole number would round a fraction, even one in a text. */
function converted({ name, type }: Column, given: string, state: string): Sql {
  const value = id(name);
  if (!isWhole(type) || isWhole(given) || given === 'BOOLEAN') return cast(value, type);
  const number = /^(FLOAT|DOUBLE|DECIMAL\(\d+,\d+\))$/.test(given)
    ? value
    : sql`TRY_CAST(${cast(value, 'VARCHAR')} AS DOUBLE)`;
  const before = literal(`The state ${state} was given `);
  const after = literal(` for ${name}, which is a ${type}. Round it in the job, or declare a type that has fractions.`);
  const fault = sql`error(${before} || ${cast(value, 'VARCHAR')} || ${after})`;
  return sql`CASE WHEN ${number} <> trunc(${number}) THEN ${fault} ELSE ${cast(value, type)} END`;
}

interface Typing {
  readonly state: string;
  /** The rows' own columns, and at the same places the state's. */
  readonly given: readonly Column[];
  readonly columns: readonly Column[];
}

/** The job's rows with the state's types. A sink's table could not have NULL as a key. */
export function typed(rows: Sql, { key }: StateSchema, { state, given, columns }: Typing): Sql {
  const items = columns.map((column, index) => {
    const value = converted(column, (given[index] as Column).type, state);
    const fault = literal(`The state ${state} was given a row with no ${column.name}. Filter such rows out.`);
    return sql`${key.includes(column) ? sql`coalesce(${value}, error(${fault}))` : value} AS ${id(column.name)}`;
  });
  return sql`SELECT ${list(items)} FROM (${rows})`;
}

/** One row for each key, so that less is shuffled. */
export function combined(rows: Sql, { key, values }: StateSchema, how: Merges): Sql {
  const merged = values.map(
    ({ name, type }) => sql`${cast(sql`${raw(how[name] ?? 'sum')}(${id(name)})`, type)} AS ${id(name)}`,
  );
  return sql`SELECT ${list([...ids(key), ...merged])} FROM (${rows}) GROUP BY ${list(ids(key))}`;
}

/** The rows of several runs, oldest first, each with its run's rank. */
export function ranked(runs: readonly Sql[], shape: StateSchema): Sql {
  if (runs.length === 0) return noRows([...runColumns(shape), RANK]);
  return list(
    runs.map((run, index) => sql`SELECT *, ${raw(String(index))} AS __rank FROM (${run})`),
    ' UNION ALL ',
  );
}

/** Of ranked rows, the last of each key. */
export function latest(rows: Sql, { key, values }: StateSchema): Sql {
  const last = [...values, GONE].map(({ name }) => sql`arg_max_null(${id(name)}, __rank) AS ${id(name)}`);
  return sql`SELECT ${list([...ids(key), ...last])} FROM (${rows}) GROUP BY ${list(ids(key))}`;
}

export function newest(runs: readonly Sql[], shape: StateSchema): Sql {
  return runs.length === 1 ? (runs[0] as Sql) : latest(ranked(runs, shape), shape);
}

export const liveRows = (rows: Sql): Sql => sql`FROM (${rows}) WHERE NOT __gone`;

/** Only the keys that `rows` has leave the scan of the runs. A deleted key's values are NULL, as if it were new. */
export function added(rows: Sql, runs: readonly Sql[], shape: StateSchema, how: Merges): Sql {
  const keys = list(ids(shape.key));
  const parts = shape.values.map(({ name, type }) => {
    const merge = how[name] ?? 'sum';
    const old = sql`arg_max_null(${id(name)}, __rank) FILTER (WHERE __rank >= 0)`;
    const fresh = sql`${raw(merge)}(${id(name)}) FILTER (WHERE __rank < 0)`;
    const both = {
      sum: sql`coalesce(${old} + ${fresh}, ${old}, ${fresh})`,
      min: sql`least(${old}, ${fresh})`,
      max: sql`greatest(${old}, ${fresh})`,
    };
    return { now: sql`${cast(both[merge], type)} AS ${id(name)}`, before: sql`${old} AS ${id(`${name}_before`)}` };
  });
  const items = [
    ...ids(shape.key),
    ...parts.map(({ now }) => now),
    raw('false AS __gone'),
    ...parts.map(({ before }) => before),
  ];
  return sql`SELECT ${list(items)} FROM (
    SELECT *, false AS __gone, -1 AS __rank FROM (${rows})
    UNION ALL SELECT * FROM (${ranked(runs, shape)}) AS old SEMI JOIN (${rows}) AS fresh USING (${keys})
  ) GROUP BY ${keys}`;
}

/** Of several rows for one key the smallest is taken, so that every attempt takes the same. */
export function replaced(rows: Sql, shape: StateSchema): Sql {
  return sql`SELECT DISTINCT ON (${list(ids(shape.key))}) *, false AS __gone FROM (${rows}) ORDER BY ${list(ids(rowColumns(shape)))}`;
}

export function removed(keys: Sql, { key, values }: StateSchema): Sql {
  const nulls = values.map(({ name, type }) => sql`${cast(raw('NULL'), type)} AS ${id(name)}`);
  return sql`SELECT DISTINCT ${list([...ids(key), ...nulls])}, true AS __gone FROM (${keys})`;
}
