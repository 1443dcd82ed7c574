// Plans an aggregate: in place if its groups are together, in phases where its functions allow, and else after a shuffle.
import { sqlOf } from '../expressions/printer.ts';
import { type Column, cast, id, list, namesOf, raw, type Sql, selectList, sql } from '../kernel/sql.ts';
import type { AggregateItem, LogicalOf, PartialAggregate } from '../logical/logical-plan.ts';
import { by } from './exchanges.ts';
import { type Fragment, fuse, isClusteredBy } from './fragment.ts';
import { named } from './operator-sql.ts';
import type { PlanningContext } from './planning-context.ts';

interface Phased {
  readonly keys: readonly Column[];
  readonly partials: readonly PartialAggregate[];
}

const plainColumns = (columns: readonly Column[]): Column[] => columns.map(({ name, type }) => ({ name, type }));

function groupSql(input: Sql, keys: readonly string[], values: readonly Sql[]): Sql {
  return sql`SELECT ${selectList([...keys.map(id), ...values])} FROM (${input}) GROUP BY (${list(keys.map(id))})`;
}

function mergeSql(input: Sql, { keys, partials }: Phased, items: readonly AggregateItem[]): Sql {
  const merged = groupSql(
    input,
    namesOf(keys),
    partials.map((partial) => named(partial.merge, partial.name)),
  );
  const results = items.flatMap(({ phases, type, name }) =>
    phases ? [named(cast(sqlOf(phases.result), type), name)] : [],
  );
  return sql`SELECT ${selectList([...namesOf(keys).map(id), ...results])} FROM (${merged})`;
}

/**
 * Shuffles by the distinct values as well as the keys, so that one hot key spreads over all partitions. No value is then
 * in two tasks, and their counts add up. A row holds at most one of the values, since aggregates skip NULLs.
 */
async function partialDistinct(
  planning: PlanningContext,
  input: Fragment,
  { keys, partials }: Phased,
): Promise<Fragment> {
  const plain = partials.filter(({ distinct }) => !distinct);
  const values = partials.flatMap(({ name, distinct }) => (distinct ? [{ name, ...distinct }] : []));
  const names = [...namesOf(keys), ...namesOf(values)];
  const sets = list(values.map(({ name }) => sql`(${list([...namesOf(keys), name].map(id))})`));
  // Every set sees all rows, so the plain aggregates are taken from the first alone.
  const once = plain.map((partial) =>
    named(sql`if(grouping(${id(values[0]?.name ?? '')}) = 0, ${sqlOf(partial)}, NULL)`, partial.name),
  );
  const distinct = fuse(input, 'partial distinct', (rows) => {
    const valued = sql`SELECT *, ${list(values.map(({ name, value }) => named(sqlOf(value), name)))} FROM (${rows})`;
    return sql`SELECT ${list([...names.map(id), ...once])} FROM (${valued}) GROUP BY GROUPING SETS (${sets})`;
  });
  const columns = plainColumns([...keys, ...values, ...plain]);
  const spread = await planning.regrouped(distinct, names, {
    columns,
    purpose: `spread distinct values ${by(namesOf(keys))}`,
  });
  const counts = partials.map(({ name, merge, distinct: of }) =>
    named(of ? sql`${raw(of.functionName)}(DISTINCT ${id(name)})` : merge, name),
  );
  const distribution = spread.distribution.kind === 'single' ? spread.distribution : { kind: 'any' as const };
  return { ...fuse(spread, 'partial aggregate', (rows) => groupSql(rows, namesOf(keys), counts)), distribution };
}

export async function planAggregate(planning: PlanningContext, node: LogicalOf<'aggregate'>): Promise<Fragment> {
  const { child, keys } = node;
  const items = planning.required.items(node);
  const input = await planning.fragment(child);
  if (isClusteredBy(input, keys) || !planning.required.runsInPhases(node)) {
    const rows = await planning.clustered(child, keys, `shuffle rows for a one-phase aggregate ${by(keys)}`);
    const values = items.map((item) => named(cast(sqlOf(item), item.type), item.name));
    return fuse(rows, 'aggregate', (all) => groupSql(all, keys, values));
  }
  const partials = [...new Set(items.flatMap((item) => item.phases?.partials ?? []))];
  const phased = { keys: node.columns.slice(0, keys.length), partials };
  const partial = partials.some(({ distinct }) => distinct)
    ? await partialDistinct(planning, input, phased)
    : fuse(input, 'partial aggregate', (rows) =>
        groupSql(
          rows,
          keys,
          partials.map((call) => named(sqlOf(call), call.name)),
        ),
      );
  const request = {
    columns: plainColumns([...phased.keys, ...partials]),
    purpose: `merge partial aggregates ${by(keys)}`,
  };
  return fuse(await planning.regrouped(partial, keys, request), 'final aggregate', (rows) =>
    mergeSql(rows, phased, items),
  );
}
