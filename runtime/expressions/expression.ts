// The expressions of a logical plan. They stay trees from the parser to the printer.
import type { Column, Sql } from '../kernel/sql.ts';
import type { Syntax } from './syntax.ts';

export interface Printable {
  readonly tree: Syntax;
  /** As its author wrote it. An expression without it is printed from its tree. */
  readonly sql?: Sql | undefined;
}

/** An expression whose names are resolved against the columns of its input. */
export interface BoundExpression extends Printable {
  /** The columns that it reads. */
  readonly uses: readonly string[];
}

/** An expression with a name and a type: one output column. */
export interface Projection extends BoundExpression, Column {
  /** The column that it only copies, if so. */
  readonly copies?: string;
}

/** An expression before it is bound: text from the Dataset API, or a part of a parsed query. */
export type UnboundExpression = Sql | Syntax;

export interface NamedExpression {
  readonly name: string;
  readonly sql: UnboundExpression;
}
