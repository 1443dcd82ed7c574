// Plans the operators that run a script's user-defined functions.

import { namesOf, type Sql } from '../kernel/sql.ts';
import type { LogicalOf } from '../logical/logical-plan.ts';
import { columnsApplied, partialColumns } from '../protocol/udf-call.ts';
import { by } from './exchanges.ts';
import type { PlannedCall } from './fragment.ts';
import { ANY, type Fragment, isClusteredBy, newRelation } from './fragment.ts';
import { sortSql } from './operator-sql.ts';
import { scanOf, sqlOperator } from './operators.ts';
import type { PlanningContext } from './planning-context.ts';

/** Each task's rows go through the call, and what it gives takes their place. */
function through(
  input: Fragment,
  step: string,
  call: Omit<PlannedCall, 'relation' | 'child'>,
  prepare = (rows: Sql) => rows,
): Fragment {
  const relation = newRelation();
  const branches = input.branches.map((branch) => ({
    ...branch,
    calls: [...branch.calls, { ...call, relation, child: sqlOperator([branch.root], prepare) }],
    root: scanOf(relation),
  }));
  return { ...input, branches, isCostly: true, steps: [...input.steps, step] };
}

const ascending = (keys: readonly string[]) => keys.map((column) => ({ column, descending: false }));

export async function planCall(planning: PlanningContext, node: LogicalOf<'call'>): Promise<Fragment> {
  const { child, step, script } = node;
  const own = { id: String(node.id), script, step };
  const read = planning.required.ofEdge(node, child);
  if (step.method === 'scalars') {
    const input = read.filter(({ name }) => columnsApplied(step.calls).includes(name));
    const call = { ...own, input, carried: read };
    return through(await planning.fragment(child), `call ${namesOf(step.calls).join(', ')}`, call);
  }
  const name = `${step.method} ${step.fn.name}`;
  const call = { ...own, input: read };
  const called =
    step.method === 'mapGroups'
      ? through(
          await planning.clustered(child, step.keys, `shuffle rows for ${name} ${by(step.keys)}`),
          name,
          call,
          (rows) => sortSql(rows, [...ascending(step.keys), ...step.order], read),
        )
      : through(await planning.fragment(child), name, call);
  // A function may give its columns any values, whatever their names.
  return isClusteredBy(called, []) ? called : { ...called, distribution: ANY };
}

/** Where a function gives the rows, they are combined as they come, and DuckDB never sees them one by one. */
function combined(planning: PlanningContext, input: Fragment, node: LogicalOf<'fold'>, step: string): Fragment {
  const { child, fold, script } = node;
  if (child.kind !== 'call' || child.step.method === 'scalars' || planning.required.isShared(child)) {
    const call = { id: `${node.id}/partial`, script, input: planning.required.ofEdge(node, child) };
    return through(input, step, { ...call, step: { method: 'pass' }, combine: fold });
  }
  const branches = input.branches.map(({ calls, ...branch }) => ({
    ...branch,
    calls: [...calls.slice(0, -1), { ...(calls.at(-1) as PlannedCall), combine: fold }],
  }));
  return { ...input, branches, steps: [...input.steps, step] };
}

export async function planFold(planning: PlanningContext, node: LogicalOf<'fold'>): Promise<Fragment> {
  const { fold, script } = node;
  const keys = namesOf(fold.keys);
  const columns = partialColumns(fold);
  const name = fold.method === 'reduceByKey' ? `reduceByKey ${fold.fn.name}` : namesOf(fold.calls).join(', ');
  const partial = combined(planning, await planning.fragment(node.child), node, `partial ${name}`);
  const grouped = await planning.regrouped(partial, keys, {
    columns,
    purpose: `merge the parts of ${name} ${by(keys)}`,
  });
  const call = { id: `${node.id}/final`, script, input: columns, step: { method: 'merge' as const, fold } };
  return through(grouped, `final ${name}`, call, (rows) => sortSql(rows, ascending(keys), columns));
}
