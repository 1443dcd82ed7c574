// Lowers one SELECT, clause by clause in the order in which SQL computes them.

import type { NamedExpression } from '../../expressions/expression.ts';
import { extract } from '../../expressions/subexpressions.ts';
import { argumentsOf, type Syntax, walk } from '../../expressions/syntax.ts';
import { followsSort } from '../../logical/properties.ts';
import type { UnresolvedPlan } from '../../logical/unresolved-plan.ts';
import { Binder } from './binder.ts';
import { filtered, withSubqueries } from './decorrelation.ts';
import { grouped, groupsOf } from './grouping.ts';
import { rowsOf } from './join-tree.ts';
import { type LoweredRelation, type Lowering, type Relations, unsupported } from './lowering.ts';
import { applyModifiers, bindModifiers } from './modifiers.ts';
import { QueryBlock } from './query-block.ts';
import type { Select } from './query-tree.ts';
import { conditionsIn } from './simplify-conditions.ts';

interface PartialSelect<T> {
  readonly rows: UnresolvedPlan;
  readonly trees: T;
}

const ORDERED_AGGREGATES =
  /^(list|array_agg|string_agg|group_concat|listagg|first|last|any_value|arbitrary|(json|variant)_group_\w+)$/;

/** Whether its result depends on the order in which its rows arrive. */
function takesRowsInOrder(call: Syntax): boolean {
  const isOrdered = ORDERED_AGGREGATES.test(call.function_name ?? '');
  if (call.class === 'FUNCTION') return isOrdered && !call.order_bys?.orders.length;
  if (call.class !== 'WINDOW' || (call.orders as readonly unknown[] | undefined)?.length) return false;
  return isOrdered || call.type !== 'WINDOW_AGGREGATE' || JSON.stringify([call.start, call.end]).includes('_ROWS');
}

async function windowed<T>(block: QueryBlock, { rows, trees: given }: PartialSelect<T>): Promise<PartialSelect<T>> {
  const { trees, parts } = extract(given, (node) => node.class === 'WINDOW', block.newName);
  const windows = await withSubqueries(block, rows, parts);
  return { rows: block.withColumns(windows.rows, windows.trees), trees };
}

async function unnested<T>(block: QueryBlock, { rows, trees: given }: PartialSelect<T>): Promise<PartialSelect<T>> {
  const { trees, parts } = extract(
    given,
    ({ function_name: name }) => name === 'unnest' || name === 'unlist',
    block.newName,
  );
  const [name, call] = parts[0] ?? [];
  if (name === undefined || !call) return { rows, trees };
  const [list, ...options] = argumentsOf(call);
  if (parts.length > 1 || options.length > 0) unsupported('several unnests side by side, or a recursive one');
  const [element] = block.items([[name, list as Syntax]]);
  return { rows: { kind: 'explode', child: rows, element: element as NamedExpression }, trees };
}

export async function lowerSelect(lowering: Lowering, select: Select, tables: Relations): Promise<LoweredRelation> {
  const block = new QueryBlock(lowering);
  const reader = new Binder(block, tables);
  const read = await reader.read(select);
  const bind = (tree: Syntax): Promise<Syntax> => reader.bind(tree, read.scope);
  const conditions = async (tree: Syntax | null | undefined): Promise<Syntax[]> =>
    conditionsIn(tree ? await bind(tree) : undefined);
  const ending = await bindModifiers(select.modifiers ?? [], read.items, bind);
  const later = {
    values: ending.values,
    having: await conditions(select.having),
    qualify: await conditions(select.qualify),
  };
  const groups = await groupsOf(reader, select, read, later);

  const rows = await rowsOf(block, read.source, read.where);
  if (walk(later).some(takesRowsInOrder) && followsSort(await lowering.resolve(rows)))
    unsupported('an aggregate or a window that counts on the order of a subquery');
  const summed = groups ? await grouped(block, rows, { ...groups, scope: read.scope }, later) : { rows, trees: later };
  const { having, ...rest } = summed.trees;
  const ranked = await windowed(block, { rows: await filtered(block, summed.rows, having), trees: rest });
  const kept = await filtered(block, ranked.rows, ranked.trees.qualify);
  const last = await unnested(block, await withSubqueries(block, kept, ranked.trees.values));
  return applyModifiers(block, last.rows, { ...ending, values: last.trees });
}
