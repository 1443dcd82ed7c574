// A query block: one SELECT with the subqueries that are joined into it. Each of its columns has a unique name.

import type { NamedExpression } from '../../expressions/expression.ts';
import type { NamedTree } from '../../expressions/subexpressions.ts';
import { columnReference, conjunction, rewrite, type Syntax } from '../../expressions/syntax.ts';
import { id, namesOf } from '../../kernel/sql.ts';
import type { UnresolvedPlan } from '../../logical/unresolved-plan.ts';
import { type Lowering, unsupported } from './lowering.ts';
import { withShortOrs } from './simplify-conditions.ts';

export class QueryBlock {
  readonly lowering: Lowering;
  readonly #taken = new Set<string>();
  /** A key of an inner join leaves one column, which stands for both sides'. */
  readonly #merged = new Map<string, string>();

  constructor(lowering: Lowering) {
    this.lowering = lowering;
  }

  /** The first of the `wanted` that is free, so that a plan reads like its query. */
  readonly newName = (...wanted: readonly (string | undefined)[]): string => {
    const isFree = (name: string | undefined): boolean => !!name && !this.#taken.has(name.toLowerCase());
    let name = wanted.find(isFree);
    for (let count = this.#taken.size; name === undefined || !isFree(name); count++) name = `__c${count}`;
    this.#taken.add(name.toLowerCase());
    return name;
  };

  merge(gone: string, kept: string): void {
    this.#merged.set(gone, kept);
  }

  current(name: string): string {
    const kept = this.#merged.get(name);
    return kept === undefined ? name : this.current(kept);
  }

  /** The column that it merely names, if that is all it does. */
  plain({ column_names: [name] = [] }: Syntax): string | undefined {
    return name !== undefined && this.#taken.has(name.toLowerCase()) ? this.current(name) : undefined;
  }

  /** Over the columns' current names. */
  rebound(tree: Syntax): Syntax {
    const renamed = rewrite(tree, (node) => {
      if (node.class === 'SUBQUERY') unsupported("a subquery in a join's condition");
      const name = this.plain(node);
      return name === undefined ? undefined : columnReference(name);
    });
    return { ...withShortOrs(renamed), alias: '' };
  }

  items(parts: readonly NamedTree[]): NamedExpression[] {
    return parts.map(([name, tree]) => {
      const column = this.plain(tree);
      return { name, sql: column === undefined ? this.rebound(tree) : id(column) };
    });
  }

  condition(conditions: readonly Syntax[]): Syntax {
    return this.rebound(conjunction('AND', conditions));
  }

  async columnsOf(rows: UnresolvedPlan): Promise<string[]> {
    return namesOf((await this.lowering.resolve(rows)).columns);
  }

  async typesOf(rows: UnresolvedPlan, trees: readonly Syntax[]): Promise<string[]> {
    const items = this.items(trees.map((tree, index) => [`__${index}`, tree]));
    const { columns } = await this.lowering.resolve(selected(rows, items));
    return columns.map(({ type }) => type);
  }

  withColumns(rows: UnresolvedPlan, parts: readonly NamedTree[]): UnresolvedPlan {
    return parts.length > 0 ? { kind: 'project', child: rows, items: this.items(parts), keepsRest: true } : rows;
  }

  /** A column for each, which is computed unless it is there already. */
  columnsFor(rows: UnresolvedPlan, trees: readonly Syntax[]): { rows: UnresolvedPlan; names: string[] } {
    const computed: NamedTree[] = [];
    const names = trees.map((tree) => {
      const name = this.plain(tree) ?? this.newName(tree.alias);
      if (this.plain(tree) === undefined) computed.push([name, tree]);
      return name;
    });
    return { rows: this.withColumns(rows, computed), names };
  }
}

export const selected = (child: UnresolvedPlan, items: readonly NamedExpression[]): UnresolvedPlan => ({
  kind: 'project',
  child,
  items,
  keepsRest: false,
});

export const copies = (names: readonly string[]): NamedExpression[] => names.map((name) => ({ name, sql: id(name) }));
