// Extracts subexpressions, and leaves a column in the place of each.

import { isRandom } from './binding.ts';
import type { NamedExpression } from './expression.ts';
import { columnReference, rewrite, type Syntax, walk } from './syntax.ts';

export type NamedTree = readonly [name: string, tree: Syntax];

/** The same for expressions that compute the same. */
export function keyOf(tree: Syntax): string {
  return JSON.stringify(tree, (field, value: unknown) =>
    field === 'alias' || field === 'written' ? undefined : value,
  );
}

/** Replaces the outermost parts that match. Equal parts share a column, unless they are random. */
export function extract<T>(
  trees: T,
  matches: (node: Syntax) => boolean,
  newName: () => string,
): { readonly trees: T; readonly parts: NamedTree[] } {
  const found = new Map<unknown, NamedTree>();
  const rest = rewrite(trees, (node) => {
    if (!matches(node)) return undefined;
    const key = walk(node).some(isRandom) ? node : keyOf(node);
    const entry = found.get(key) ?? [newName(), node];
    found.set(key, entry);
    return columnReference(entry[0]);
  });
  return { trees: rest, parts: [...found.values()] };
}

export const asItems = (parts: readonly NamedTree[]): NamedExpression[] => parts.map(([name, sql]) => ({ name, sql }));
