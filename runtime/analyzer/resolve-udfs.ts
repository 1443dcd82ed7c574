// Resolves the operators that run a script's user-defined functions.

import { JobError } from '../../common/errors.ts';
import { columnsOf, exactOrder, requireColumn } from '../expressions/binding.ts';
import { typeNamed } from '../expressions/typing.ts';
import type { Kernel } from '../kernel/kernel.ts';
import type { Column } from '../kernel/sql.ts';
import { namesOf } from '../kernel/sql.ts';
import { leavesOf, parseType, type SqlType } from '../kernel/types.ts';
import type { LogicalPlan } from '../logical/logical-plan.ts';
import type { Schema, ScriptFacts, UnresolvedOf } from '../logical/unresolved-plan.ts';
import type { UdfApplication } from '../protocol/udf-call.ts';
import { isAmbiguousAsText } from '../shuffle/row-codec.ts';

export interface CallScope {
  readonly kernel: Kernel;
  readonly script: ScriptFacts;
  readonly id: number;
}

function hasNestedKeys(type: SqlType): boolean {
  if (type.kind === 'list') return hasNestedKeys(type.element);
  if (type.kind === 'struct') return type.fields.some(([, field]) => hasNestedKeys(field));
  return type.kind === 'map' && (type.key.kind !== 'leaf' || hasNestedKeys(type.value));
}

/** Refuses a column whose values JavaScript cannot give exactly. */
function givenByJavaScript(column: Column): Column {
  const type = parseType(column.type);
  if (!leavesOf(type).some(isAmbiguousAsText) && !hasNestedKeys(type)) return column;
  throw new JobError(
    'QueryFailed',
    `A script cannot give the column "${column.name}" as ${column.type}: a VARIANT, a UNION and a MAP with nested keys have no ` +
      'exact form in JavaScript. Use JSON, a STRUCT or a list, and cast it in SQL.',
  );
}

export async function columnsOfSchema(kernel: Kernel, schema: Schema): Promise<Column[]> {
  const columns: Column[] = [];
  for (const [name, type] of Object.entries(schema)) columns.push({ name, type: await typeNamed(kernel, type) });
  return columnsOf(columns);
}

/** The columns of rows that a script makes. */
export async function columnsGiven(kernel: Kernel, schema: Schema): Promise<Column[]> {
  return (await columnsOfSchema(kernel, schema)).map(givenByJavaScript);
}

function resultsOf({ kernel, script }: CallScope, calls: readonly UdfApplication[]): Promise<Column[]> {
  const types = calls.map(({ name, as }) => [as, String(script.exported.get(name.toLowerCase())?.returns)]);
  return columnsGiven(kernel, Object.fromEntries(types));
}

/** A worker tells keys apart by their text, and `1 day` and `24:00:00` are one interval. */
function asKey(column: Column): Column {
  const leaves = leavesOf(parseType(column.type));
  if (leaves.some(isAmbiguousAsText)) {
    const cure = 'Cast it to one type first';
    throw new JobError(
      'QueryFailed',
      `A script's function cannot group by "${column.name}", a ${column.type}. ${cure}.`,
    );
  }
  if (!leaves.includes('INTERVAL')) return column;
  throw new JobError(
    'QueryFailed',
    `A script's function cannot group by the interval ${column.name}. Group by its epoch().`,
  );
}

export async function resolveCall(
  scope: CallScope,
  plan: UnresolvedOf<'call' | 'reduce' | 'scalars' | 'aggregators'>,
  child: LogicalPlan,
): Promise<LogicalPlan> {
  const own = { child, id: scope.id, script: scope.script.id };
  const keysOf = (names: readonly string[]): Column[] => names.map((name) => asKey(requireColumn(child.columns, name)));
  switch (plan.kind) {
    case 'call': {
      const { method, fn, groups } = plan;
      const output = await columnsGiven(scope.kernel, plan.schema);
      if (method !== 'mapGroups') return { kind: 'call', ...own, step: { method, fn, output }, columns: output };
      const keys = namesOf(keysOf(groups?.keys ?? []));
      const order = exactOrder(child, groups?.order ?? []);
      return { kind: 'call', ...own, step: { method, fn, keys, order, output }, columns: output };
    }
    case 'scalars': {
      const output = await resultsOf(scope, plan.calls);
      const step = { method: 'scalars' as const, calls: plan.calls, output };
      return { kind: 'call', ...own, step, columns: [...child.columns, ...output] };
    }
    case 'reduce': {
      const output = child.columns.map(givenByJavaScript);
      const fold = { method: 'reduceByKey' as const, fn: plan.fn, keys: keysOf(plan.keys), output };
      return { kind: 'fold', ...own, fold, columns: child.columns };
    }
    case 'aggregators': {
      const keys = keysOf(plan.keys).map(givenByJavaScript);
      const output = [...keys, ...(await resultsOf(scope, plan.calls))];
      return {
        kind: 'fold',
        ...own,
        fold: { method: 'aggregators', calls: plan.calls, keys, output },
        columns: output,
      };
    }
  }
}
