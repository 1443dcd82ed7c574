// A plan node after resolution: every column has a type, and every expression lists the columns that it reads.
import type { Source } from '../io/input/split.ts';
import type { Column, Sql } from '../kernel/sql.ts';
import type { JoinType, Ranking } from './plan.ts';

export interface Expression {
  readonly sql: Sql;
  readonly uses: readonly string[];
}

export interface Item extends Expression, Column {
  /** The column that it only copies, if so. */
  readonly copies?: string;
}

/** One aggregate call, computed in each task and merged after the exchange. */
export interface PartialAggregate extends Column {
  readonly sql: Sql;
  readonly merge: Sql;
}

export interface AggregateItem extends Item {
  /** Present if it can run in two phases. `result` reads the merged partials. */
  readonly phases?: { readonly partials: readonly PartialAggregate[]; readonly result: Sql };
}

type Operation =
  | { readonly kind: 'scan'; readonly source: Source }
  | { readonly kind: 'range'; readonly count: number }
  | {
      readonly kind: 'project';
      readonly child: Node;
      readonly items: readonly Item[];
      /** Present if it holds window functions: the columns that all of them partition by. */
      readonly windowKeys?: readonly string[];
    }
  | { readonly kind: 'filter'; readonly child: Node; readonly condition: Expression }
  | { readonly kind: 'explode'; readonly child: Node; readonly element: Item }
  | {
      readonly kind: 'aggregate';
      readonly child: Node;
      readonly keys: readonly string[];
      readonly items: readonly AggregateItem[];
    }
  | {
      readonly kind: 'join';
      readonly left: Node;
      readonly right: Node;
      readonly type: JoinType;
      readonly keys: readonly string[];
    }
  | ({ readonly kind: 'topN'; readonly child: Node } & Ranking)
  | { readonly kind: 'union'; readonly children: readonly Node[] };

export type Node = Operation & { readonly columns: readonly Column[] };

export type NodeOf<K extends Node['kind']> = Extract<Node, { kind: K }>;

export function childrenOf(node: Node): readonly Node[] {
  if (node.kind === 'join') return [node.left, node.right];
  if (node.kind === 'union') return node.children;
  return 'child' in node ? [node.child] : [];
}

export function namesOf(columns: readonly { readonly name: string }[]): string[] {
  return columns.map(({ name }) => name);
}

/** Every node under the roots, once, and each before its children. */
export function parentsFirst(roots: readonly Node[]): Node[] {
  const order = new Set<Node>();
  const visit = (node: Node): void => {
    if (order.has(node)) return;
    for (const child of childrenOf(node)) visit(child);
    order.add(node);
  };
  for (const root of roots) visit(root);
  return [...order].reverse();
}
