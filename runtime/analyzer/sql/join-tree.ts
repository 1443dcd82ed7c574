// Plans the joins of a FROM clause. Each condition is applied as soon as its columns are there.

import { isRandom } from '../../expressions/binding.ts';
import { type Syntax, walk } from '../../expressions/syntax.ts';
import type { NamedSql, UnresolvedPlan } from '../../logical/unresolved-plan.ts';
import { filtered } from './decorrelation.ts';
import { type JoinOrder, joinOrder, type Operand } from './join-order.ts';
import { joined } from './joins.ts';
import type { QueryBlock } from './query-block.ts';
import { columnsIn } from './query-tree.ts';

export type JoinTree =
  | { readonly kind: 'table'; readonly rows: UnresolvedPlan; readonly columns: readonly string[] }
  | { readonly kind: 'inner'; readonly sides: readonly JoinTree[]; readonly on: readonly Syntax[] }
  | {
      readonly kind: 'left' | 'full' | 'semi' | 'anti';
      readonly sides: readonly [JoinTree, JoinTree];
      readonly on: readonly Syntax[];
    }
  | { readonly kind: 'explode'; readonly sides: readonly [JoinTree]; readonly list: Syntax; readonly name: string };

function columnsOf(source: JoinTree): string[] {
  if (source.kind === 'table') return [...source.columns];
  return [...source.sides.flatMap(columnsOf), ...(source.kind === 'explode' ? [source.name] : [])];
}

/** The conditions on the rows of one source that have not been applied yet. */
class Pending {
  #conditions: readonly { readonly tree: Syntax; readonly uses: readonly string[] }[];

  constructor(source: JoinTree, conditions: readonly Syntax[]) {
    const all = new Set(columnsOf(source));
    this.#conditions = conditions.map((tree) => ({
      tree,
      uses: walk(tree).some(isRandom) ? [] : columnsIn(tree).filter((name) => all.has(name)),
    }));
  }

  get rest(): Syntax[] {
    return this.#conditions.map(({ tree }) => tree);
  }

  /** One that is random, or reads no column, waits for all the joins. */
  take(...sources: readonly JoinTree[]): Syntax[] {
    const columns = new Set(sources.flatMap(columnsOf));
    const taken = this.#conditions.filter(({ uses }) => uses.length > 0 && uses.every((name) => columns.has(name)));
    this.#conditions = this.#conditions.filter((condition) => !taken.includes(condition));
    return taken.map(({ tree }) => tree);
  }
}

async function innerJoins(block: QueryBlock, sides: readonly JoinTree[], pending: Pending): Promise<UnresolvedPlan> {
  const plans: UnresolvedPlan[] = [];
  const operands: Operand[] = [];
  for (const side of sides) {
    const rows = await rowsOf(block, side, pending.take(side));
    plans.push(rows);
    operands.push({ node: await block.lowering.resolve(rows), columns: new Set(columnsOf(side)) });
  }
  const build = async (order: JoinOrder): Promise<{ rows: UnresolvedPlan; members: JoinTree[] }> => {
    if (typeof order === 'number') return { rows: plans[order] as UnresolvedPlan, members: [sides[order] as JoinTree] };
    const left = await build(order[0]);
    const right = await build(order[1]);
    const members = [...left.members, ...right.members];
    const { rows, rest } = await joined(
      block,
      { left: left.rows, right: right.rows },
      'inner',
      pending.take(...members),
    );
    return { rows: await filtered(block, rows, rest), members };
  };
  return (await build(joinOrder(operands, pending.rest))).rows;
}

async function joinsOf(block: QueryBlock, source: JoinTree, pending: Pending): Promise<UnresolvedPlan> {
  if (source.kind === 'table') return source.rows;
  if (source.kind === 'inner') return innerJoins(block, source.sides, pending);
  const [first] = source.sides;
  const left = await rowsOf(block, first, source.kind === 'full' ? [] : pending.take(first));
  if (source.kind === 'explode') {
    const [element] = await block.items([[source.name, source.list]]);
    return { kind: 'explode', child: left, element: element as NamedSql };
  }
  const second = source.sides[1];
  const on = new Pending(source, source.on);
  const right = await rowsOf(block, second, source.kind === 'full' ? [] : on.take(second));
  return (await joined(block, { left, right }, source.kind, on.rest)).rows;
}

/** The source's rows that meet all the conditions. */
export async function rowsOf(
  block: QueryBlock,
  source: JoinTree,
  conditions: readonly Syntax[],
): Promise<UnresolvedPlan> {
  const pending = new Pending(source, [...(source.kind === 'inner' ? source.on : []), ...conditions]);
  const rows = await joinsOf(block, source, pending);
  return filtered(block, rows, pending.rest);
}
