// Expression trees, in the JSON form that DuckDB's parser gives: their type, and how to walk, rewrite and build them.
import type { Sql } from '../kernel/sql.ts';
export interface Syntax {
  readonly class: string;
  readonly type: string;
  readonly alias?: string;
  readonly children?: readonly Syntax[];
  readonly function_name?: string;
  readonly column_names?: readonly string[];
  readonly arguments?: readonly { readonly name?: string; readonly expression: Syntax }[];
  readonly filter?: Syntax | null;
  readonly distinct?: boolean;
  readonly order_bys?: { readonly orders: readonly unknown[] };
  readonly partitions?: readonly Syntax[];
  /** Of a parameter. It is a function, so that copies of the tree share the value and no walk enters it. */
  readonly boundValue?: () => Sql['values'][string];
  readonly [field: string]: unknown;
}

const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null;

export function isSyntax(value: unknown): value is Syntax {
  return isObject(value) && (value as Syntax).class !== undefined;
}

/** A copy without the places in the text. A node that has none has 2^64 - 1 for one, which JSON.parse rounds out of range. */
export function withoutPlaces<T>(tree: T): T {
  if (!isObject(tree)) return tree;
  if (Array.isArray(tree)) return tree.map(withoutPlaces) as T;
  const copy = {} as T;
  for (const field in tree) if (!field.startsWith('query_location')) copy[field] = withoutPlaces(tree[field]);
  return copy;
}

export const EMPTY_SELECT = {
  type: 'SELECT_NODE',
  from_table: { type: 'EMPTY' },
  cte_map: { map: [] },
  aggregate_handling: 'STANDARD_HANDLING',
} as const;

/** Every expression in a tree, the root first. */
export function walk(tree: unknown, found: Syntax[] = []): Syntax[] {
  if (!isObject(tree)) return found;
  if (isSyntax(tree)) found.push(tree);
  for (const child of Array.isArray(tree) ? tree : Object.values(tree)) if (isObject(child)) walk(child, found);
  return found;
}

/** A copy in which each outermost expression that `replace` answers for is replaced. */
export function rewrite<T>(tree: T, replace: (node: Syntax) => Syntax | undefined): T {
  if (!isObject(tree)) return tree;
  if (Array.isArray(tree)) return tree.map((child) => rewrite(child, replace)) as T;
  const replacement = isSyntax(tree) ? replace(tree) : undefined;
  if (replacement) return replacement as T;
  const copy = { ...tree } as T;
  for (const field in copy) copy[field] = rewrite(copy[field], replace);
  return copy;
}

export function columnReference(name: string): Syntax {
  return { class: 'COLUMN_REF', type: 'COLUMN_REF', column_names: [name] };
}

export function withFunctionName(call: Syntax, name: string): Syntax {
  return { ...call, function_name: name, qualified_name: { path: [name] } };
}

/** The column on which a function is called, as in `text.lower()`. DuckDB tries its own schemas first. */
export function receiverOf(call: Syntax): readonly string[] | undefined {
  const { path = [] } = (call.class === 'FUNCTION' && (call.qualified_name as { path?: string[] })) || {};
  return path.length > 1 && !/^(main|system|pg_catalog)$/i.test(path.at(-2) as string) ? path.slice(0, -1) : undefined;
}

export function argumentsOf(call: Syntax): Syntax[] {
  return (call.arguments ?? []).map(({ expression }) => expression);
}

/** The parts that a condition joins with AND. */
export function conjuncts(tree: Syntax): Syntax[] {
  return tree.type === 'CONJUNCTION_AND' ? (tree.children ?? []).flatMap(conjuncts) : [tree];
}

export function constant(kind: 'NULL_LITERAL' | 'BOOLEAN' | 'INTEGER' | 'STRING', text = ''): Syntax {
  return { class: 'CONSTANT', type: 'VALUE_CONSTANT', literal: { kind, text } };
}

export const NULL = constant('NULL_LITERAL');
export const TRUE = constant('BOOLEAN', 'true');

export const literalOf = (tree: Syntax): { readonly kind?: string; readonly text?: string } => tree.literal ?? {};

export const operator = (type: string, ...children: readonly Syntax[]): Syntax => ({
  class: 'OPERATOR',
  type,
  children,
});

export const comparison = (type: string, left: Syntax, right: Syntax): Syntax => ({
  class: 'COMPARISON',
  type,
  left,
  right,
});

export function conjunction(word: 'AND' | 'OR', children: readonly Syntax[]): Syntax {
  if (children.length <= 1) return children[0] ?? TRUE;
  return { class: 'CONJUNCTION', type: `CONJUNCTION_${word}`, children };
}

export const columnNamesIn = (tree: unknown): string[] => walk(tree).flatMap((node) => node.column_names?.[0] ?? []);

/** Gives each parameter of the tree its value, so that any part of the tree can be printed by itself. */
export function withValues<T>(tree: T, values: Sql['values']): T {
  if (Object.keys(values).length === 0) return tree;
  return rewrite(tree, (node) => {
    const value = node.class === 'PARAMETER' ? values[String(node.identifier)] : undefined;
    return value === undefined ? undefined : { ...node, boundValue: () => value };
  });
}

export function boundValuesIn(tree: unknown): Sql['values'] {
  const parameters = walk(tree).flatMap(({ identifier, boundValue }) =>
    boundValue ? [[identifier, boundValue()]] : [],
  );
  return Object.fromEntries(parameters);
}
