// Lowers the joins of a FROM clause. Each condition is applied as soon as its columns are there.

import { isRandom } from '../../expressions/binding.ts';
import type { NamedExpression } from '../../expressions/expression.ts';
import { columnNamesIn, type Syntax, walk } from '../../expressions/syntax.ts';
import type { UnresolvedPlan } from '../../logical/unresolved-plan.ts';
import { filtered } from './decorrelation.ts';
import { equiJoin, keyPair } from './equi-join.ts';
import type { QueryBlock } from './query-block.ts';
import { hasClass } from './scope.ts';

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

interface PendingCondition {
  readonly tree: Syntax;
  readonly uses: readonly string[];
}

/** The conditions on the rows of one source that have not been applied yet. */
class Pending {
  #conditions: readonly PendingCondition[];

  constructor(source: JoinTree, conditions: readonly Syntax[]) {
    const all = new Set(columnsOf(source));
    this.#conditions = conditions.map((tree) => ({
      tree,
      uses: walk(tree).some(isRandom) ? [] : columnNamesIn(tree).filter((name) => all.has(name)),
    }));
  }

  get rest(): Syntax[] {
    return this.#conditions.map(({ tree }) => tree);
  }

  /** Whether an equality joins the two. */
  connects(left: readonly JoinTree[], right: JoinTree): boolean {
    const leftColumns = new Set(left.flatMap(columnsOf));
    const rightColumns = new Set(columnsOf(right));
    const both = this.#within([...left, right]);
    return both.some(({ tree }) =>
      keyPair(
        tree,
        (name) => leftColumns.has(name),
        (name) => rightColumns.has(name),
      ),
    );
  }

  take(...sources: readonly JoinTree[]): Syntax[] {
    const taken = this.#within(sources);
    this.#conditions = this.#conditions.filter((condition) => !taken.includes(condition));
    return taken.map(({ tree }) => tree);
  }

  /** One that is random or reads no column waits for all the joins. So does a subquery, which would fix their order. */
  #within(sources: readonly JoinTree[]): PendingCondition[] {
    const columns = new Set(sources.flatMap(columnsOf));
    return this.#conditions.filter(
      ({ tree, uses }) =>
        uses.length > 0 &&
        uses.every((name) => columns.has(name)) &&
        !(sources.length > 1 && hasClass(tree, 'SUBQUERY')),
    );
  }
}

/** In the order of the text, but for a table that no key reaches yet. The optimizer chooses the order in which they run. */
async function innerJoins(block: QueryBlock, sides: readonly JoinTree[], pending: Pending): Promise<UnresolvedPlan> {
  const plans = new Map<JoinTree, UnresolvedPlan>();
  for (const side of sides) plans.set(side, await rowsOf(block, side, pending.take(side)));
  const members = sides.slice(0, 1);
  let left = plans.get(members[0] as JoinTree) as UnresolvedPlan;
  while (members.length < sides.length) {
    const waiting = sides.filter((side) => !members.includes(side));
    const next = waiting.find((side) => pending.connects(members, side)) ?? (waiting[0] as JoinTree);
    members.push(next);
    const right = plans.get(next) as UnresolvedPlan;
    const { rows, rest } = await equiJoin(block, { left, right }, 'inner', pending.take(...members));
    left = await filtered(block, { ...rows, operands: members.length }, rest);
  }
  return left;
}

async function joinsOf(block: QueryBlock, source: JoinTree, pending: Pending): Promise<UnresolvedPlan> {
  if (source.kind === 'table') return source.rows;
  if (source.kind === 'inner') return innerJoins(block, source.sides, pending);
  const [first] = source.sides;
  const left = await rowsOf(block, first, source.kind === 'full' ? [] : pending.take(first));
  if (source.kind === 'explode') {
    const [element] = block.items([[source.name, source.list]]);
    return { kind: 'explode', child: left, element: element as NamedExpression };
  }
  const second = source.sides[1];
  const on = new Pending(source, source.on);
  const right = await rowsOf(block, second, source.kind === 'full' ? [] : on.take(second));
  return (await equiJoin(block, { left, right }, source.kind, on.rest)).rows;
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
