// Types the steps that run a script's own functions.
import { JobError } from '../../api/errors.ts';
import type { Schema } from '../dataset/schema.ts';
import type { Kernel } from '../kernel/kernel.ts';
import type { Column } from '../kernel/sql.ts';
import { columnsOf, exactOrder, requireColumn, typeNamed } from './expressions.ts';
import { type Node, namesOf } from './node.ts';
import type { Application, PlanOf } from './plan.ts';

/** What the resolver must know of a script. */
export interface ScriptFacts {
  /** Of its bundle, among the shared values. */
  readonly id: string;
  /** Its scalars and aggregators, by their names in lower case. */
  readonly exported: ReadonlyMap<
    string,
    { readonly name: string; readonly kind: 'scalar' | 'aggregator'; readonly returns: string }
  >;
}

export interface CallScope {
  readonly kernel: Kernel;
  readonly script: ScriptFacts;
  readonly id: number;
}

export async function columnsOfSchema(kernel: Kernel, schema: Schema): Promise<Column[]> {
  const columns: Column[] = [];
  for (const [name, type] of Object.entries(schema)) columns.push({ name, type: await typeNamed(kernel, type) });
  return columnsOf(columns);
}

function resultsOf({ kernel, script }: CallScope, calls: readonly Application[]): Promise<Column[]> {
  const types = calls.map(({ name, as }) => [as, String(script.exported.get(name.toLowerCase())?.returns)]);
  return columnsOfSchema(kernel, Object.fromEntries(types));
}

/** A worker tells keys apart by their text, and `1 day` and `24:00:00` are one interval. */
function asKey(column: Column): Column {
  if (!column.type.includes('INTERVAL')) return column;
  throw new JobError(
    'QueryFailed',
    `A script's function cannot group by the interval ${column.name}. Group by its epoch().`,
  );
}

export async function resolveCall(
  scope: CallScope,
  plan: PlanOf<'call' | 'reduce' | 'scalars' | 'aggregators'>,
  child: Node,
): Promise<Node> {
  const own = { child, id: scope.id, script: scope.script.id };
  const keysOf = (names: readonly string[]): Column[] => names.map((name) => asKey(requireColumn(child.columns, name)));
  switch (plan.kind) {
    case 'call': {
      const { method, fn, groups } = plan;
      const output = await columnsOfSchema(scope.kernel, plan.schema);
      if (method !== 'mapGroups') return { kind: 'call', ...own, step: { method, fn, output }, columns: output };
      const [keys, order] = [namesOf(keysOf(groups?.keys ?? [])), exactOrder(child, groups?.order ?? [])];
      return { kind: 'call', ...own, step: { method, fn, keys, order, output }, columns: output };
    }
    case 'scalars': {
      const output = await resultsOf(scope, plan.calls);
      const step = { method: 'scalars' as const, calls: plan.calls, output };
      return { kind: 'call', ...own, step, columns: [...child.columns, ...output] };
    }
    case 'reduce': {
      const fold = { method: 'reduceByKey' as const, fn: plan.fn, keys: keysOf(plan.keys), output: child.columns };
      return { kind: 'fold', ...own, fold, columns: child.columns };
    }
    case 'aggregators': {
      const keys = keysOf(plan.keys);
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
