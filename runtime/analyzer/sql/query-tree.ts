// The types of the syntax tree in which DuckDB gives a parsed query, as far as the lowering reads it.
import type { Syntax } from '../../expressions/syntax.ts';

export interface Ordering {
  readonly type: string;
  readonly null_order: string;
  readonly expression: Syntax;
}

export type Modifier =
  | { readonly type: 'DISTINCT_MODIFIER'; readonly distinct_on_targets: readonly Syntax[] }
  | { readonly type: 'ORDER_MODIFIER'; readonly orders: readonly Ordering[] }
  | {
      readonly type: 'LIMIT_MODIFIER';
      readonly limit: Syntax | null;
      readonly offset: Syntax | null;
      readonly limit_type: string;
    };

export interface Cte {
  readonly key: string;
  readonly value: { readonly aliases: readonly string[]; readonly query_node: QueryNode };
}

interface Common {
  readonly modifiers?: readonly Modifier[];
  readonly cte_map: { readonly map: readonly Cte[] };
}

export interface Select extends Common {
  readonly type: 'SELECT_NODE';
  readonly select_list: readonly Syntax[];
  readonly from_table: TableRef;
  readonly where_clause?: Syntax | null;
  readonly group_expressions?: readonly Syntax[];
  readonly group_sets?: readonly (readonly number[])[];
  /** `FORCE_AGGREGATES` for GROUP BY ALL. */
  readonly aggregate_handling: string;
  readonly having?: Syntax | null;
  readonly qualify?: Syntax | null;
  readonly sample?: object | null;
}

export interface SetOperation extends Common {
  readonly type: 'SET_OPERATION_NODE';
  readonly setop_type: 'UNION' | 'UNION_BY_NAME' | 'EXCEPT' | 'INTERSECT';
  readonly setop_all: boolean;
  readonly children: readonly QueryNode[];
}

export interface Recursion extends Common {
  readonly type: 'RECURSIVE_CTE_NODE';
  readonly cte_name: string;
  readonly left: QueryNode;
  readonly right: QueryNode;
  readonly key_targets?: readonly Syntax[];
}

export type QueryNode = Select | SetOperation | Recursion;

interface Aliased {
  readonly alias?: string;
  readonly column_name_alias?: readonly string[];
  readonly sample?: object | null;
}

export interface BaseTable extends Aliased {
  readonly type: 'BASE_TABLE';
  readonly table_name: string;
  readonly qualified_name: { readonly path: readonly string[] };
}

export interface JoinRef extends Aliased {
  readonly type: 'JOIN';
  readonly left: TableRef;
  readonly right: TableRef;
  readonly condition: Syntax | null;
  readonly join_type: string;
  readonly ref_type: string;
  readonly using_columns: readonly string[];
}

export type TableRef =
  | BaseTable
  | JoinRef
  | (Aliased & { readonly type: 'SUBQUERY'; readonly subquery: { readonly node: QueryNode } })
  | (Aliased & { readonly type: 'TABLE_FUNCTION'; readonly function: Syntax; readonly with_ordinality: string })
  | (Aliased & { readonly type: 'PIVOT'; readonly source: TableRef })
  | (Aliased & { readonly type: 'EMPTY' | 'EXPRESSION_LIST' | 'SHOW_REF' });

export const STAR: Syntax = { class: 'STAR', type: 'STAR', columns: false };

export const sameWord = (a: string | undefined, b: string | undefined): boolean =>
  a?.toLowerCase() === b?.toLowerCase();

export function baseTable(name: string): BaseTable {
  return { type: 'BASE_TABLE', table_name: name, qualified_name: { path: [name] } };
}
