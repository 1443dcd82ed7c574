// Simplifies conditions: factors out what all branches of an OR share, and shortens a long OR.

import { isRandom } from '../../expressions/binding.ts';
import { keyOf } from '../../expressions/subexpressions.ts';
import {
  conjunction,
  conjuncts,
  literalOf,
  NULL,
  operator,
  rewrite,
  type Syntax,
  walk,
} from '../../expressions/syntax.ts';

/** DuckDB's optimiser takes the square of the terms in one OR: over a minute for 5,000. */
const LONGEST_OR = 50;

function disjuncts(tree: Syntax): readonly Syntax[] {
  return tree.type === 'CONJUNCTION_OR' ? (tree.children ?? []).flatMap(disjuncts) : [tree];
}

/** What every branch of an OR has is a condition of its own, which may be a join's key. */
function factored(tree: Syntax): Syntax[] {
  if (tree.type !== 'CONJUNCTION_OR' || walk(tree).some(isRandom)) return [tree];
  const branches = disjuncts(tree).map((branch) => new Map(conjuncts(branch).map((part) => [keyOf(part), part])));
  const common = new Map([...(branches[0] ?? [])].filter(([key]) => branches.every((parts) => parts.has(key))));
  if (common.size === 0) return [tree];
  const rests = branches.map((parts) => [...parts].flatMap(([key, part]) => (common.has(key) ? [] : [part])));
  return [
    ...common.values(),
    conjunction(
      'OR',
      rests.map((rest) => conjunction('AND', rest)),
    ),
  ];
}

export const conditionsIn = (tree: Syntax | undefined): Syntax[] => (tree ? conjuncts(tree).flatMap(factored) : []);

/** `a = 1 OR a = 2` becomes `a IN (1, 2)`, which is one look-up for each row. */
function withLists(terms: readonly Syntax[]): Syntax[] {
  const groups = new Map<unknown, Syntax[]>();
  for (const term of terms) {
    const { left, right } = term as { left?: Syntax; right?: Syntax };
    const kind = term.type === 'COMPARE_EQUAL' && left?.class === 'COLUMN_REF' && right && literalOf(right).kind;
    const key = left && (kind === 'INTEGER' || kind === 'STRING') ? kind + keyOf(left) : term;
    const group = groups.get(key) ?? [];
    groups.set(key, group);
    group.push(term);
  }
  return [...groups.values()].map(([first, ...others]) =>
    first && others.length > 0
      ? operator('COMPARE_IN', first.left as Syntax, ...[first, ...others].map(({ right }) => right as Syntax))
      : (first as Syntax),
  );
}

/** The optimiser does not look into a COALESCE. */
function nested(terms: readonly Syntax[]): Syntax {
  if (terms.length <= LONGEST_OR) return conjunction('OR', terms);
  const runs = Array.from({ length: Math.ceil(terms.length / LONGEST_OR) }, (_, run) =>
    conjunction('OR', terms.slice(run * LONGEST_OR, (run + 1) * LONGEST_OR)),
  );
  return nested(runs.map((run) => operator('OPERATOR_COALESCE', run, NULL)));
}

export function withShortOrs<T>(tree: T): T {
  return rewrite(tree, (node) => {
    const terms = disjuncts(node);
    return terms.length > LONGEST_OR ? { ...nested(withLists(withShortOrs(terms))), alias: node.alias } : undefined;
  });
}
