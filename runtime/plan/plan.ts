// The plan that a Dataset builds: immutable data, with expressions still as unchecked SQL.
import type { Sql } from '../kernel/sql.ts';

export type JoinType = 'inner' | 'left' | 'right' | 'full' | 'semi' | 'anti' | 'cross';

export interface NamedSql {
  readonly name: string;
  readonly sql: Sql;
}

export interface SortKey {
  readonly column: string;
  readonly descending: boolean;
}

export interface Ranking {
  readonly limit: number;
  readonly per: readonly string[];
  readonly order: readonly SortKey[];
  /** The name of a new column for each row's place, from 1. */
  readonly rank: string | undefined;
}

export type Plan =
  | { readonly kind: 'scan'; readonly input: string }
  | { readonly kind: 'range'; readonly count: number }
  | { readonly kind: 'project'; readonly child: Plan; readonly items: readonly NamedSql[]; readonly keepsRest: boolean }
  | { readonly kind: 'filter'; readonly child: Plan; readonly condition: Sql }
  | { readonly kind: 'explode'; readonly child: Plan; readonly element: NamedSql }
  | {
      readonly kind: 'aggregate';
      readonly child: Plan;
      readonly keys: readonly string[];
      readonly items: readonly NamedSql[];
    }
  | {
      readonly kind: 'join';
      readonly left: Plan;
      readonly right: Plan;
      readonly type: JoinType;
      readonly keys: readonly string[];
    }
  | ({ readonly kind: 'topN'; readonly child: Plan } & Ranking)
  | { readonly kind: 'union'; readonly children: readonly Plan[] };

export type PlanOf<K extends Plan['kind']> = Extract<Plan, { kind: K }>;
