// A plan node after resolution: every column has a type, and every expression lists the columns that it reads.
import type { Source } from '../io/input/split.ts';
import type { Column, Sql } from '../kernel/sql.ts';
import type { Fold, RowStep } from '../user/call.ts';
import type { Computed, Hold, JoinType, OneTask, Ranking, SortKey } from './plan.ts';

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
  /** Set for an aggregate of distinct values, which can merge only parts that share no value. */
  readonly distinct?: { readonly value: Sql; readonly type: string; readonly functionName: string };
}

/** One of the conditions that a filter joins with AND. */
export interface Conjunct extends Expression {
  /** Whether no row can make it fail, so that it may see rows that would never have reached it. */
  readonly isSafe: boolean;
}

export interface AggregateItem extends Item {
  /** Present if it can run in two phases. `result` reads the merged partials. */
  readonly phases?: { readonly partials: readonly PartialAggregate[]; readonly result: Sql };
}

type Operation =
  | { readonly kind: 'scan'; readonly source: Source }
  | { readonly kind: 'values'; readonly value: string; readonly count: number }
  | { readonly kind: 'range'; readonly count: number }
  | Computed
  | {
      readonly kind: 'project';
      readonly child: Node;
      readonly items: readonly Item[];
      /** Present if it holds window functions: the columns that all of them partition by. */
      readonly windowKeys?: readonly string[];
    }
  | {
      readonly kind: 'filter';
      readonly child: Node;
      readonly condition: Expression;
      readonly parts: readonly Conjunct[];
    }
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
      /** Both sides have them under these names, and with the same types. */
      readonly keys: readonly string[];
      readonly nullsMatch: boolean;
      readonly condition: Expression | undefined;
    }
  | { readonly kind: 'sort'; readonly child: Node; readonly order: readonly SortKey[] }
  | { readonly kind: 'limit'; readonly child: Node; readonly count: number }
  | {
      readonly kind: 'lots';
      readonly child: Node;
      readonly name: string;
      readonly seed: string;
      readonly isUnique?: boolean;
    }
  | {
      readonly kind: 'repartition';
      readonly child: Node;
      readonly partitions: number;
      readonly keys: readonly string[];
    }
  | { readonly kind: 'cluster'; readonly child: Node; readonly keys: readonly string[] }
  | { readonly kind: 'coalesce'; readonly child: Node; readonly partitions: number }
  /** `id` names it in every stage that computes it, so that what it adds to accumulators counts once. */
  | {
      readonly kind: 'call';
      readonly child: Node;
      readonly id: number;
      readonly script: string;
      readonly step: RowStep;
    }
  | { readonly kind: 'fold'; readonly child: Node; readonly id: number; readonly script: string; readonly fold: Fold }
  /** It is planned by itself, once for all its uses, so `of` is no child. */
  | { readonly kind: 'held'; readonly of: Node; readonly hold: Hold }
  | ({ readonly kind: 'topN'; readonly child: Node } & Ranking)
  | (OneTask & { readonly children: readonly Node[] })
  | { readonly kind: 'union'; readonly children: readonly Node[] };

export type Node = Operation & { readonly columns: readonly Column[] };

export type NodeOf<K extends Node['kind']> = Extract<Node, { kind: K }>;

export function childrenOf(node: Node): readonly Node[] {
  if (node.kind === 'join') return [node.left, node.right];
  if ('children' in node) return node.children;
  return 'child' in node ? [node.child] : [];
}

export function withChildren(node: Node, children: readonly Node[]): Node {
  if (childrenOf(node).every((child, index) => child === children[index])) return node;
  const [first, second] = children as [Node, Node];
  if (node.kind === 'join') return { ...node, left: first, right: second };
  return 'children' in node ? { ...node, children } : ({ ...node, child: first } as Node);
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

/** The same, with all that lies behind persisted and checkpointed nodes, in no order. */
export function withHeld(roots: readonly Node[]): Node[] {
  const nodes = new Set(roots);
  for (const node of nodes) for (const below of node.kind === 'held' ? [node.of] : childrenOf(node)) nodes.add(below);
  return [...nodes];
}
