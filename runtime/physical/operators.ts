// The physical operators that are fused in a stage. They stay a tree until the stage is submitted, so a filter can still be added to a scan.
import type { BoundExpression, Projection } from '../expressions/expression.ts';
import { sqlOf } from '../expressions/printer.ts';
import type { Column, Sql } from '../kernel/sql.ts';
import { id, sql } from '../kernel/sql.ts';
import type { LogicalOf } from '../logical/logical-plan.ts';
import type { JoinType } from '../logical/unresolved-plan.ts';
import { joinSql, projectSql } from './operator-sql.ts';

export type PhysicalOperator =
  /** The task's input of this name: a split, shuffle blocks, or what a function gave. */
  | { readonly kind: 'scan'; readonly inputs: readonly []; readonly relation: string }
  | { readonly kind: 'filter'; readonly inputs: readonly [PhysicalOperator]; readonly condition: BoundExpression }
  | { readonly kind: 'project'; readonly inputs: readonly [PhysicalOperator]; readonly items: readonly Projection[] }
  | {
      readonly kind: 'join';
      readonly inputs: readonly [PhysicalOperator, PhysicalOperator];
      readonly node: LogicalOf<'join'>;
      readonly columns: readonly Column[];
    }
  /** Any other, such as an aggregate or a sort, as its SQL over that of its inputs. */
  | { readonly kind: 'sql'; readonly inputs: readonly PhysicalOperator[]; readonly print: (...inputs: Sql[]) => Sql };

export const scanOf = (relation: string): PhysicalOperator => ({ kind: 'scan', inputs: [], relation });

export function sqlOperator(inputs: readonly PhysicalOperator[], print: (...inputs: Sql[]) => Sql): PhysicalOperator {
  return { kind: 'sql', inputs, print };
}

export function printOperator(operator: PhysicalOperator): Sql {
  const inputs = operator.inputs.map(printOperator);
  const [first, second] = inputs as [Sql, Sql];
  switch (operator.kind) {
    case 'scan':
      return sql`FROM ${id(operator.relation)}`;
    case 'filter':
      return sql`FROM (${first}) WHERE ${sqlOf(operator.condition)}`;
    case 'project':
      return projectSql(first, operator.items);
    case 'join':
      return joinSql(first, second, operator.node, operator.columns);
    case 'sql':
      return operator.print(...inputs);
  }
}

export function joinTypesIn(operator: PhysicalOperator): JoinType[] {
  return [...(operator.kind === 'join' ? [operator.node.type] : []), ...operator.inputs.flatMap(joinTypesIn)];
}
