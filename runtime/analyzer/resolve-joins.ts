// Resolves joins and unions. Equal values of different types have different hashes, so they are cast to one type.

import { JobError } from '../../common/errors.ts';
import { columnsOf, copyOf, isRandom, requireColumn } from '../expressions/binding.ts';
import type { Projection } from '../expressions/expression.ts';
import { parseExpressions } from '../expressions/parser.ts';
import type { Syntax } from '../expressions/syntax.ts';
import { walk } from '../expressions/syntax.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { type Column, cast, findColumn, id, namesOf, type Sql } from '../kernel/sql.ts';
import type { LogicalPlan } from '../logical/logical-plan.ts';
import type { UnresolvedOf } from '../logical/unresolved-plan.ts';
import { resolveCondition, resolveRename } from './resolve-operators.ts';
import { comparedType, exactCast, unroundedTypes } from './type-coercion.ts';

/** A floating-point type is the only common one that may lack some of a number's digits. */
function converted(column: Column, type: string): Sql {
  const mayRound = /^(FLOAT|DOUBLE)$/.test(type) && /^(\w*INT(EGER)?|BIGNUM|DECIMAL\(.*\))$/.test(column.type);
  return mayRound ? exactCast(column, type) : cast(id(column.name), type);
}

/** The node, with the given columns cast where their type differs. */
async function withTypes(kernel: Kernel, child: LogicalPlan, wanted: readonly Column[]): Promise<LogicalPlan> {
  const items: Projection[] = [];
  for (const column of child.columns) {
    const { name, type } = findColumn(wanted, column.name) ?? column;
    if (type === column.type) items.push({ ...copyOf(column), name });
    else {
      const sql = converted(column, type);
      const [tree] = await parseExpressions(kernel, [sql.text]);
      items.push({ name, type, sql, uses: [column.name], tree: tree as Syntax });
    }
  }
  const isSame = items.every((item) => item.copies === item.name);
  return isSame ? child : { kind: 'project', child, items, columns: columnsOf(items) };
}

/** The named columns, with the types that those of all nodes fit in. */
async function commonTypes(
  kernel: Kernel,
  nodes: readonly LogicalPlan[],
  names: readonly string[],
): Promise<readonly Column[]> {
  const lists = nodes.map(({ columns }) => names.map((name) => requireColumn(columns, name)));
  const [first = []] = lists;
  if (lists.every((columns) => columns.every(({ type }, index) => type === first[index]?.type))) return first;
  const types = await unroundedTypes(
    kernel,
    lists.map((columns) => columns.map(({ type }) => type)),
  );
  return first.map(({ name }, index) => ({ name, type: types[index] as string }));
}

/** The keys, with the types in which `=` compares them. Text meets a number as a number, and not as its digits. */
async function keyTypes(
  kernel: Kernel,
  left: LogicalPlan,
  right: LogicalPlan,
  names: readonly string[],
): Promise<Column[]> {
  const keys: Column[] = [];
  for (const { name, type } of await commonTypes(kernel, [left, right], names)) {
    const typeIn = ({ columns }: LogicalPlan): string => requireColumn(columns, name).type;
    keys.push({ name, type: (await comparedType(kernel, typeIn(left), typeIn(right))) ?? type });
  }
  return keys;
}

function widest(nodes: readonly LogicalPlan[]): string[] {
  return nodes.map(({ columns }) => namesOf(columns)).reduce((a, b) => (b.length > a.length ? b : a));
}

export async function resolveJoin(
  kernel: Kernel,
  plan: UnresolvedOf<'join'>,
  ownLeft: LogicalPlan,
  ownRight: LogicalPlan,
): Promise<LogicalPlan> {
  const { type, nullsMatch = false } = plan;
  const pairs = plan.keys === 'all' ? widest([ownLeft, ownRight]).map((name) => [name, name] as const) : plan.keys;
  const renamings = pairs.filter(([left, right]) => left !== right).map(([left, right]) => [right, left] as const);
  const renamed = renamings.length > 0 ? resolveRename(renamings, ownRight) : ownRight;
  const names = pairs.map(([name]) => name);
  const keys = await (plan.keys === 'all'
    ? commonTypes(kernel, [ownLeft, renamed], names)
    : keyTypes(kernel, ownLeft, renamed, names));
  const left = await withTypes(kernel, ownLeft, keys);
  const right = await withTypes(kernel, renamed, keys);

  const both = (): Column[] =>
    columnsOf([...left.columns, ...right.columns.filter(({ name }) => !findColumn(keys, name))]);
  const where = plan.condition && (await resolveCondition({ kernel, columns: both() }, plan.condition));
  if (where && walk(where.tree).some(isRandom)) {
    throw new JobError('QueryFailed', "A join's condition cannot be random. Compute the number as a column first.");
  }
  return {
    kind: 'join',
    left,
    right,
    type,
    nullsMatch,
    keys: namesOf(keys),
    condition: where,
    operands: plan.operands,
    columns: type === 'semi' || type === 'anti' ? left.columns : both(),
  };
}

export async function resolveUnion(kernel: Kernel, children: readonly LogicalPlan[]): Promise<LogicalPlan> {
  const columns = await commonTypes(kernel, children, widest(children));
  return {
    kind: 'union',
    children: await Promise.all(children.map((child) => withTypes(kernel, child, columns))),
    columns,
  };
}
