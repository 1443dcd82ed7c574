// Plans a sort by range partitioning, a top-N in two phases, and a limit.

import { upTo } from '../../common/numbers.ts';
import { literal, raw, type Sql, selectColumns, sql } from '../kernel/sql.ts';
import type { LogicalOf } from '../logical/logical-plan.ts';
import { runsOf } from './coalescing.ts';
import { by, type Exchanges } from './exchanges.ts';
import { ANY, type Fragment, fuse, isClusteredBy, SINGLE } from './fragment.ts';
import { numberedSql, POSITION, sortKeyParts, sortSql, tieBreakSql, topNSql } from './operator-sql.ts';
import type { PlanningContext } from './planning-context.ts';
import { partitionBytes, readAll, readByTask, readerOf, type StageResult } from './stage-result.ts';

const SAMPLES_PER_PARTITION = 100;
const FEWEST_SAMPLES = 2000;
const MOST_SAMPLES = 100_000;
const LONGEST_BOUND = 128;

type Sort = Pick<LogicalOf<'sort'>, 'order' | 'columns'>;

export async function planTopN(planning: PlanningContext, node: LogicalOf<'topN'>): Promise<Fragment> {
  const columns = planning.required.ofEdge(node, node.child);
  let input = await planning.fragment(node.child);
  if (!isClusteredBy(input, node.per)) {
    const best = fuse(input, `partial top ${node.limit}`, (rows) => topNSql(rows, node, columns));
    input = await planning.regrouped(best, node.per, {
      columns,
      purpose: `merge each task's top ${node.limit} ${by(node.per)}`,
    });
  }
  return fuse(input, `top ${node.limit}`, (rows) => topNSql(rows, node, columns, node.rank));
}

export async function planLimit(planning: PlanningContext, node: LogicalOf<'limit'>): Promise<Fragment> {
  const columns = planning.required.of(node);
  const count = raw(String(node.count));
  // LIMIT alone may take any rows where DuckDB does not see that they have an order.
  const first = (rows: Sql): Sql =>
    sql`FROM (${numberedSql(rows, columns, true)}) WHERE ${POSITION} <= ${count} LIMIT ${count}`;
  const limited = (input: Fragment): Fragment =>
    fuse(input, `limit ${node.count}`, (rows) => selectColumns(first(rows), columns));
  const firsts = limited(await planning.fragment(node.child));
  if (isClusteredBy(firsts, [])) return firsts;
  return limited(
    readAll(
      await planning.exchanges.materialize(firsts, { columns, purpose: `gather each task's first ${node.count} rows` }),
    ),
  );
}

/** Bytes that compare as the rows do. With the tie-break in them, the rows of one hot key still spread out. */
function sortKeySql({ order, columns }: Sort): Sql {
  const ties = tieBreakSql(
    columns,
    order.map(({ column }) => column),
  );
  return sql`create_sort_key(${sortKeyParts(order, columns)}, ${ties}, 'ASC NULLS LAST')`;
}

/** Each task gives the rows that drew its lowest random numbers, so the lowest of all are a fair sample whatever the tasks' sizes. */
async function boundsOf(exchanges: Exchanges, input: Fragment, node: Sort, partitions: number): Promise<string[]> {
  const size = raw(String(Math.min(Math.max(partitions * SAMPLES_PER_PARTITION, FEWEST_SAMPLES), MOST_SAMPLES)));
  const samples = fuse(input, 'sample', (rows) => {
    const drawn = sql`SELECT *, hash(row_number() OVER (), ${tieBreakSql(node.columns, [])}) AS __random FROM (${selectColumns(rows, node.columns)})`;
    return sql`SELECT left(hex(${sortKeySql(node)}), ${raw(String(2 * LONGEST_BOUND))}) AS "key", __random AS draw FROM (${drawn} ORDER BY __random LIMIT ${size})`;
  });
  const columns = [
    { name: 'key', type: 'VARCHAR' },
    { name: 'draw', type: 'UBIGINT' },
  ];
  const sampled = await exchanges.materialize(samples, { columns, purpose: 'sample the keys of a sort' });
  const firsts = fuse(readAll(sampled, 'sample'), 'choose bounds', (rows) => {
    const ranged = sql`SELECT "key", ntile(${raw(String(partitions))}) OVER (ORDER BY "key") AS part FROM (FROM (${rows}) ORDER BY draw LIMIT ${size})`;
    return sql`SELECT DISTINCT min("key") AS "key" FROM (${ranged}) WHERE part > 1 GROUP BY part`;
  });
  const bounds = await exchanges.materialize(firsts, {
    columns: columns.slice(0, 1),
    purpose: "choose the ranges of a sort's partitions",
  });
  return (await exchanges.runner.rowsOf(bounds)).map(({ key }) => String(key)).sort();
}

/** A binary search. */
function rangeSql(bounds: readonly string[], first: number, last: number): Sql {
  if (first === last) return raw(String(first));
  const middle = (first + last) >> 1;
  const isBelow = sql`__sort_key < unhex(${literal(bounds[middle] as string)})`;
  return sql`CASE WHEN ${isBelow} THEN ${rangeSql(bounds, first, middle)} ELSE ${rangeSql(bounds, middle + 1, last)} END`;
}

const purposeOf = ({ order }: Sort): string =>
  `shuffle rows into ranges for a sort ${by(order.map(({ column }) => column))}`;

/** It reads `input` twice. */
async function inRanges(exchanges: Exchanges, input: Fragment, node: Sort, partitions: number): Promise<StageResult> {
  const bounds = await boundsOf(exchanges, input, node, partitions);
  const keyed = fuse(input, 'sort key', (rows) => sql`SELECT *, ${sortKeySql(node)} AS __sort_key FROM (${rows})`);
  return exchanges.partition(keyed, rangeSql(bounds, 0, bounds.length), partitions, {
    columns: node.columns,
    purpose: purposeOf(node),
  });
}

/** A task for each run of ranges. */
function rangeReader(ranges: StageResult, edges: readonly number[]): Fragment {
  const tasks = runsOf(edges).map((partitions) => [{ stage: ranges.stage, partitions }]);
  return readerOf(ranges, tasks, tasks.length === 1 ? SINGLE : ANY);
}

async function byRanges(exchanges: Exchanges, own: Fragment, node: Sort): Promise<Fragment> {
  const { columns } = node;
  if (exchanges.partitions === 1)
    return readAll(await exchanges.materialize(own, { columns, purpose: purposeOf(node) }));
  const input = own.isCostly
    ? readByTask(await exchanges.materialize(own, { columns, purpose: 'keep rows that a sort reads twice' }))
    : own;
  const ranges = await inRanges(exchanges, input, node, exchanges.partitions);
  const sizes = upTo(exchanges.partitions).map((range) => partitionBytes(ranges, range));
  return rangeReader(ranges, exchanges.layout(sizes, [ranges]).edges);
}

const sortedWithin = (ranged: Fragment, { order, columns }: Sort): Fragment =>
  fuse(ranged, 'sort', (rows) => sortSql(rows, order, columns));

export async function planSort(planning: PlanningContext, sort: LogicalOf<'sort'>): Promise<Fragment> {
  const node = { ...sort, columns: planning.required.ofEdge(sort, sort.child) };
  const input = await planning.fragment(node.child);
  return sortedWithin(isClusteredBy(input, []) ? input : await byRanges(planning.exchanges, input, node), node);
}

/** Sorts stored rows in exactly this many tasks. */
export async function sortStored(
  exchanges: Exchanges,
  stored: StageResult,
  order: Sort['order'],
  tasks: number,
): Promise<Fragment> {
  const node = { order, columns: stored.columns };
  if (tasks === 1) return sortedWithin(readAll(stored), node);
  return sortedWithin(rangeReader(await inRanges(exchanges, readByTask(stored), node, tasks), upTo(tasks + 1)), node);
}
