// Decorrelation: turns scalar, EXISTS and IN subqueries into joins.
import { fromTemplate } from '../../expressions/parser.ts';
import { extract, type NamedTree } from '../../expressions/subexpressions.ts';
import { columnReference, comparison, rewrite, type Syntax } from '../../expressions/syntax.ts';
import type { UnresolvedPlan } from '../../logical/unresolved-plan.ts';
import { equiJoin, keysIn, nullsMatchIn, withKeyColumns, zipped } from './equi-join.ts';
import { unsupported } from './lowering.ts';
import type { QueryBlock } from './query-block.ts';
import { hasClass } from './scope.ts';

export interface SubqueryPlan {
  readonly rows: UnresolvedPlan;
  /** Its select list, over its rows or over the `aggregates` of them. */
  readonly values: readonly Syntax[];
  readonly aggregates?: readonly NamedTree[] | undefined;
}

/** What stands for a subquery in a bound expression. */
export interface BoundSubquery extends Syntax {
  readonly subquery_type: 'SCALAR' | 'EXISTS' | 'ANY';
  readonly comparison_type: string;
  readonly child?: Syntax | null;
  /** Its conditions that name columns of the query around it. */
  readonly correlation: readonly Syntax[];
  /** A function, so that copies of the tree share it and no walk enters it. */
  readonly inner: () => SubqueryPlan;
}

const NULL_OVER_NO_ROWS =
  /^(sum|avg|mean|min|max|median|any_value|first|last|list|array_agg|string_agg|arg_m..|bool_\w+)$/;

/** Gives each row the aggregates of the inner rows that match it. They are NULL where there are none. */
async function withAggregates(
  block: QueryBlock,
  rows: UnresolvedPlan,
  inner: UnresolvedPlan,
  { on, calls }: { on: readonly Syntax[]; calls: readonly Syntax[] },
): Promise<{ rows: UnresolvedPlan; values: Syntax[] }> {
  const keys = await keysIn(block, { left: rows, right: inner }, on);
  if (keys.length < on.length) unsupported('a subquery whose tie to the query around it is not only equalities');
  const left = await withKeyColumns(block, rows, { keys, side: 0 }, () => true);
  const right = await withKeyColumns(block, inner, { keys, side: 1 }, () => true);
  const names = calls.map(() => block.newName());
  const items = block.items(names.map((name, index) => [name, calls[index] as Syntax]));
  const grouped: UnresolvedPlan = { kind: 'aggregate', child: right.rows, keys: right.names, items };
  const join = { kind: 'join', left: left.rows, right: grouped, keys: zipped(left.names, right.names) } as const;
  return {
    rows: { ...join, type: keys.length > 0 ? 'left' : 'cross', nullsMatch: nullsMatchIn(keys) },
    values: names.map(columnReference),
  };
}

/** The comparisons of an IN or an ANY. */
function testsOf({ child, comparison_type: type, inner }: BoundSubquery): Syntax[] {
  const { values, aggregates } = inner();
  if (!child) return [];
  if (aggregates) unsupported('an IN over an aggregate that depends on the query around it');
  const parts = values.length > 1 ? (child.arguments ?? []).map(({ expression }) => expression) : [child];
  if (parts.length !== values.length || (parts.length > 1 && type !== 'COMPARE_EQUAL'))
    unsupported('an ANY over several columns');
  return parts.map((part, index) => comparison(type, part, values[index] as Syntax));
}

async function scalarOf(
  block: QueryBlock,
  rows: UnresolvedPlan,
  { correlation: on, inner }: BoundSubquery,
): Promise<[UnresolvedPlan, Syntax]> {
  const { rows: own, values, aggregates } = inner();
  const [value] = values as [Syntax];
  if (!aggregates) {
    const calls = [
      await fromTemplate(block.lowering.kernel, 'count(*)'),
      await fromTemplate(block.lowering.kernel, 'min($1)', value),
    ];
    const found = await withAggregates(block, rows, own, { on, calls });
    const form =
      "CASE WHEN $1 > 1 THEN error('A subquery that is used as a value gave more than one row.') ELSE $2 END";
    return [found.rows, await fromTemplate(block.lowering.kernel, form, ...found.values)];
  }
  const found = await withAggregates(block, rows, own, { on, calls: aggregates.map(([, call]) => call) });
  const results = new Map<string | undefined, Syntax>();
  for (const [index, [name, { function_name: called = '' }]] of aggregates.entries()) {
    const isCount = /^count(_star)?$/.test(called);
    if (!isCount && !NULL_OVER_NO_ROWS.test(called))
      unsupported(`${called} in a subquery that depends on the query around it`);
    results.set(
      name,
      await fromTemplate(block.lowering.kernel, isCount ? 'coalesce($1, 0)' : '$1', found.values[index] as Syntax),
    );
  }
  return [found.rows, rewrite(value, (node) => results.get(node.column_names?.[0]))];
}

/** An IN with no match is unknown, and not false, if a NULL on either side might have matched. */
async function decorrelate(
  block: QueryBlock,
  rows: UnresolvedPlan,
  subquery: BoundSubquery,
): Promise<[UnresolvedPlan, Syntax]> {
  if (subquery.subquery_type === 'SCALAR') return scalarOf(block, rows, subquery);
  const { rows: own, values } = subquery.inner();
  const on = subquery.correlation;
  const [test, ...others] = testsOf(subquery);
  if (others.length > 0) unsupported('an IN over several columns, other than as a plain condition');
  const count = await fromTemplate(block.lowering.kernel, 'count(*)');
  const calls = [count, ...(test ? [await fromTemplate(block.lowering.kernel, 'count($1)', values[0] as Syntax)] : [])];
  const all = await withAggregates(block, rows, own, { on, calls });
  if (!test) return [all.rows, await fromTemplate(block.lowering.kernel, 'coalesce($1, 0) > 0', ...all.values)];
  const matches = await withAggregates(block, all.rows, own, { on: [...on, test], calls: [count] });
  const form =
    'CASE WHEN $1 > 0 THEN true WHEN coalesce($2, 0) = 0 THEN false WHEN $3 = $2 AND $4 IS NOT NULL THEN false END';
  return [
    matches.rows,
    await fromTemplate(block.lowering.kernel, form, ...matches.values, ...all.values, subquery.child as Syntax),
  ];
}

/** The same expressions, with a column for each subquery. */
export async function withSubqueries<T>(
  block: QueryBlock,
  given: UnresolvedPlan,
  all: T,
): Promise<{ rows: UnresolvedPlan; trees: T }> {
  const { trees, parts } = extract(all, (node) => node.class === 'SUBQUERY', block.newName);
  let rows = given;
  for (const [name, subquery] of parts) {
    const first = await withSubqueries(block, rows, subquery.child ? [subquery.child as Syntax] : []);
    // As a column, even a constant can be a key.
    const sought = block.columnsFor(first.rows, first.trees);
    const [child] = sought.names.map(columnReference);
    const [joinedRows, value] = await decorrelate(block, sought.rows, { ...subquery, child } as BoundSubquery);
    rows = block.withColumns(joinedRows, [[name, value]]);
  }
  return { rows, trees };
}

/** A condition that a semi or an anti join can answer. */
function semiJoinIn(condition: Syntax): { subquery: BoundSubquery; type: 'semi' | 'anti' } | undefined {
  const isNegated = condition.type === 'OPERATOR_NOT';
  const subquery = (isNegated ? condition.children?.[0] : condition) as BoundSubquery;
  if (subquery.class !== 'SUBQUERY' || hasClass(subquery.child, 'SUBQUERY')) return undefined;
  const fits =
    subquery.subquery_type === 'EXISTS'
      ? subquery.correlation.length > 0
      : subquery.subquery_type === 'ANY' && !isNegated;
  return fits ? { subquery, type: isNegated ? 'anti' : 'semi' } : undefined;
}

export async function filtered(
  block: QueryBlock,
  given: UnresolvedPlan,
  conditions: readonly Syntax[],
): Promise<UnresolvedPlan> {
  const where = (child: UnresolvedPlan, parts: readonly Syntax[]): UnresolvedPlan =>
    parts.length > 0 ? { kind: 'filter', child, condition: block.condition(parts) } : child;
  const later = conditions.filter((condition) => hasClass(condition, 'SUBQUERY'));
  let rows = where(
    given,
    conditions.filter((condition) => !later.includes(condition)),
  );
  for (const { subquery, type } of later.flatMap((condition) => semiJoinIn(condition) ?? [])) {
    const sides = { left: rows, right: subquery.inner().rows };
    ({ rows } = await equiJoin(block, sides, type, [...subquery.correlation, ...testsOf(subquery)]));
  }
  const rest = await withSubqueries(
    block,
    rows,
    later.filter((condition) => !semiJoinIn(condition)),
  );
  return where(rest.rows, rest.trees);
}
