// An expression that is bound to the columns of its input.
import type { Column, Sql } from '../kernel/sql.ts';

export interface BoundExpression {
  readonly sql: Sql;
  readonly uses: readonly string[];
}
export interface Projection extends BoundExpression, Column {
  /** The column that it only copies, if so. */
  readonly copies?: string;
}
