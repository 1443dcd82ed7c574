// Types the steps that DuckDB computes over one input: select, filter, explode and aggregate.
import { JobError } from '../../common/errors.ts';
import {
  columnsOf,
  copyOf,
  type InputSchema,
  type Parsed,
  parse,
  refuseWindows,
  requireColumn,
  typeRowwise,
  typesOf,
  usesOf,
  windowKeysOf,
} from '../expressions/binding.ts';
import type { Projection } from '../expressions/expression.ts';
import { conjuncts, printExpressions, type Syntax, walk } from '../expressions/syntax.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { type Column, findColumn, id, list, namesOf, type Sql, sql } from '../kernel/sql.ts';
import type { Conjunct, LogicalPlan } from '../logical/logical-plan.ts';
import type { NamedSql, UnresolvedOf } from '../logical/unresolved-plan.ts';
import { splitAggregates } from './two-phase.ts';

const NEVER_FAILS = /^(COLUMN_REF|COMPARE_\w+|CONJUNCTION_\w+|OPERATOR_(NOT|IS_NULL|IS_NOT_NULL))$/;

async function perRow(scope: InputSchema, expression: NamedSql): Promise<Projection & Parsed> {
  const parsed = await parse(scope, [expression]);
  refuseWindows(parsed);
  return { ...(parsed[0] as Parsed), ...((await typeRowwise(scope, parsed))[0] as Projection) };
}

export async function condition(scope: InputSchema, text: Sql): Promise<Projection & Parsed> {
  const item = await perRow(scope, { name: 'condition', sql: text });
  if (item.type === 'BOOLEAN') return item;
  throw new JobError('QueryFailed', `The condition "${text.text}" gives ${item.type}, not true or false.`);
}

export async function resolveProject(
  kernel: Kernel,
  plan: UnresolvedOf<'project'>,
  child: LogicalPlan,
): Promise<LogicalPlan> {
  const scope = { kernel, columns: child.columns };
  for (const { name, sql: value } of plan.items) if (value.text === id(name).text) requireColumn(child.columns, name);
  const copied = (item: NamedSql): Column | undefined =>
    child.columns.find(({ name }) => id(name).text === item.sql.text);
  const parsed = await parse(
    scope,
    plan.items.filter((item) => !copied(item)),
  );
  const computed = await typeRowwise(scope, parsed);
  const given = plan.items.map((item): Projection => {
    const column = copied(item);
    return column ? { ...copyOf(column), name: item.name } : (computed.shift() as Projection);
  });
  const kept = plan.keepsRest ? child.columns.map((column) => findColumn(given, column.name) ?? copyOf(column)) : [];
  const items = [...kept, ...given.filter((item) => !kept.includes(item))];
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
  const { tree, sql: whole, uses } = await condition({ kernel, columns }, plan.condition);
  const trees = conjuncts(tree);
  const texts = trees.length > 1 ? await printExpressions(kernel, trees) : [whole.text];
  const isSafe = (node: Syntax): boolean => NEVER_FAILS.test(node.type) || usesOf(columns, node).length === 0;
  const parts = trees.map(
    (part, index): Conjunct => ({
      sql: { text: `(${texts[index]})`, values: whole.values },
      uses: usesOf(columns, part),
      isSafe: walk(part).every(isSafe),
    }),
  );
  return { kind: 'filter', child, condition: { sql: whole, uses }, parts, columns };
}

export async function resolveExplode(
  kernel: Kernel,
  plan: UnresolvedOf<'explode'>,
  child: LogicalPlan,
): Promise<LogicalPlan> {
  const { name, type, sql: values, uses } = await perRow({ kernel, columns: child.columns }, plan.element);
  if (!type.endsWith('[]')) {
    throw new JobError('QueryFailed', `Cannot explode "${plan.element.sql.text}": it is ${type}, not a list.`);
  }
  const element = { name, sql: values, uses, type: type.slice(0, -2) };
  const others = child.columns.filter((column) => !findColumn([element], column.name));
  return { kind: 'explode', child, element, columns: columnsOf([...others, element]) };
}

export async function resolveAggregate(
  kernel: Kernel,
  plan: UnresolvedOf<'aggregate'>,
  child: LogicalPlan,
): Promise<LogicalPlan> {
  const scope = { kernel, columns: child.columns };
  const keys = plan.keys === 'all' ? child.columns : plan.keys.map((key) => requireColumn(child.columns, key));
  const parsed = await parse(scope, plan.items);
  refuseWindows(parsed);
  const types = await typesOf(
    scope,
    parsed.map((item) => item.sql),
    sql`GROUP BY (${list(namesOf(keys).map(id))})`,
  );
  const phases = parsed.length > 0 ? await splitAggregates(scope, keys, parsed) : [];
  const items = parsed.map(({ tree: _, ...item }, index) => ({
    ...item,
    type: types[index] as string,
    phases: phases?.[index],
  }));
  return { kind: 'aggregate', child, keys: namesOf(keys), items, columns: columnsOf([...keys, ...items]) };
}
