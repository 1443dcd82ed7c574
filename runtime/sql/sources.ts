// Plans the joins of a FROM clause. Each condition is applied as soon as its columns are there.
import { type Syntax, walk } from '../kernel/syntax.ts';
import { isRandom } from '../plan/expressions.ts';
import type { NamedSql, Plan } from '../plan/plan.ts';
import type { Block } from './block.ts';
import { type JoinOrder, joinOrder, type Operand } from './join-order.ts';
import { joined } from './joins.ts';
import { filtered } from './subquery-joins.ts';
import { columnsIn } from './tree.ts';

export type Source =
  | { readonly kind: 'table'; readonly rows: Plan; readonly columns: readonly string[] }
  | { readonly kind: 'inner'; readonly sides: readonly Source[]; readonly on: readonly Syntax[] }
  | {
      readonly kind: 'left' | 'full' | 'semi' | 'anti';
      readonly sides: readonly [Source, Source];
      readonly on: readonly Syntax[];
    }
  | { readonly kind: 'explode'; readonly sides: readonly [Source]; readonly list: Syntax; readonly name: string };

function columnsOf(source: Source): string[] {
  if (source.kind === 'table') return [...source.columns];
  return [...source.sides.flatMap(columnsOf), ...(source.kind === 'explode' ? [source.name] : [])];
}

/** The conditions on the rows of one source that have not been applied yet. */
class Pending {
  #conditions: readonly { readonly tree: Syntax; readonly uses: readonly string[] }[];

  constructor(source: Source, conditions: readonly Syntax[]) {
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
  take(...sources: readonly Source[]): Syntax[] {
    const columns = new Set(sources.flatMap(columnsOf));
    const taken = this.#conditions.filter(({ uses }) => uses.length > 0 && uses.every((name) => columns.has(name)));
    this.#conditions = this.#conditions.filter((condition) => !taken.includes(condition));
    return taken.map(({ tree }) => tree);
  }
}

async function innerJoins(block: Block, sides: readonly Source[], pending: Pending): Promise<Plan> {
  const plans: Plan[] = [];
  const operands: Operand[] = [];
  for (const side of sides) {
    const rows = await rowsOf(block, side, pending.take(side));
    plans.push(rows);
    operands.push({ node: await block.lowering.resolve(rows), columns: new Set(columnsOf(side)) });
  }
  const build = async (order: JoinOrder): Promise<{ rows: Plan; members: Source[] }> => {
    if (typeof order === 'number') return { rows: plans[order] as Plan, members: [sides[order] as Source] };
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

async function joinsOf(block: Block, source: Source, pending: Pending): Promise<Plan> {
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
export async function rowsOf(block: Block, source: Source, conditions: readonly Syntax[]): Promise<Plan> {
  const pending = new Pending(source, [...(source.kind === 'inner' ? source.on : []), ...conditions]);
  const rows = await joinsOf(block, source, pending);
  return filtered(block, rows, pending.rest);
}
