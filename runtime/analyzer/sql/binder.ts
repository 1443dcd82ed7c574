// The binder: resolves the names in FROM, the select list and WHERE, and lowers the subqueries that they hold.

import { printExpressions } from '../../expressions/printer.ts';
import { extract } from '../../expressions/subexpressions.ts';
import { columnNamesIn, literalOf, rewrite, type Syntax, walk } from '../../expressions/syntax.ts';
import type { BoundSubquery, SubqueryPlan } from './decorrelation.ts';
import { type BindContext, type From, fromClause, fromTable } from './from.ts';
import { rowsOf } from './join-tree.ts';
import { attempt, type Relations, unsupported } from './lowering.ts';
import type { QueryBlock } from './query-block.ts';
import { type Modifier, type QueryNode, type Select, sameWord } from './query-tree.ts';
import { bound, columnsOfScope, hasClass, lookUp, type Scope, type ScopeColumn } from './scope.ts';
import { conditionsIn } from './simplify-conditions.ts';

const GIVES_ROWS = /^(unnest|unlist|regexp_split_to_table|generate_subscripts)$/;

export type SelectItem = Pick<ScopeColumn, 'name' | 'value'>;

export interface BoundSelect extends From {
  readonly items: readonly SelectItem[];
  readonly where: readonly Syntax[];
  readonly scope: Scope;
}

interface Star {
  readonly relation_name: string;
  readonly exclude_list: readonly string[];
  readonly qualified_exclude_list?: readonly { readonly table?: string; readonly column: string }[];
  readonly replace_list: readonly { readonly key: string; readonly value: Syntax }[];
  readonly rename_list?: readonly {
    readonly key: { readonly table?: string; readonly column: string };
    readonly value: string;
  }[];
}

/** It changes nothing about whether there is a row, or whether a value is among them. */
function isIdle(modifier: Modifier, { subquery_type: type }: Syntax): boolean {
  if (modifier.type === 'ORDER_MODIFIER') return !hasClass(modifier, 'FUNCTION');
  if (modifier.type === 'DISTINCT_MODIFIER') return type !== 'SCALAR' && modifier.distinct_on_targets.length === 0;
  const { limit, offset, limit_type: unit } = modifier;
  return type === 'EXISTS' && unit === 'ROW_COUNT' && !offset && Number(limit && literalOf(limit).text) > 0;
}

export class Binder implements BindContext {
  readonly block: QueryBlock;
  readonly tables: Relations;

  constructor(block: QueryBlock, tables: Relations) {
    this.block = block;
    this.tables = tables;
  }

  async bind(tree: Syntax, scope: Scope): Promise<Syntax> {
    const subqueries = new Map<Syntax, Syntax>();
    for (const node of subqueriesIn(tree)) subqueries.set(node, await this.#bindSubquery(node, scope));
    return bound(tree, { scope, subqueries, newName: this.block.newName });
  }

  /** FROM, the select list and WHERE. */
  async read(select: Select, outer?: Scope): Promise<BoundSelect> {
    if (select.sample) unsupported('a sample');
    const from = await fromClause(this, select.from_table);
    const items: SelectItem[] = [];
    const aliases: SelectItem[] = [];
    const scope = { fields: from.fields, aliases, outer };
    for (const tree of select.select_list) {
      if (tree.class === 'STAR' && !tree.columns) items.push(...(await this.#expanded(tree as unknown as Star, scope)));
      else {
        const item = {
          value: { ...(await this.bind(tree, scope)), alias: tree.alias },
          name: await this.#nameOf(tree, scope),
        };
        items.push(item);
        if (tree.alias) aliases.push(item);
      }
    }
    const where = conditionsIn(select.where_clause ? await this.bind(select.where_clause, scope) : undefined);
    return { ...from, items, where, scope };
  }

  async #nameOf(tree: Syntax, scope: Scope): Promise<string> {
    if (tree.alias) return tree.alias;
    const [field, rest = []] = (tree.column_names && lookUp(scope, tree.column_names)) || [];
    return rest.at(-1) ?? field?.name ?? ((await printExpressions(this.block.lowering.kernel, [tree]))[0] as string);
  }

  async #expanded(star: Star, scope: Scope): Promise<SelectItem[]> {
    const { relation_name: table, qualified_exclude_list: qualified = [], rename_list: renamings = [] } = star;
    const all = scope.fields.filter((field) => (table ? sameWord(field.table, table) : !field.isMerged));
    if (all.length === 0) unsupported('a star over the fields of a struct');
    if (
      scope.fields.some(({ isMerged }) => isMerged) &&
      [...qualified, ...renamings.map(({ key }) => key)].some((key) => key.table)
    )
      unsupported('a star that names the table of a column after USING');
    const excluded = [...star.exclude_list.map((column) => ({ column })), ...qualified];
    const items: SelectItem[] = [];
    for (const field of all) {
      const names = (key: { table?: string; column: string }): boolean =>
        sameWord(key.column, field.name) && (!key.table || sameWord(key.table, field.table));
      if (excluded.some(names)) continue;
      const replacement = star.replace_list.find(({ key }) => sameWord(key, field.name));
      items.push({
        name: renamings.find(({ key }) => names(key))?.value ?? replacement?.key ?? field.name,
        value: replacement ? await this.bind(replacement.value, scope) : field.value,
      });
    }
    return items;
  }

  async #bindSubquery(subquery: Syntax, scope: Scope): Promise<BoundSubquery> {
    const { block } = this;
    const { subquery: written, child: _, ...kind } = subquery;
    const { node } = written as { node: QueryNode };
    const table = await attempt(block.lowering.lower(node, this.tables));
    const from = table && fromTable(block, table, '');
    const { correlation, inner } = from
      ? {
          correlation: [],
          inner: { rows: await rowsOf(block, from.source, []), values: from.fields.map(({ value }) => value) },
        }
      : await this.#correlated(node, subquery, { fields: scope.fields, outer: scope.outer });
    return { ...kind, correlation, inner: () => inner, id: block.newName() } as unknown as BoundSubquery;
  }

  /** A plain SELECT whose WHERE alone names outer columns. */
  async #correlated(
    node: QueryNode,
    subquery: Syntax,
    outer: Scope,
  ): Promise<{ correlation: Syntax[]; inner: SubqueryPlan }> {
    const { block } = this;
    const refuse = (): never => unsupported('a subquery that depends on the query around it in more than its WHERE');
    if (node.type !== 'SELECT_NODE') return refuse();
    const isGrouped = node.group_sets?.length || node.having || node.aggregate_handling !== 'STANDARD_HANDLING';
    if (isGrouped || node.qualify || !node.modifiers?.every((modifier) => isIdle(modifier, subquery))) refuse();
    const { source, items, where } = await new Binder(block, block.lowering.withCtes(node, this.tables)).read(
      node,
      outer,
    );
    const outside = new Set(columnsOfScope(outer));
    const isCorrelated = (tree: unknown): boolean => columnNamesIn(tree).some((name) => outside.has(name));
    const { trees: values, parts } = extract(
      items.map(({ value }) => value),
      block.lowering.isAggregate,
      block.newName,
    );
    const changesRows = walk(values).some(
      (part) => part.class === 'WINDOW' || GIVES_ROWS.test(part.function_name ?? ''),
    );
    const isExists = subquery.subquery_type === 'EXISTS';
    if (changesRows || hasClass(items, 'SUBQUERY') || (isExists ? parts.length > 0 : isCorrelated(items))) refuse();
    const rows = await rowsOf(
      block,
      source,
      where.filter((condition) => !isCorrelated(condition)),
    );
    return {
      correlation: where.filter(isCorrelated),
      inner: { rows, values, aggregates: parts.length > 0 ? parts : undefined },
    };
  }
}

/** Those of the expression itself, and not those inside them. */
function subqueriesIn(tree: unknown, found: Syntax[] = []): Syntax[] {
  rewrite(tree, (node) => {
    if (node.class !== 'SUBQUERY') return undefined;
    subqueriesIn(node.child, found).push(node);
    return node;
  });
  return found;
}
