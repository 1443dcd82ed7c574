// The Dataset API. A transformation returns a dataset and only adds to a plan. An action returns a promise and computes it.

import { z } from 'zod';
import { scriptFailed } from '../../../common/errors.ts';
import { id, list, sql } from '../../kernel/sql.ts';
import { noteOrigin } from '../../logical/origin.ts';
import type { JoinType, Schema, UnresolvedPlan, UserFunction } from '../../logical/unresolved-plan.ts';
import { persistOptions } from '../../protocol/persistence.ts';
import { engineFor } from './engine.ts';
import { type Expression, type NamedExpressions, namedSql, type Order, sortKeys, toSql } from './expression.ts';
import type { Broadcast, TaskInfo } from './functions.ts';
import * as is from './options.ts';
import { checked } from './options.ts';
import type { Many, RowOf } from './schema.ts';

const RANDOM_COLUMN = '__sample';

type WithoutChild<Plan> = Plan extends { child: UnresolvedPlan } ? Omit<Plan, 'child'> : never;

function planOf(other: Dataset, method: string): UnresolvedPlan {
  if (other?.plan === undefined) scriptFailed(`${method} needs another dataset.`);
  return other.plan;
}

function named(method: string, fn: unknown, shared: Broadcast<unknown> | undefined): UserFunction {
  if (shared !== undefined && typeof shared.id !== 'string')
    scriptFailed(`Wrap the value for the function of ${method} in broadcast().`);
  return { name: engineFor(method).nameOf(fn, method), shared: shared?.id };
}

export class Dataset {
  readonly plan: UnresolvedPlan;

  constructor(plan: UnresolvedPlan) {
    this.plan = Object.freeze(plan);
    noteOrigin(plan);
  }

  /** Keeps the named columns and computes new ones, in the order given. Window functions may be used. */
  select(...columns: readonly (string | NamedExpressions)[]): Dataset {
    const items = columns
      .flat()
      .flatMap((one) => (typeof one === 'string' ? [{ name: one, sql: id(one) }] : namedSql(one)));
    if (items.length === 0) scriptFailed('select needs a column.');
    return this.#derive({ kind: 'project', items, keepsRest: false });
  }

  /** Adds columns, or replaces those of the same name. */
  withColumns(columns: NamedExpressions): Dataset {
    return this.#derive({ kind: 'project', items: namedSql(columns), keepsRest: true });
  }

  /** `names` maps old names to new ones. */
  rename(names: Readonly<Record<string, string>>): Dataset {
    return this.#derive({ kind: 'rename', names: Object.entries(checked(is.schema, names, 'rename')) });
  }

  drop(...columns: readonly string[]): Dataset {
    const names = checked(is.names, columns, 'drop').map((name) => [name, undefined] as const);
    return this.#derive({ kind: 'rename', names });
  }

  filter(condition: Expression): Dataset {
    return this.#derive({ kind: 'filter', condition: toSql(condition) });
  }

  /** One row for each element of a list. A row whose list is empty or NULL gives none. */
  explode(list: Expression, as: string): Dataset {
    const element = { name: checked(z.string(), as, "explode's new column"), sql: toSql(list) };
    return this.#derive({ kind: 'explode', element });
  }

  /** One row for each group of `keys`. With no keys there is exactly one row, even over no input. */
  aggregate(keys: readonly string[], aggregates: NamedExpressions = {}): Dataset {
    const items = namedSql(aggregates);
    return this.#derive({ kind: 'aggregate', keys: checked(is.names, keys, "aggregate's keys"), items });
  }

  distinct(...columns: readonly never[]): Dataset {
    if (columns.length > 0)
      scriptFailed('distinct takes no columns. For one row of each key, use top(1, { per, by }).');
    return this.#derive({ kind: 'aggregate', keys: 'all', items: [] });
  }

  /** Each key appears once in the result, under this side's name. No other name may be on both sides. */
  join(other: Dataset, on: is.JoinOn, type: Exclude<JoinType, 'cross'> = 'inner'): Dataset {
    const given = typeof on === 'string' || Array.isArray(on) ? { keys: [on].flat() } : on;
    const { keys, where, nullsMatch } = checked(is.joinOptions, given, "join's options");
    const pairs = Array.isArray(keys) ? keys.map((key) => [key, key] as const) : Object.entries(keys);
    if (pairs.length === 0 && where === undefined)
      scriptFailed('A join needs keys or a condition. To pair all rows, use crossJoin.');
    const condition = where === undefined ? undefined : toSql(where);
    const sides = { left: this.plan, right: planOf(other, 'join') };
    return new Dataset({
      kind: 'join',
      ...sides,
      type: checked(is.joinType, type, "join's type"),
      keys: pairs,
      nullsMatch,
      condition,
    });
  }

  crossJoin(other: Dataset): Dataset {
    return new Dataset({ kind: 'join', left: this.plan, right: planOf(other, 'crossJoin'), type: 'cross', keys: [] });
  }

  /** All rows of each dataset, repeats too. Columns are matched by name. */
  union(...others: readonly Dataset[]): Dataset {
    return new Dataset({ kind: 'union', children: [this.plan, ...others.map((other) => planOf(other, 'union'))] });
  }

  /** The distinct rows that `other` has too. As in SQL, NULLs count as equal here. */
  intersect(other: Dataset): Dataset {
    return this.#compared('semi', planOf(other, 'intersect'));
  }

  /** The distinct rows that `other` lacks. */
  except(other: Dataset): Dataset {
    return this.#compared('anti', planOf(other, 'except'));
  }

  /** SQL's `NOT IN`, on a column of both. Unlike an anti join, it keeps no row if `other` has a NULL. */
  whereNotIn(column: string, other: Dataset): Dataset {
    const counts = other.aggregate([], { __rows: 'count(*)', __values: sql`count(${id(column)})` });
    return this.join(other, [column], 'anti')
      .crossJoin(counts)
      .filter(sql`__rows = 0 OR (__rows = __values AND ${id(column)} IS NOT NULL)`)
      .drop('__rows', '__values');
  }

  /** Sorts across all executors. */
  sort(...order: readonly Order[]): Dataset {
    return this.#derive({ kind: 'sort', order: sortKeys(checked(is.someOrder, order.flat(), 'sort')) });
  }

  /** The first rows. Of a dataset that has no order, those are the smallest. */
  limit(count: number): Dataset {
    return this.#derive({ kind: 'limit', count: checked(is.count, count, 'limit') });
  }

  top(limit: number, options: is.TopOptions): Dataset {
    const { by, per, rank, fewGroups } = checked(is.topOptions, options, "top's options");
    const ranking = { limit: checked(is.count, limit, "top's limit"), per, order: sortKeys(by), rank, fewGroups };
    return this.#derive({ kind: 'topN', ...ranking });
  }

  /** Keeps each row with this chance. The same seed, data and settings give the same sample. */
  sample(fraction: number, options: is.SampleOptions = {}): Dataset {
    const { seed, by } = checked(is.sampleOptions, options, "sample's options");
    const bound = sql`${checked(z.number().min(0).max(1), fraction, "sample's fraction")} * pow(2, 53)`;
    if (by.length > 0) {
      return this.filter(sql`md5_number_lower(json_array(${seed}, ${list(by.map(id))})::VARCHAR) >> 11 < ${bound}`);
    }
    const drawn = this.#derive({ kind: 'random', name: RANDOM_COLUMN, seed: String(seed) });
    return drawn.filter(sql`${id(RANDOM_COLUMN)} >> 11 < ${bound}`).drop(RANDOM_COLUMN);
  }

  /** Shuffles into exactly this many partitions: by the keys, or evenly if there are none. */
  repartition(partitions: number, keys: readonly string[] = []): Dataset {
    return this.#derive({
      kind: 'repartition',
      partitions: checked(is.partitionCount, partitions, "repartition's count"),
      keys: checked(is.names, keys, "repartition's keys"),
    });
  }

  /** Brings rows with equal keys into one task. Aggregates, windows and joins of its own rows on those keys then need no shuffle. */
  clusterBy(keys: readonly string[]): Dataset {
    return this.#derive({ kind: 'cluster', keys: checked(is.names, keys, "clusterBy's keys") });
  }

  /** Merges neighbouring partitions into at most this many. What comes before still runs in parallel. */
  coalesce(partitions: number): Dataset {
    return this.#derive({ kind: 'coalesce', partitions: checked(is.partitionCount, partitions, 'coalesce') });
  }

  /** One row for each row. `fn`, like the function of each method below, must be exported by the script. */
  map<In, const S extends Schema, Shared = undefined>(
    fn: (row: In, shared: Shared) => RowOf<S> | Promise<RowOf<S>>,
    schema: S,
    shared?: Broadcast<Shared>,
  ): Dataset {
    return this.#mapped('map', named('map', fn, shared), schema);
  }

  /** Any number of rows for each row. */
  flatMap<In, const S extends Schema, Shared = undefined>(
    fn: (row: In, shared: Shared) => Many<RowOf<S>>,
    schema: S,
    shared?: Broadcast<Shared>,
  ): Dataset {
    return this.#mapped('flatMap', named('flatMap', fn, shared), schema);
  }

  /** One call for each partition. Its rows stream by, and can be gone through once. */
  mapPartitions<In, const S extends Schema, Shared = undefined>(
    fn: (rows: Iterable<In>, shared: Shared, task: TaskInfo) => Many<RowOf<S>>,
    schema: S,
    shared?: Broadcast<Shared>,
  ): Dataset {
    return this.#mapped('mapPartitions', named('mapPartitions', fn, shared), schema);
  }

  /** One call for each group. Its rows stream by in the given order, so a group may be of any size. */
  mapGroups<Key, In, const S extends Schema, Shared = undefined>(
    groups: { readonly per: readonly string[]; readonly by?: readonly Order[] },
    fn: (key: Key, rows: Iterable<In>, shared: Shared) => Many<RowOf<S>>,
    schema: S,
    shared?: Broadcast<Shared>,
  ): Dataset {
    const { per, by } = checked(
      z.strictObject({ per: is.names, by: is.order.default([]) }),
      groups,
      "mapGroups' groups",
    );
    return this.#mapped('mapGroups', named('mapGroups', fn, shared), schema, { keys: per, order: sortKeys(by) });
  }

  /** Merges the rows of each key two at a time, in any order, and before the shuffle too. `fn` gives the other columns. */
  reduceByKey<Row, Shared = undefined>(
    keys: readonly string[],
    fn: (one: Row, other: Row, shared: Shared) => Partial<Row>,
    shared?: Broadcast<Shared>,
  ): Dataset {
    const own = named('reduceByKey', fn, shared);
    return this.#derive({ kind: 'reduce', keys: checked(is.names, keys, "reduceByKey's keys"), fn: own });
  }

  /** The executors keep its rows once they are computed, for every later use. */
  persist(options: is.PersistOptions = {}): Dataset {
    const request = { kind: 'persist' as const, ...checked(persistOptions, options, "persist's options") };
    return this.#derive({ kind: 'cache', request });
  }

  /** Frees what `persist` keeps, until the dataset is used again. */
  unpersist(): Promise<void> {
    return engineFor('unpersist').unpersist(this.plan);
  }

  /** Its rows are saved under `spec.checkpoint` once they are computed. A run after a failure starts from them. */
  checkpoint(name: string): Dataset {
    const request = { kind: 'checkpoint' as const, name: checked(is.tableName, name, "checkpoint's name") };
    return this.#derive({ kind: 'cache', request });
  }

  /** Brings the rows to the driver. */
  collect<Row = Record<string, unknown>>(): Promise<Row[]> {
    return engineFor('collect').collect(this.plan) as Promise<Row[]>;
  }

  async count(): Promise<number> {
    const [row] = await this.aggregate([], { rows: 'count(*)' }).collect();
    return Number(row?.rows);
  }

  /** Calls `fn` for each partition, and again if its task fails. */
  foreachPartition<In, Shared = undefined>(
    fn: (rows: Iterable<In>, shared: Shared, task: TaskInfo) => void | Promise<void>,
    shared?: Broadcast<Shared>,
  ): Promise<void> {
    const own = named('foreachPartition', fn, shared);
    const called = this.#derive({ kind: 'call', method: 'foreachPartition', fn: own, schema: {} });
    return engineFor('foreachPartition').drain(called.plan);
  }

  /** Has the executors write a result table of any size. Its files appear when the whole job has succeeded. */
  write(table: string, options: is.WriteOptions = {}): Promise<void> {
    const name = checked(is.tableName, table, "write's table, a folder below output.path,");
    return engineFor('write').write(this.plan, name, checked(is.writeOptions, options, "write's options"));
  }

  #derive(node: WithoutChild<UnresolvedPlan>): Dataset {
    // The keys keep their order, which a checkpoint's fingerprint may depend on.
    return new Dataset(Object.assign({ kind: node.kind, child: this.plan }, node));
  }

  #compared(type: 'semi' | 'anti', right: UnresolvedPlan): Dataset {
    return new Dataset({ kind: 'join', left: this.plan, right, type, keys: 'all', nullsMatch: true }).distinct();
  }

  #mapped(
    method: Extract<UnresolvedPlan, { kind: 'call' }>['method'],
    fn: UserFunction,
    schema: Schema,
    groups?: Extract<UnresolvedPlan, { kind: 'call' }>['groups'],
  ): Dataset {
    return this.#derive({
      kind: 'call',
      method,
      fn,
      schema: checked(is.schema, schema, `The schema of ${method}`),
      groups,
    });
  }
}

/** The numbers from 0 to `count` - 1, in a column `id`. */
export function range(count: number): Dataset {
  return new Dataset({ kind: 'range', count: checked(is.count, count, 'range') });
}

/** A small dataset from the driver's own rows. */
export function fromRows<const S extends Schema>(rows: Iterable<RowOf<S>>, schema: S): Dataset {
  return new Dataset({ kind: 'values', rows: [...rows], schema: checked(is.schema, schema, 'The schema of fromRows') });
}
