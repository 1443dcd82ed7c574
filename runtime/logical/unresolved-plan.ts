// The unresolved plan that a Dataset or a query builds: immutable data, whose names and types are not checked yet.

import type { Statistics } from '../catalog/statistics.ts';
import type { NamedExpression, UnboundExpression } from '../expressions/expression.ts';
import type { Column, SortKey, Sql } from '../kernel/sql.ts';
import type { Persistence } from '../protocol/persistence.ts';
import type { UdfApplication } from '../protocol/udf-call.ts';

export type JoinType = 'inner' | 'left' | 'right' | 'full' | 'semi' | 'anti' | 'cross';

export interface TopN {
  readonly limit: number;
  readonly per: readonly string[];
  readonly order: readonly SortKey[];
  /** The name of a new column for each row's place, from 1. */
  readonly rank: string | undefined;
  /** Whether the best rows of all groups fit in a task's memory. */
  readonly fewGroups?: boolean | undefined;
}

/** One of the script's exports, with the id of the value that it is given. */
export interface UserFunction {
  readonly name: string;
  readonly shared?: string | undefined;
}

export interface SortedGroups {
  readonly keys: readonly string[];
  readonly order: readonly SortKey[];
}

export type CacheRequest =
  ({ readonly kind: 'persist' } & Persistence) | { readonly kind: 'checkpoint'; readonly name: string };

/** These have no expression, so the analyzer only checks their columns' names. */
export type ReshapingOperator =
  | ({ readonly kind: 'topN' } & TopN)
  | { readonly kind: 'sort'; readonly order: readonly SortKey[] }
  | { readonly kind: 'limit'; readonly count: number }
  /** Adds a column of 64 random bits, which are the same in every attempt of a task. */
  | { readonly kind: 'random'; readonly name: string; readonly seed: string; readonly isUnique?: boolean }
  | { readonly kind: 'repartition'; readonly partitions: number; readonly keys: readonly string[] }
  | { readonly kind: 'cluster'; readonly keys: readonly string[] }
  | { readonly kind: 'coalesce'; readonly partitions: number };

type UnaryOperator =
  | { readonly kind: 'project'; readonly items: readonly NamedExpression[]; readonly keepsRest: boolean }
  /** A column with no new name is dropped. */
  | { readonly kind: 'rename'; readonly names: readonly (readonly [old: string, now: string | undefined])[] }
  | { readonly kind: 'filter'; readonly condition: UnboundExpression }
  | { readonly kind: 'explode'; readonly element: NamedExpression }
  | { readonly kind: 'aggregate'; readonly keys: readonly string[] | 'all'; readonly items: readonly NamedExpression[] }
  | ReshapingOperator
  | {
      readonly kind: 'call';
      readonly method: 'map' | 'flatMap' | 'mapPartitions' | 'mapGroups' | 'foreachPartition';
      readonly fn: UserFunction;
      readonly schema: Schema;
      readonly groups?: SortedGroups | undefined;
    }
  | { readonly kind: 'reduce'; readonly keys: readonly string[]; readonly fn: UserFunction }
  | { readonly kind: 'scalars'; readonly calls: readonly UdfApplication[] }
  | { readonly kind: 'aggregators'; readonly keys: readonly string[]; readonly calls: readonly UdfApplication[] }
  | { readonly kind: 'cache'; readonly request: CacheRequest };

/** Rows whose tasks are planned already, as those of a stream's state are. */
export interface PlannedRows {
  readonly kind: 'planned';
  /** The physical planner's fragment. */
  readonly rows: { readonly statistics: Statistics };
  /** From task to task, and within each. */
  readonly isOrdered?: boolean;
  readonly columns: readonly Column[];
}

/** A whole query in DuckDB's SQL, which is lowered to the other kinds when it is resolved. */
export interface SqlQuery {
  readonly kind: 'query';
  readonly sql: Sql;
  /** The parser's tree of the text, if it has been parsed. */
  readonly tree?: object;
  /** What errors call it. */
  readonly label: string;
  /** Besides the job's inputs and params. */
  readonly tables: Readonly<Record<string, UnresolvedPlan>>;
  readonly params: Readonly<Record<string, unknown>>;
}

/** A part of a query that DuckDB runs as it stands, with all rows of its tables in one task. */
export interface SingleTask {
  readonly kind: 'singleTask';
  readonly sql: Sql;
  /** By which it reads each child. */
  readonly names: readonly string[];
  readonly columns: readonly Column[];
  readonly isOrdered: boolean;
  /** Whether another attempt may give other rows. */
  readonly isVolatile: boolean;
  /** Its query, and why it is not spread over the executors. */
  readonly label: string;
  readonly cause: string;
}

export type UnresolvedPlan =
  | SqlQuery
  | (SingleTask & { readonly children: readonly UnresolvedPlan[] })
  | { readonly kind: 'scan'; readonly input: string }
  | { readonly kind: 'range'; readonly count: number }
  | { readonly kind: 'values'; readonly rows: readonly unknown[]; readonly schema: Schema }
  | PlannedRows
  | (UnaryOperator & { readonly child: UnresolvedPlan })
  | {
      readonly kind: 'join';
      readonly left: UnresolvedPlan;
      readonly right: UnresolvedPlan;
      readonly type: JoinType;
      readonly keys: readonly (readonly [left: string, right: string])[] | 'all';
      readonly nullsMatch?: boolean;
      readonly condition?: UnboundExpression | undefined;
      /** Set for an inner join of a FROM clause, whose order is the optimizer's: how many of its tables are joined so far. */
      readonly operands?: number;
    }
  | { readonly kind: 'union'; readonly children: readonly UnresolvedPlan[] };

export type UnresolvedOf<K extends UnresolvedPlan['kind']> = Extract<UnresolvedPlan, { kind: K }>;

/** From each column's name to its SQL type, such as `varchar`, `bigint` or `double[]`. */
export type Schema = Readonly<Record<string, string>>;

/** What the analyzer must know of a script. */
export interface ScriptFacts {
  /** Of its bundle, among the shared values. */
  readonly id: string;
  /** Its scalars and aggregators, by their names in lower case. */
  readonly exported: ReadonlyMap<
    string,
    { readonly name: string; readonly kind: 'scalar' | 'aggregator'; readonly returns: string }
  >;
}
