// Reads a FROM clause: its tables, how they are joined, and the names that they give the rest of the query.

import {
  argumentsOf,
  columnNamesIn,
  columnReference,
  comparison,
  EMPTY_SELECT,
  NULL,
  operator,
  type Syntax,
} from '../../expressions/syntax.ts';
import type { JoinTree } from './join-tree.ts';
import { type LoweredRelation, type Relations, renamed, tableNamed, unsupported } from './lowering.ts';
import type { QueryBlock } from './query-block.ts';
import { type JoinRef, STAR, type TableRef } from './query-tree.ts';
import { fieldNamed, type Scope, type ScopeColumn } from './scope.ts';
import { conditionsIn } from './simplify-conditions.ts';

export interface From {
  readonly source: JoinTree;
  readonly fields: readonly ScopeColumn[];
}

export interface BindContext {
  readonly block: QueryBlock;
  readonly tables: Relations;
  bind(tree: Syntax, scope: Scope): Promise<Syntax>;
}

const KINDS = { INNER: 'inner', LEFT: 'left', RIGHT: 'left', FULL: 'full', SEMI: 'semi', ANTI: 'anti' } as const;

export function fromTable(block: QueryBlock, table: LoweredRelation, alias: string): From {
  const columns = table.names.map((name) => block.newName(name, alias && `${alias}.${name}`));
  const fields = table.names.map((name, index) => ({
    table: alias,
    name,
    value: table.nulls.includes(name) ? NULL : columnReference(columns[index] as string),
  }));
  return { source: { kind: 'table', rows: renamed(table, columns).plan, columns }, fields };
}

async function fromRef({ block, tables }: BindContext, ref: Exclude<TableRef, JoinRef>): Promise<From> {
  const { lowering } = block;
  const named = (table: LoweredRelation, own: string): From =>
    fromTable(block, renamed(table, ref.column_name_alias), ref.alias || own);
  if (ref.sample) unsupported('a sample');
  if (ref.type === 'SUBQUERY') return named(await lowering.lower(ref.subquery.node, tables), 'unnamed_subquery');
  if (ref.type === 'BASE_TABLE') return named(await tableNamed(tables, ref.table_name), ref.table_name);
  const name = ref.type === 'TABLE_FUNCTION' ? ref.function.function_name : undefined;
  const cause = ref.type === 'PIVOT' ? 'PIVOT or UNPIVOT' : (name ?? 'DESCRIBE, SUMMARIZE or VALUES');
  const isEmpty = ref.type === 'EMPTY';
  const table = await lowering.asSingleTask(
    { ...EMPTY_SELECT, select_list: [isEmpty ? NULL : STAR], from_table: ref },
    tables,
    cause,
  );
  const from = named(table, name ?? '');
  return isEmpty ? { ...from, fields: [] } : from;
}

/** `FROM t, unnest(t.items) AS u(item)` */
async function exploded(reading: BindContext, left: From, ref: TableRef): Promise<From | undefined> {
  if (ref.type !== 'TABLE_FUNCTION' || ref.function.function_name !== 'unnest') return undefined;
  const [list, ...options] = argumentsOf(ref.function);
  if (!list || options.length > 0 || columnNamesIn(list).length === 0 || ref.with_ordinality !== 'WITHOUT_ORDINALITY')
    return undefined;
  const [own = 'unnest'] = ref.column_name_alias ?? [];
  const name = reading.block.newName(own);
  return {
    source: { kind: 'explode', sides: [left.source], list: await reading.bind(list, left), name },
    fields: [...left.fields, { table: ref.alias || 'unnest', name: own, value: columnReference(name) }],
  };
}

/** The equalities of USING or NATURAL, and the fields with one for each pair. */
function merged(join: JoinRef, left: From, right: From): { on: Syntax[]; fields: ScopeColumn[] } {
  const names =
    join.ref_type === 'NATURAL'
      ? left.fields.filter(({ name, isMerged }) => !isMerged && fieldNamed(right.fields, name)).map(({ name }) => name)
      : join.using_columns;
  const pairs = new Map(
    names.map((name) => [fieldNamed(left.fields, name) as ScopeColumn, fieldNamed(right.fields, name) as ScopeColumn]),
  );
  const hidden = (field: ScopeColumn): ScopeColumn[] =>
    field.table === undefined ? [] : [{ ...field, isMerged: true }];
  const fields = left.fields.flatMap((field) => {
    const other = pairs.get(field);
    if (!other) return [field];
    const both = operator('OPERATOR_COALESCE', field.value, other.value);
    const value = { FULL: both, RIGHT: other.value }[join.join_type] ?? field.value;
    return [{ table: undefined, name: field.name, value }, ...hidden(field)];
  });
  return {
    on: [...pairs].map(([a, b]) => comparison('COMPARE_EQUAL', a.value, b.value)),
    fields: [
      ...fields,
      ...right.fields.flatMap((field) => ([...pairs.values()].includes(field) ? hidden(field) : [field])),
    ],
  };
}

function inner(sources: readonly JoinTree[], on: readonly Syntax[]): JoinTree {
  return {
    kind: 'inner',
    sides: sources.flatMap((source) => (source.kind === 'inner' ? source.sides : [source])),
    on: [...sources.flatMap((source) => (source.kind === 'inner' ? source.on : [])), ...on],
  };
}

async function fromJoin(reading: BindContext, join: JoinRef): Promise<From> {
  const kind = KINDS[join.join_type as keyof typeof KINDS];
  if (!kind || !['REGULAR', 'NATURAL', 'CROSS'].includes(join.ref_type))
    unsupported(`a join that is ${kind ? join.ref_type : join.join_type}`);
  if (join.sample) unsupported('a sample');
  const left = await fromClause(reading, join.left);
  const lateral = join.ref_type === 'CROSS' && (await exploded(reading, left, join.right));
  if (lateral) return lateral;
  const right = await fromClause(reading, join.right);
  const { on, fields } = merged(join, left, right);
  on.push(...conditionsIn(join.condition ? await reading.bind(join.condition, { fields }) : undefined));
  const sides =
    join.join_type === 'RIGHT' ? ([right.source, left.source] as const) : ([left.source, right.source] as const);
  return {
    source: kind === 'inner' ? inner(sides, on) : { kind, sides, on },
    fields: kind === 'semi' || kind === 'anti' ? left.fields : fields,
  };
}

export function fromClause(reading: BindContext, ref: TableRef): Promise<From> {
  return ref.type === 'JOIN' ? fromJoin(reading, ref) : fromRef(reading, ref);
}
