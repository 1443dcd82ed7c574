// Plans repartition, coalesce and random numbers. All are deterministic, so a retried task gives the same rows.

import { createHash } from 'node:crypto';
import { upTo } from '../../common/numbers.ts';
import { counted } from '../../common/words.ts';
import { type Column, id, raw, sql } from '../kernel/sql.ts';
import type { LogicalOf } from '../logical/logical-plan.ts';
import { hasOrder } from '../logical/properties.ts';
import { runsOf } from './coalescing.ts';
import { by, type Exchanges } from './exchanges.ts';
import { ANY, type Fragment, fuse, newRelation, SINGLE, taskCount } from './fragment.ts';
import { numberedSql, POSITION } from './operator-sql.ts';
import { sqlOperator } from './operators.ts';
import type { PlanningContext } from './planning-context.ts';
import { readByRanges, readerOf, type StageResult } from './stage-result.ts';

const OF_TASK = id('__of_task');
const POSITION_BITS = 40n;

/** Adds each row's position, and a number that differs from task to task. */
function numbered(
  input: Fragment,
  columns: readonly Column[],
  isOrdered: boolean,
  numberOf: (task: number) => bigint,
): Fragment {
  const relation = newRelation();
  let task = 0;
  const branches = input.branches.map((branch) => ({
    ...branch,
    root: sqlOperator(
      [branch.root],
      (rows) =>
        sql`SELECT *, (SELECT n FROM ${id(relation)}) AS ${OF_TASK} FROM (${numberedSql(rows, columns, isOrdered)})`,
    ),
    tasks: branch.tasks.map((reads) => {
      const own = raw(`SELECT ${numberOf(task++)}::UBIGINT AS n`);
      return { ...reads, [relation]: { kind: 'query' as const, sql: own } };
    }),
  }));
  return { ...input, branches };
}

export async function planRandom(planning: PlanningContext, node: LogicalOf<'random'>): Promise<Fragment> {
  const drawn = (task: number): bigint =>
    createHash('sha256').update(`${node.seed}/${task}`).digest().readBigUInt64BE();
  // The hash of a number is one to one, so no two rows draw the same number where their tasks and positions share no bit.
  const saltOf = node.isUnique ? (task: number): bigint => drawn(0) ^ (BigInt(task) << POSITION_BITS) : drawn;
  const columns = planning.required.ofEdge(node, node.child);
  const input = numbered(await planning.fragment(node.child), columns, hasOrder(node.child), saltOf);
  const random = sql`hash(xor(${OF_TASK}, ${POSITION}::UBIGINT))`;
  return fuse(
    input,
    'draw random numbers',
    (rows) => sql`SELECT * EXCLUDE (${OF_TASK}, ${POSITION}), ${random} AS ${id(node.name)} FROM (${rows})`,
  );
}

export async function planRepartition(planning: PlanningContext, node: LogicalOf<'repartition'>): Promise<Fragment> {
  const { child, keys, partitions } = node;
  const input = await planning.fragment(child);
  const columns = planning.required.ofEdge(node, child);
  const purpose = `repartition ${keys.length > 0 ? by(keys) : 'evenly'}`;
  if (keys.length > 0) {
    const shuffled = await planning.exchanges.shuffle(input, keys, { columns, purpose }, partitions);
    return readByRanges(shuffled, { partitions, edges: upTo(partitions + 1) });
  }
  const turn = sql`(${POSITION} + ${OF_TASK}::BIGINT) % ${raw(String(partitions))}`;
  const dealt = await planning.exchanges.partition(
    numbered(input, columns, hasOrder(child), BigInt),
    turn,
    partitions,
    { columns, purpose },
  );
  const tasks = upTo(partitions).map((partition) => [{ stage: dealt.stage, partitions: [partition] }]);
  return readerOf(dealt, tasks, partitions === 1 ? SINGLE : ANY);
}

/** Task i deals its rows, which have no order, evenly into `counts[i]` partitions. */
export function roundRobin(
  exchanges: Exchanges,
  input: Fragment,
  counts: readonly number[],
  request: Parameters<Exchanges['materialize']>[1],
): Promise<StageResult> {
  const rows = numbered(input, request.columns, false, (task) => BigInt(counts[task] as number));
  const most = counts.reduce((a, b) => Math.max(a, b));
  return exchanges.partition(rows, sql`${POSITION} % ${OF_TASK}::BIGINT`, most, request);
}

export async function planCoalesce(planning: PlanningContext, node: LogicalOf<'coalesce'>): Promise<Fragment> {
  const { child, partitions } = node;
  const input = await planning.fragment(child);
  const tasks = taskCount(input);
  if (tasks <= partitions) return input;
  const request = { columns: planning.required.of(node), purpose: `coalesce into ${counted(partitions, 'partition')}` };
  const stored = planning.materialized(child) ?? (await planning.exchanges.materialize(input, request));
  const runs = runsOf(upTo(partitions + 1).map((edge) => Math.floor((edge * tasks) / partitions)));
  return readerOf(
    stored,
    runs.map((run) => [{ stage: stored.stage, tasks: run }]),
    partitions === 1 ? SINGLE : ANY,
  );
}
