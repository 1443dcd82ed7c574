// Lowers one join: the equalities between its sides become keys, and the rest stays a condition.

import { isRandom } from '../../expressions/binding.ts';
import type { NamedExpression } from '../../expressions/expression.ts';
import { fromTemplate } from '../../expressions/parser.ts';
import { columnNamesIn, type Syntax, walk } from '../../expressions/syntax.ts';
import type { UnresolvedOf, UnresolvedPlan } from '../../logical/unresolved-plan.ts';
import { comparedType } from '../type-coercion.ts';
import type { QueryBlock } from './query-block.ts';

/** Equal values of these types cannot be told apart, as 0.0 and -0.0 can. */
const EXACT = /^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|DECIMAL\(.*\)|VARCHAR|BOOLEAN|UUID|DATE|TIMESTAMP[\w ]*)$/;

export type KeyPair = readonly [left: Syntax, right: Syntax];

export interface Sides {
  readonly left: UnresolvedPlan;
  readonly right: UnresolvedPlan;
}

/** Its two sides, if each is computed from the columns of one. */
export function keyPair(
  condition: Syntax,
  isLeft: (column: string) => boolean,
  isRight: (column: string) => boolean,
): KeyPair | undefined {
  if (condition.type !== 'COMPARE_EQUAL' && condition.type !== 'COMPARE_NOT_DISTINCT_FROM') return undefined;
  if (walk(condition).some((node) => isRandom(node) || ['SUBQUERY', 'COLLATE'].includes(node.class))) return undefined;
  const isOf = (tree: Syntax, own: typeof isLeft, other: typeof isLeft): boolean =>
    columnNamesIn(tree).some(own) && !columnNamesIn(tree).some(other);
  const a = condition.left as Syntax;
  const b = condition.right as Syntax;
  if (isOf(a, isLeft, isRight) && isOf(b, isRight, isLeft)) return [a, b];
  return isOf(b, isLeft, isRight) && isOf(a, isRight, isLeft) ? [b, a] : undefined;
}

export interface JoinKey {
  readonly condition: Syntax;
  readonly pair: KeyPair;
  /** Its sides', and the one in which they are compared. */
  readonly types: readonly [left: string, right: string];
  readonly type: string;
}

/** Either all of them match NULLs, or none does. */
export async function keysIn(block: QueryBlock, sides: Sides, conditions: readonly Syntax[]): Promise<JoinKey[]> {
  const left = await block.columnsOf(sides.left);
  const right = await block.columnsOf(sides.right);
  const among = (columns: readonly string[]) => (name: string) => columns.includes(block.current(name));
  const found = conditions.flatMap((condition) => {
    const pair = keyPair(condition, among(left), among(right));
    return pair ? [{ condition, pair }] : [];
  });
  if (found.length === 0) return [];
  const leftTypes = await block.typesOf(
    sides.left,
    found.map(({ pair }) => pair[0]),
  );
  const rightTypes = await block.typesOf(
    sides.right,
    found.map(({ pair }) => pair[1]),
  );
  const keys: JoinKey[] = [];
  for (const [index, key] of found.entries()) {
    const types = [leftTypes[index] as string, rightTypes[index] as string] as const;
    const type = await comparedType(block.lowering.kernel, ...types);
    if (type) keys.push({ ...key, types, type });
  }
  const strict = keys.filter(({ condition }) => condition.type === 'COMPARE_EQUAL');
  return strict.length > 0 ? strict : keys;
}

export const nullsMatchIn = (keys: readonly JoinKey[]): boolean =>
  keys.some(({ condition }) => condition.type !== 'COMPARE_EQUAL');

/** A column for each key on one side. It is the side's own where `keeps` allows, and else a copy of the key's type. */
export async function withKeyColumns(
  block: QueryBlock,
  rows: UnresolvedPlan,
  { keys, side }: { readonly keys: readonly JoinKey[]; readonly side: 0 | 1 },
  keeps: (key: JoinKey) => boolean,
): Promise<{ rows: UnresolvedPlan; names: string[] }> {
  const names: string[] = [];
  const items: NamedExpression[] = [];
  for (const key of keys) {
    const value = key.pair[side];
    const own = block.plain(value);
    const isTyped = key.types[side] === key.type;
    const name = own !== undefined && isTyped && keeps(key) && !names.includes(own) ? own : block.newName();
    const typed = isTyped ? value : await fromTemplate(block.lowering.kernel, `CAST($1 AS ${key.type})`, value);
    if (name !== own) items.push(...block.items([[name, typed]]));
    names.push(name);
  }
  return { rows: items.length > 0 ? { kind: 'project', child: rows, items, keepsRest: true } : rows, names };
}

export const zipped = (left: readonly string[], right: readonly string[]): [string, string][] =>
  left.map((name, index) => [name, right[index] as string]);

/** What is left of an inner join's conditions is not applied, since a filter can do more than a join's condition. */
export async function equiJoin(
  block: QueryBlock,
  sides: Sides,
  type: 'inner' | 'left' | 'full' | 'semi' | 'anti',
  conditions: readonly Syntax[],
): Promise<{ rows: UnresolvedOf<'join'>; rest: Syntax[] }> {
  const keys = await keysIn(block, sides, conditions);
  const rest = conditions.filter((one) => !keys.some(({ condition }) => condition === one));
  // The optimizer may swap an inner join's sides, so both must be able to stand for the key.
  const left = await withKeyColumns(block, sides.left, { keys, side: 0 }, (key) =>
    type === 'inner' ? EXACT.test(key.type) : type !== 'full',
  );
  const right = await withKeyColumns(
    block,
    sides.right,
    { keys, side: 1 },
    (key) => type === 'inner' && EXACT.test(key.type),
  );
  const pairs = zipped(left.names, right.names);
  const join = {
    kind: 'join',
    left: left.rows,
    right: right.rows,
    keys: pairs,
    nullsMatch: nullsMatchIn(keys),
  } as const;
  if (type === 'inner') {
    for (const [kept, gone] of pairs) block.merge(gone, kept);
    return { rows: { ...join, type: keys.length > 0 ? type : 'cross' }, rest };
  }
  const condition = rest.length > 0 || keys.length === 0 ? block.condition(rest) : undefined;
  return { rows: { ...join, type, condition }, rest: [] };
}
