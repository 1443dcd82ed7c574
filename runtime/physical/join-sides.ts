// What each kind of join allows of its sides, and how two planned sides become one fragment.

import type { Column } from '../kernel/sql.ts';
import type { LogicalOf } from '../logical/logical-plan.ts';
import type { JoinType } from '../logical/unresolved-plan.ts';
import { ofJoin } from '../optimizer/statistics.ts';
import type { Branch } from './fragment.ts';
import { type Fragment, renamed } from './fragment.ts';

export type Side = 'left' | 'right';

export const SIDES = ['left', 'right'] as const;

export const otherSide = (side: Side): Side => (side === 'left' ? 'right' : 'left');

interface Allowed {
  /** The sides that several tasks may each see whole, while the other is dealt among them. */
  readonly repeats: readonly Side[];
  /** The sides whose rows count though they match nothing. Each task that saw such a row would keep it. */
  readonly keepsUnmatched: readonly Side[];
}

export const ALLOWED: Readonly<Record<JoinType, Allowed>> = {
  inner: { repeats: ['right', 'left'], keepsUnmatched: [] },
  cross: { repeats: ['right', 'left'], keepsUnmatched: [] },
  left: { repeats: ['right'], keepsUnmatched: ['left'] },
  semi: { repeats: ['right'], keepsUnmatched: [] },
  anti: { repeats: ['right'], keepsUnmatched: ['left'] },
  right: { repeats: ['left'], keepsUnmatched: ['right'] },
  full: { repeats: [], keepsUnmatched: ['left', 'right'] },
};

export interface Join {
  readonly node: LogicalOf<'join'>;
  readonly columns: readonly Column[];
}

/** Joins each task of `streamed` with the like-numbered task of `other`, or with its only one. */
export function meet({ node, columns }: Join, side: Side, streamed: Fragment, other: Fragment): Fragment {
  const [partner] = other.branches;
  if (!partner) throw new Error('A fragment has at least one branch');
  const branches = streamed.branches.map(
    ({ root, calls, tasks }): Branch => ({
      root: { kind: 'join', inputs: side === 'left' ? [root, partner.root] : [partner.root, root], node, columns },
      calls: [...calls, ...partner.calls],
      tasks: tasks.map((reads, task) => ({ ...reads, ...(partner.tasks[task] ?? partner.tasks[0]) })),
    }),
  );
  const isBroadcast = other.distribution.kind === 'single' && streamed.distribution.kind !== 'single';
  const step = `${node.type} join with ${isBroadcast ? 'a broadcast of ' : ''}(${other.steps.join(', ')})`;
  const distribution = renamed(streamed.distribution, (key) => columns.find(({ name }) => name === key)?.name);
  return {
    branches,
    distribution,
    statistics: ofJoin(node, streamed.statistics, other.statistics),
    isCostly: true,
    steps: [...streamed.steps, step],
  };
}
