// Join selection: a co-partitioned join, a broadcast join of a side that was measured small, or a shuffle join.
import { isDeepStrictEqual } from 'node:util';
import { shownBytes } from '../../common/words.ts';
import type { LogicalOf } from '../logical/logical-plan.ts';
import type { PartitionRanges } from './coalescing.ts';
import { by } from './exchanges.ts';
import { type Fragment, isClusteredBy } from './fragment.ts';
import { JOIN_PROPERTIES, type Join, joinFragments, otherSide, SIDES, type Side } from './join-types.ts';
import type { PlanningContext } from './planning-context.ts';
import { isSkewed, pairPartitions, readAlongside } from './skew-join.ts';
import { memoryBytes, readAll, readByTask, type ShuffleResult, type StageResult } from './stage-result.ts';

function layoutBy({ distribution }: Fragment, keys: readonly string[]): PartitionRanges | undefined {
  const isByKeys = distribution.kind === 'hash' && JSON.stringify(distribution.keys) === JSON.stringify(keys);
  return isByKeys ? distribution.layout : undefined;
}

class JoinPlanner {
  readonly #planning: PlanningContext;
  readonly #join: Join;
  readonly #sides: Readonly<Record<Side, Fragment>>;
  /** The larger side that lies partitioned by the keys already, if one does. */
  readonly #settled: { readonly side: Side; readonly layout: PartitionRanges } | undefined;

  constructor(planning: PlanningContext, node: LogicalOf<'join'>, sides: Record<Side, Fragment>) {
    this.#planning = planning;
    this.#join = { node, columns: planning.required.of(node) };
    this.#sides = sides;
    [this.#settled] = SIDES.toSorted((a, b) => sides[b].statistics.bytes - sides[a].statistics.bytes).flatMap(
      (side) => {
        const layout = layoutBy(sides[side], node.keys);
        return layout ? [{ side, layout }] : [];
      },
    );
  }

  async plan(): Promise<Fragment> {
    const { node } = this.#join;
    const { left, right } = this.#sides;
    const areSingle = SIDES.every((side) => this.#sides[side].distribution.kind === 'single');
    const areAlike =
      this.#settled && JSON.stringify(layoutBy(left, node.keys)) === JSON.stringify(layoutBy(right, node.keys));
    const areGrouped =
      left.distribution.kind === 'grouped' &&
      isClusteredBy(left, node.keys) &&
      isDeepStrictEqual(left.distribution, right.distribution);
    if (areSingle || areAlike || areGrouped) return joinFragments(this.#join, 'left', left, right);

    const [small] = JOIN_PROPERTIES[node.type].broadcastable.toSorted(
      (a, b) => this.#sides[a].statistics.bytes - this.#sides[b].statistics.bytes,
    );
    if (small && (this.#planning.exchanges.settings.broadcastBytes > 0 || node.keys.length === 0)) {
      const stored = this.#planning.materialized(node[small]) ?? (await this.#shuffle(small));
      if (this.#mayBroadcast(stored)) return this.#broadcast(small, stored, this.#sides[otherSide(small)]);
    }
    return (await this.#besideSettled()) ?? this.#bothShuffled();
  }

  #shuffle(side: Side): Promise<ShuffleResult> {
    const { node } = this.#join;
    const purpose =
      node.keys.length > 0 ? `measure and shuffle for a join ${by(node.keys)}` : 'gather a side of a join with no key';
    return this.#planning.shuffle(node[side], node.keys, purpose, this.#settled?.layout.partitions);
  }

  #mayBroadcast(stored: StageResult): boolean {
    const { broadcastBytes } = this.#planning.exchanges.settings;
    return this.#join.node.keys.length === 0 || (broadcastBytes > 0 && memoryBytes(stored, stored) <= broadcastBytes);
  }

  #broadcast(side: Side, stored: StageResult, streamed: Fragment): Fragment {
    const { exchanges } = this.#planning;
    const { type, keys } = this.#join.node;
    const why =
      keys.length > 0
        ? `within broadcastThreshold (${shownBytes(exchanges.settings.broadcastBytes)})`
        : 'and the join has no key';
    exchanges.recordDecision(
      'broadcast',
      [stored],
      `Broadcast the ${side} side of the ${type} join ${by(keys)}: it holds ${shownBytes(memoryBytes(stored, stored))}, ${why}.`,
    );
    return joinFragments(this.#join, otherSide(side), streamed, readAll(stored, 'broadcast'));
  }

  /** Only the other side moves, unless it turns out skewed. */
  async #besideSettled(): Promise<Fragment | undefined> {
    if (!this.#settled) return undefined;
    const { side, layout } = this.#settled;
    const { exchanges } = this.#planning;
    const { node } = this.#join;
    const moved = await this.#shuffle(otherSide(side));
    if (isSkewed(exchanges, node, otherSide(side), moved)) return undefined;
    exchanges.recordDecision(
      'shuffleJoin',
      [moved],
      `Shuffled only the ${otherSide(side)} side of the ${node.type} join ${by(node.keys)}: the ${side} side is partitioned so already.`,
    );
    return joinFragments(this.#join, side, this.#sides[side], readAlongside(node, otherSide(side), moved, layout));
  }

  async #bothShuffled(): Promise<Fragment> {
    const { exchanges } = this.#planning;
    const { node } = this.#join;
    const [left, right] = await Promise.all([this.#shuffle('left'), this.#shuffle('right')]);
    const sides = { left, right };
    // The side that was expected to be the larger may have lost most of its rows.
    const small = JOIN_PROPERTIES[node.type].broadcastable.find((side) => this.#mayBroadcast(sides[side]));
    if (small) return this.#broadcast(small, sides[small], readByTask(sides[otherSide(small)]));
    const weights = { left: memoryBytes(left, left), right: memoryBytes(right, right) };
    const [lighter] = JOIN_PROPERTIES[node.type].broadcastable.toSorted((a, b) => weights[a] - weights[b]);
    const sizes = `They hold ${shownBytes(weights.left)} and ${shownBytes(weights.right)}`;
    const why =
      node.type === 'full'
        ? 'a full join can broadcast neither'
        : `broadcastThreshold is ${shownBytes(exchanges.settings.broadcastBytes)}`;
    exchanges.recordDecision(
      'shuffleJoin',
      [left, right],
      `Shuffled both sides of the ${node.type} join ${by(node.keys)}. ${sizes}, and ${why}.`,
      lighter && { repeatable: weights[lighter], other: weights[otherSide(lighter)] },
    );
    const paired = await pairPartitions(exchanges, node, sides);
    return joinFragments(this.#join, 'left', paired.left, paired.right);
  }
}

export async function planJoin(planning: PlanningContext, node: LogicalOf<'join'>): Promise<Fragment> {
  const [left, right] = await Promise.all([planning.fragment(node.left), planning.fragment(node.right)]);
  return new JoinPlanner(planning, node, { left, right }).plan();
}
