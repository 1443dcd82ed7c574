// The columns of one SELECT and of the subqueries that are joined into it. Each has a name that no other has.

import { columnReference, printExpressions, rewrite, type Syntax } from '../../expressions/syntax.ts';
import { id, namesOf, type Sql } from '../../kernel/sql.ts';
import type { NamedSql, UnresolvedPlan } from '../../logical/unresolved-plan.ts';
import type { NamedTree } from '../extraction.ts';
import { withShortOrs } from './conditions.ts';
import { type Lowering, unsupported } from './lowering.ts';
import { conjunction } from './query-tree.ts';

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

  async print(trees: readonly Syntax[]): Promise<Sql[]> {
    const { kernel, values } = this.lowering;
    const computed = rewrite(
      trees.filter((tree) => this.plain(tree) === undefined),
      (node) => {
        if (node.class === 'SUBQUERY') unsupported("a subquery in a join's condition");
        const name = this.plain(node);
        return name === undefined ? undefined : columnReference(name);
      },
    );
    const texts = await printExpressions(
      kernel,
      withShortOrs(computed).map((tree) => ({ ...tree, alias: '' })),
    );
    return trees.map((tree) => {
      const name = this.plain(tree);
      return name === undefined ? { text: texts.shift() as string, values } : id(name);
    });
  }

  async items(parts: readonly NamedTree[]): Promise<NamedSql[]> {
    const printed = await this.print(parts.map(([, tree]) => tree));
    return parts.map(([name], index) => ({ name, sql: printed[index] as Sql }));
  }

  async condition(conditions: readonly Syntax[]): Promise<Sql> {
    return (await this.print([conjunction('AND', conditions)]))[0] as Sql;
  }

  async columnsOf(rows: UnresolvedPlan): Promise<string[]> {
    return namesOf((await this.lowering.resolve(rows)).columns);
  }

  async typesOf(rows: UnresolvedPlan, trees: readonly Syntax[]): Promise<string[]> {
    const items = await this.items(trees.map((tree, index) => [`__${index}`, tree]));
    const { columns } = await this.lowering.resolve(selected(rows, items));
    return columns.map(({ type }) => type);
  }

  async withColumns(rows: UnresolvedPlan, parts: readonly NamedTree[]): Promise<UnresolvedPlan> {
    return parts.length > 0 ? { kind: 'project', child: rows, items: await this.items(parts), keepsRest: true } : rows;
  }

  /** A column for each, which is computed unless it is there already. */
  async columnsFor(rows: UnresolvedPlan, trees: readonly Syntax[]): Promise<{ rows: UnresolvedPlan; names: string[] }> {
    const computed: NamedTree[] = [];
    const names = trees.map((tree) => {
      const name = this.plain(tree) ?? this.newName(tree.alias);
      if (this.plain(tree) === undefined) computed.push([name, tree]);
      return name;
    });
    return { rows: await this.withColumns(rows, computed), names };
  }
}

export const selected = (child: UnresolvedPlan, items: readonly NamedSql[]): UnresolvedPlan => ({
  kind: 'project',
  child,
  items,
  keepsRest: false,
});

export const copies = (names: readonly string[]): NamedSql[] => names.map((name) => ({ name, sql: id(name) }));
