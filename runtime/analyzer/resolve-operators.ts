// Resolves the operators that DuckDB computes over one input: project, filter, explode and aggregate.

import { JobError } from '../../common/errors.ts';
import type { NamedBoundExpression } from '../expressions/binding.ts';
import {
  bind,
  columnsOf,
  copyOf,
  type InputSchema,
  refuseWindows,
  requireColumn,
  textOf,
  windowKeysOf,
} from '../expressions/binding.ts';
import type { BoundExpression, NamedExpression, Projection, UnboundExpression } from '../expressions/expression.ts';
import type { Syntax } from '../expressions/syntax.ts';
import { isSyntax } from '../expressions/syntax.ts';
import { typeRowwise, typesOf } from '../expressions/typing.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { type Column, findColumn, id, namesOf } from '../kernel/sql.ts';
import type { LogicalPlan } from '../logical/logical-plan.ts';
import type { UnresolvedOf } from '../logical/unresolved-plan.ts';

async function bindRowwise(schema: InputSchema, sql: UnboundExpression): Promise<NamedBoundExpression> {
  const parsed = await bind(schema, [{ name: '', sql }]);
  await refuseWindows(schema.kernel, parsed);
  return parsed[0] as NamedBoundExpression;
}

/** What AND and OR join, at any depth. */
const termsOf = (tree: Syntax): Syntax[] =>
  tree.class === 'CONJUNCTION' ? (tree.children ?? []).flatMap(termsOf) : [tree];

export async function resolveCondition(schema: InputSchema, condition: UnboundExpression): Promise<BoundExpression> {
  const { sql, uses, tree } = await bindRowwise(schema, condition);
  // Few conditions are alike, but most of their terms are.
  const terms = await typesOf(
    schema,
    tree.class === 'CONJUNCTION' ? termsOf(tree).map((term) => ({ tree: term })) : [{ tree, sql }],
  );
  const [type] = terms.every((term) => term === 'BOOLEAN') ? terms : await typesOf(schema, [{ tree, sql }]);
  if (type === 'BOOLEAN') return { sql, uses, tree };
  const text = await textOf(schema.kernel, condition);
  throw new JobError('QueryFailed', `The condition "${text}" gives ${type}, not true or false.`);
}

/** The column whose quoted name is the whole text, if any. */
function copiedBy({ name, sql: value }: NamedExpression, columns: readonly Column[]): Column | undefined {
  if (isSyntax(value)) return undefined;
  if (value.text === id(name).text) requireColumn(columns, name);
  const column = findColumn(columns, value.text.slice(1, -1).replaceAll('""', '"'));
  return column && id(column.name).text === value.text ? column : undefined;
}

export async function resolveProject(
  kernel: Kernel,
  plan: UnresolvedOf<'project'>,
  child: LogicalPlan,
): Promise<LogicalPlan> {
  const scope = { kernel, columns: child.columns };
  const copied = plan.items.map((item) => copiedBy(item, child.columns));
  const parsed = await bind(
    scope,
    plan.items.filter((_, index) => !copied[index]),
  );
  const computed = await typeRowwise(scope, parsed);
  const given = plan.items.map(({ name }, index): Projection => {
    const column = copied[index];
    return column ? { ...copyOf(column), name } : (computed.shift() as Projection);
  });
  const kept = plan.keepsRest ? child.columns.map((column) => findColumn(given, column.name) ?? copyOf(column)) : [];
  const items = [...new Set([...kept, ...given])];
  return { kind: 'project', child, items, windowKeys: windowKeysOf(child.columns, parsed), columns: columnsOf(items) };
}

export function resolveRename(names: UnresolvedOf<'rename'>['names'], child: LogicalPlan): LogicalPlan {
  const changes = new Map(names.map(([old, now]) => [requireColumn(child.columns, old).name, now]));
  const items = child.columns.flatMap((column) => {
    const name = changes.has(column.name) ? changes.get(column.name) : column.name;
    return name === undefined ? [] : [{ ...copyOf(column), name }];
  });
  if (items.length === 0) throw new JobError('QueryFailed', 'A dataset needs at least one column.');
  return { kind: 'project', child, items, columns: columnsOf(items) };
}

export async function resolveFilter(
  kernel: Kernel,
  plan: UnresolvedOf<'filter'>,
  child: LogicalPlan,
): Promise<LogicalPlan> {
  const { columns } = child;
  return { kind: 'filter', child, condition: await resolveCondition({ kernel, columns }, plan.condition), columns };
}

export async function resolveExplode(
  kernel: Kernel,
  plan: UnresolvedOf<'explode'>,
  child: LogicalPlan,
): Promise<LogicalPlan> {
  const schema = { kernel, columns: child.columns };
  const { name } = plan.element;
  const { sql, uses, tree } = await bindRowwise(schema, plan.element.sql);
  const [type = ''] = await typesOf(schema, [{ sql, tree }]);
  if (!type.endsWith('[]')) {
    throw new JobError(
      'QueryFailed',
      `Cannot explode "${await textOf(kernel, plan.element.sql)}": it is ${type}, not a list.`,
    );
  }
  const element = { name, sql, uses, type: type.slice(0, -2), tree };
  const others = child.columns.filter((column) => column.name.toLowerCase() !== name.toLowerCase());
  return { kind: 'explode', child, element, columns: columnsOf([...others, element]) };
}

export async function resolveAggregate(
  kernel: Kernel,
  plan: UnresolvedOf<'aggregate'>,
  child: LogicalPlan,
): Promise<LogicalPlan> {
  const scope = { kernel, columns: child.columns };
  const keys = plan.keys === 'all' ? child.columns : plan.keys.map((key) => requireColumn(child.columns, key));
  const parsed = await bind(scope, plan.items);
  await refuseWindows(kernel, parsed);
  const types = await typesOf(scope, parsed, namesOf(keys));
  const items = parsed.map((item, index) => ({ ...item, type: types[index] as string }));
  return { kind: 'aggregate', child, keys: namesOf(keys), items, columns: columnsOf([...keys, ...items]) };
}
