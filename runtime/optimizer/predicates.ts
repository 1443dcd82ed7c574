// A filter as the list of its conjuncts, which rules move one by one.

import { usesOf } from '../expressions/binding.ts';
import type { BoundExpression } from '../expressions/expression.ts';
import { conjunction, conjuncts, walk } from '../expressions/syntax.ts';
import type { Column } from '../kernel/sql.ts';
import type { LogicalOf, LogicalPlan } from '../logical/logical-plan.ts';

/** The conditions that a filter joins with AND. */
export function conjunctsOf({ condition, columns }: LogicalOf<'filter'>): BoundExpression[] {
  const trees = conjuncts(condition.tree);
  return trees.length > 1 ? trees.map((tree) => ({ tree, uses: usesOf(columns, tree) })) : [condition];
}

const NEVER_FAILS = /^(COLUMN_REF|COMPARE_\w+|CONJUNCTION_\w+|OPERATOR_(NOT|IS_NULL|IS_NOT_NULL))$/;

/** Whether no row can make it fail, so that it may see rows that would never have reached it. */
export function neverFails(columns: readonly Column[], { tree }: BoundExpression): boolean {
  return walk(tree).every((node) => NEVER_FAILS.test(node.type) || usesOf(columns, node).length === 0);
}

export function withFilter(child: LogicalPlan, parts: readonly BoundExpression[]): LogicalPlan {
  const [first, second] = parts;
  if (!first) return child;
  const condition = second
    ? {
        tree: conjunction(
          'AND',
          parts.map(({ tree }) => tree),
        ),
        uses: parts.flatMap(({ uses }) => uses),
      }
    : first;
  return { kind: 'filter', child, condition, columns: child.columns };
}
