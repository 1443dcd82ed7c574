// Lowers UNION, INTERSECT and EXCEPT.
import { type Column, cast, findColumn, id, list, raw, type Sql, sql } from '../../kernel/sql.ts';
import { storedType } from '../../kernel/types.ts';
import type { UnresolvedPlan } from '../../logical/unresolved-plan.ts';
import { exactCast, losesFractions, unionTypes } from '../type-coercion.ts';
import { fromTable } from './from.ts';
import { type LoweredRelation, type Lowering, type Relations, uniqueNames, unsupported } from './lowering.ts';
import { applyModifiers, bindModifiers } from './modifiers.ts';
import { copies, QueryBlock, selected } from './query-block.ts';
import type { SetOperation } from './query-tree.ts';

const REPEAT = '__repeat';

const distinct = (child: UnresolvedPlan): UnresolvedPlan => ({ kind: 'aggregate', child, keys: 'all', items: [] });

function converted(own: Column | undefined, { name, type }: Column): Sql {
  if (!own) return cast(raw('NULL'), type);
  if (own.type === type) return id(own.name);
  return losesFractions(own.type, type) ? exactCast(own, type, name) : cast(id(own.name), type);
}

/** The operands with the same columns, of the types that DuckDB gives them together. */
async function aligned(
  lowering: Lowering,
  tables: readonly LoweredRelation[],
  byName: boolean,
): Promise<{ operands: UnresolvedPlan[] } & Omit<LoweredRelation, 'plan'>> {
  const all = byName ? tables.flatMap(({ names }) => names) : (tables[0]?.names ?? []);
  const names = uniqueNames(all).filter((name, index) => name === all[index]);
  const sources: (Column | undefined)[][] = [];
  for (const { plan, nulls } of tables) {
    const { columns } = await lowering.resolve(plan);
    const own = names.map((name, index) => (byName ? findColumn(columns, name) : columns[index]));
    sources.push(own.map((column) => (column && nulls.includes(column.name) ? undefined : column)));
  }
  const common = await unionTypes(
    lowering.kernel,
    sources.map((own) => own.map((column) => column?.type)),
  );
  const operands = tables.map(({ plan }, operand) =>
    selected(
      plan,
      names.map((name, index) => ({
        name,
        sql: converted(sources[operand]?.[index], { name, type: storedType(common[index] ?? '') }),
      })),
    ),
  );
  return { operands, names, nulls: names.filter((_, index) => common[index] === '"NULL"') };
}

function combined(
  { setop_type: word, setop_all: keepsRepeats }: SetOperation,
  operands: readonly UnresolvedPlan[],
  names: readonly string[],
): UnresolvedPlan {
  if (word.startsWith('UNION')) {
    const union: UnresolvedPlan = { kind: 'union', children: operands };
    return keepsRepeats ? union : distinct(union);
  }
  // With ALL, the second of two equal rows is matched only by a second.
  const numbers = [{ name: REPEAT, sql: sql`row_number() OVER (PARTITION BY ${list(names.map(id))})` }];
  const rows = operands
    .map(
      (child): UnresolvedPlan =>
        keepsRepeats ? { kind: 'project', child, items: numbers, keepsRest: true } : distinct(child),
    )
    .reduce((left, right) => ({
      kind: 'join',
      left,
      right,
      type: word === 'EXCEPT' ? 'anti' : 'semi',
      keys: 'all',
      nullsMatch: true,
    }));
  return keepsRepeats ? selected(rows, copies(names)) : rows;
}

export async function lowerSetOperation(
  lowering: Lowering,
  node: SetOperation,
  tables: Relations,
): Promise<LoweredRelation> {
  const lowered: LoweredRelation[] = [];
  for (const child of node.children) lowered.push(await lowering.lower(child, tables));
  const { operands, names, nulls } = await aligned(lowering, lowered, node.setop_type === 'UNION_BY_NAME');
  const table = { plan: combined(node, operands, names), names, nulls };
  if (!node.modifiers?.length) return table;
  const block = new QueryBlock(lowering);
  const ending = await bindModifiers(node.modifiers, fromTable(block, table, '').fields, () =>
    unsupported("an ORDER BY after a set operation that does not use its first query's names"),
  );
  return applyModifiers(block, table.plan, ending);
}
