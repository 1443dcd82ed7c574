// Chooses how a join's sides meet: where they already are, by a broadcast of a side measured small, or by a shuffle.
import type { Column } from '../kernel/sql.ts';
import { type Stored, whole } from './exchanges.ts';
import { type Distribution, type Fragment, renamed } from './fragment.ts';
import type { NodeOf } from './node.ts';
import { joinSql } from './node-sql.ts';
import type { JoinType } from './plan.ts';

type Side = 'left' | 'right';

/** A side whose unmatched rows are kept cannot be broadcast: every task would keep them. */
const BROADCASTABLE: Readonly<Record<JoinType, readonly Side[]>> = {
  inner: ['right', 'left'],
  cross: ['right', 'left'],
  left: ['right'],
  semi: ['right'],
  anti: ['right'],
  right: ['left'],
  full: [],
};

export interface JoinInput {
  readonly fragment: Fragment;
  /** Stores the side, partitioned by the join's keys. */
  readonly shuffle: () => Promise<Stored>;
}

export interface JoinPlan {
  readonly node: NodeOf<'join'>;
  readonly columns: readonly Column[];
  readonly left: JoinInput;
  readonly right: JoinInput;
  readonly broadcastBytes: number;
}

function isPartitioned({ distribution }: Fragment, keys: readonly string[]): boolean {
  return distribution.kind === 'hash' && JSON.stringify(distribution.keys) === JSON.stringify(keys);
}

/** Joins each task of `streamed` with the like-numbered task of `other`, or with its only one. */
function meet(plan: JoinPlan, side: Side, streamed: Fragment, other: Fragment): Fragment {
  const [partner] = other.branches;
  if (!partner) throw new Error('A fragment has at least one branch');
  const branches = streamed.branches.map(({ sql, tasks }) => ({
    sql:
      side === 'left'
        ? joinSql(sql, partner.sql, plan.node, plan.columns)
        : joinSql(partner.sql, sql, plan.node, plan.columns),
    tasks: tasks.map((reads, task) => ({ ...reads, ...(partner.tasks[task] ?? partner.tasks[0]) })),
  }));
  const isBroadcast = other.distribution.kind === 'single' && streamed.distribution.kind !== 'single';
  const step = `${plan.node.type} join with ${isBroadcast ? 'a broadcast of ' : ''}(${other.steps.join(', ')})`;
  const distribution = distributionAfter(plan, streamed.distribution);
  return {
    branches,
    distribution,
    bytes: streamed.bytes + other.bytes,
    isCostly: true,
    steps: [...streamed.steps, step],
  };
}

function distributionAfter({ columns }: JoinPlan, before: Distribution): Distribution {
  return renamed(before, (key) => columns.find(({ name }) => name === key)?.name);
}

async function partitioned({ fragment, shuffle }: JoinInput, keys: readonly string[]): Promise<Fragment> {
  return isPartitioned(fragment, keys) ? fragment : (await shuffle()).fragment;
}

export async function planJoin(plan: JoinPlan): Promise<Fragment> {
  const { node, left, right } = plan;
  const fragments = [left.fragment, right.fragment];
  const areTogether =
    fragments.every(({ distribution }) => distribution.kind === 'single') ||
    fragments.every((fragment) => isPartitioned(fragment, node.keys));
  if (areTogether) return meet(plan, 'left', left.fragment, right.fragment);

  const [small] = BROADCASTABLE[node.type].toSorted((a, b) => plan[a].fragment.bytes - plan[b].fragment.bytes);
  const isCross = node.type === 'cross';
  if (small && (plan.broadcastBytes > 0 || isCross)) {
    const stored = await plan[small].shuffle();
    const large = small === 'left' ? 'right' : 'left';
    if (stored.bytes <= plan.broadcastBytes || isCross) return meet(plan, large, plan[large].fragment, whole(stored));
  }
  return meet(plan, 'left', ...(await Promise.all([partitioned(left, node.keys), partitioned(right, node.keys)])));
}
