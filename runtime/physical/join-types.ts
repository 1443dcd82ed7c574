// The properties of each join type, and how two planned sides become one fragment.

import type { Column } from '../kernel/sql.ts';
import type { LogicalOf } from '../logical/logical-plan.ts';
import type { JoinType } from '../logical/unresolved-plan.ts';
import { ofJoin } from '../optimizer/statistics.ts';
import type { Branch } from './fragment.ts';
import { type Fragment, renamed } from './fragment.ts';

export type Side = 'left' | 'right';

export const SIDES = ['left', 'right'] as const;

export const otherSide = (side: Side): Side => (side === 'left' ? 'right' : 'left');

interface JoinProperties {
  /** The sides that several tasks may each see whole, while the other is dealt among them. */
  readonly broadcastable: readonly Side[];
  /** The sides whose rows count though they match nothing. Each task that saw such a row would keep it. */
  readonly preserved: readonly Side[];
}

export const JOIN_PROPERTIES: Readonly<Record<JoinType, JoinProperties>> = {
  inner: { broadcastable: ['right', 'left'], preserved: [] },
  cross: { broadcastable: ['right', 'left'], preserved: [] },
  left: { broadcastable: ['right'], preserved: ['left'] },
  semi: { broadcastable: ['right'], preserved: [] },
  anti: { broadcastable: ['right'], preserved: ['left'] },
  right: { broadcastable: ['left'], preserved: ['right'] },
  full: { broadcastable: [], preserved: ['left', 'right'] },
};

export interface Join {
  readonly node: LogicalOf<'join'>;
  readonly columns: readonly Column[];
}

/** Joins each task of `streamed` with the like-numbered task of `other`, or with its only one. */
export function joinFragments({ node, columns }: Join, side: Side, streamed: Fragment, other: Fragment): Fragment {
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
