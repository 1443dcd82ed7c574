// The skew join: a hot partition of one side is split among tasks, and each of them reads the matching partition of the other.
// Rows with a NULL key match nothing, so they are left out, or split with no partner.

import { sum, upTo } from '../../common/numbers.ts';
import { counted, shownBytes } from '../../common/words.ts';
import type { LogicalOf } from '../logical/logical-plan.ts';
import type { BlockSelection } from '../protocol/stage.ts';
import { edgesFor, hotPartitions, type PartitionRanges, runsOf, smallestTask, taskSize } from './coalescing.ts';
import type { Exchanges } from './exchanges.ts';
import { ANY, type Fragment } from './fragment.ts';
import { JOIN_PROPERTIES, otherSide, SIDES, type Side } from './join-types.ts';
import { roundRobin } from './repartition.ts';
import {
  hashed,
  memoryBytes,
  partitionBytes,
  readerOf,
  type ShuffleResult,
  withNullPartitions,
} from './stage-result.ts';

type JoinNode = LogicalOf<'join'>;
type PartitionSlice = readonly BlockSelection[];

/** Dealing a block's rows out costs a stage, which pays only for a partition this many times too large. */
const WORTH_DEALING = 4;

/** One side's partitions as the join reads them. */
class JoinSide {
  readonly shuffled: ShuffleResult;
  /** The size that a task should get of it. */
  readonly target: number;
  /** Partitions to slice. Those from `count` on hold NULL keys, and need no partner. */
  readonly hot: readonly number[];
  readonly #readsNulls: boolean;
  readonly #nullsMatch: boolean;

  constructor(node: JoinNode, side: Side, shuffled: ShuffleResult, settings?: Exchanges['settings']) {
    const { broadcastable: repeats, preserved: keepsUnmatched } = JOIN_PROPERTIES[node.type];
    const { count } = shuffled;
    this.shuffled = shuffled;
    this.#nullsMatch = node.nullsMatch;
    this.#readsNulls = node.nullsMatch || keepsUnmatched.includes(side);
    this.hot = [];
    const sizes = upTo(count).map((partition) => this.weight(this.read([partition])));
    const total = sum(sizes);
    this.target = settings
      ? Math.max(total / count, settings.coalesce ? taskSize(total, settings) : smallestTask(settings))
      : total;
    if (!settings?.skewHandling) return;
    const isLarge = (partition: number): boolean => this.weight(this.halves(partition)) > 1.5 * this.target;
    const candidates = hotPartitions(sizes, this.target);
    const nulls =
      this.#readsNulls && !node.nullsMatch ? candidates.map((partition) => partition + count).filter(isLarge) : [];
    this.hot = [...(repeats.includes(otherSide(side)) ? candidates.filter(isLarge) : []), ...nulls];
  }

  /** The stored partitions that a hot one stands for. */
  halves(partition: number): number[] {
    return this.#nullsMatch ? withNullPartitions(this.shuffled, [partition]) : [partition];
  }

  /** The stored partitions behind these, but for those that are sliced. */
  read(partitions: readonly number[]): number[] {
    const sliced = this.hot.flatMap((partition) => this.halves(partition));
    return (this.#readsNulls ? withNullPartitions(this.shuffled, partitions) : partitions).filter(
      (half) => !sliced.includes(half),
    );
  }

  weight(halves: readonly number[]): number {
    return sum(halves.map((half) => partitionBytes(this.shuffled, half)));
  }

  select(partitions: readonly number[]): PartitionSlice {
    return [{ stage: this.shuffled.stage, partitions }];
  }
}

export function isSkewed({ settings }: Exchanges, node: JoinNode, side: Side, shuffled: ShuffleResult): boolean {
  return new JoinSide(node, side, shuffled, settings).hot.length > 0;
}

/** One side, for the tasks of another that has this layout. */
export function readAlongside(node: JoinNode, side: Side, shuffled: ShuffleResult, layout: PartitionRanges): Fragment {
  const own = new JoinSide(node, side, shuffled);
  return readerOf(
    shuffled,
    runsOf(layout.edges).map((run) => own.select(own.read(run))),
  );
}

/**
 * A slice is whole blocks, so that it holds the same rows after any of them was computed again. Where blocks are too large
 * for that, a stage first deals their rows into smaller ones.
 */
async function slicesOf(exchanges: Exchanges, side: JoinSide): Promise<Map<number, PartitionSlice[]>> {
  const { shuffled, target } = side;
  const blocks = side.hot.flatMap((hot) =>
    side.halves(hot).flatMap((half) =>
      shuffled.sharesOf(half).map((block) => ({
        hot,
        weight: memoryBytes(shuffled, block),
        selection: { stage: shuffled.stage, partitions: [half], tasks: [block.task] },
      })),
    ),
  );
  const large = blocks.filter(
    ({ hot, weight }) => weight > 1.5 * target && side.weight(side.halves(hot)) >= WORTH_DEALING * target,
  );
  const counts = large.map(({ weight }) => Math.ceil(weight / target));
  const request = { columns: shuffled.columns, purpose: "deal out the rows of a join's hot partitions" };
  const dealt =
    large.length > 0 &&
    (await roundRobin(
      exchanges,
      readerOf(
        shuffled,
        large.map(({ selection }) => [selection]),
      ),
      counts,
      request,
    ));
  const pieces = blocks.flatMap((block) => {
    const task = large.indexOf(block);
    const count = counts[task];
    if (!dealt || count === undefined) return [block];
    return upTo(count).map((piece) => ({
      ...block,
      weight: block.weight / count,
      selection: { stage: dealt.stage, partitions: [piece], tasks: [task] },
    }));
  });
  return new Map(
    side.hot.map((hot) => {
      const own = pieces.filter((piece) => piece.hot === hot);
      const weights = own.map(({ weight }) => weight);
      const edges = edgesFor(weights, sum(weights) / Math.min(own.length, Math.ceil(sum(weights) / target)));
      return [hot, runsOf(edges).map((run) => run.map((index) => own[index]?.selection as BlockSelection))];
    }),
  );
}

function noteSlices(
  exchanges: Exchanges,
  name: Side,
  side: JoinSide,
  slices: ReadonlyMap<number, PartitionSlice[]>,
): void {
  const { shuffled } = side;
  for (const isNull of [false, true]) {
    const hot = side.hot.filter((partition) => partition >= shuffled.count === isNull);
    if (hot.length === 0) continue;
    const tasks = counted(sum(hot.map((partition) => slices.get(partition)?.length ?? 0)), 'task');
    const sizes = `they hold ${shownBytes(side.weight(hot.flatMap((one) => side.halves(one))))} of its ${shownBytes(memoryBytes(shuffled, shuffled))}`;
    if (isNull)
      exchanges.recordDecision(
        'spreadAbsentKeys',
        [shuffled],
        `Spread the ${name} side's rows with an absent key over ${tasks}: ${sizes}.`,
      );
    else
      exchanges.recordDecision(
        'splitHotPartitions',
        [shuffled],
        `Split ${counted(hot.length, 'hot partition')} of the ${name} side into ${tasks}, and repeated the other side for each: ${sizes}.`,
      );
  }
}

/** Like-numbered tasks of the two fragments are joined. */
export async function pairPartitions(
  exchanges: Exchanges,
  node: JoinNode,
  shuffled: Readonly<Record<Side, ShuffleResult>>,
): Promise<Record<Side, Fragment>> {
  const [left, right] = SIDES.map((side) => new JoinSide(node, side, shuffled[side], exchanges.settings)) as [
    JoinSide,
    JoinSide,
  ];
  const [leftSlices, rightSlices] = await Promise.all([slicesOf(exchanges, left), slicesOf(exchanges, right)]);
  noteSlices(exchanges, 'left', left, leftSlices);
  noteSlices(exchanges, 'right', right, rightSlices);

  const { count } = shuffled.left;
  const hot = [...new Set([...left.hot, ...right.hot])].filter((partition) => partition < count);
  const slicesFor = (side: JoinSide, slices: Map<number, PartitionSlice[]>, partition: number): PartitionSlice[] =>
    slices.get(partition) ?? [side.select(side.halves(partition))];
  const sliced: (readonly [PartitionSlice, PartitionSlice])[] = [
    ...hot.flatMap((partition) =>
      slicesFor(left, leftSlices, partition).flatMap((own) =>
        slicesFor(right, rightSlices, partition).map((other) => [own, other] as const),
      ),
    ),
    ...[...leftSlices].flatMap(([partition, slices]) =>
      partition < count ? [] : slices.map((slice) => [slice, []] as const),
    ),
    ...[...rightSlices].flatMap(([partition, slices]) =>
      partition < count ? [] : slices.map((slice) => [[], slice] as const),
    ),
  ];

  // Of a hot partition, only NULL keys that were too few to slice are left for the ordinary tasks.
  const rest = (side: JoinSide, run: readonly number[]): number[] =>
    side.read(run).filter((half) => !hot.some((partition) => side.halves(partition).includes(half)));
  const sizes = upTo(count).map(
    (partition) => left.weight(rest(left, [partition])) + right.weight(rest(right, [partition])),
  );
  const layout = exchanges.layout(sizes, [shuffled.left, shuffled.right]);
  const tasks = [
    ...sliced,
    ...runsOf(layout.edges).map((run) => [left.select(rest(left, run)), right.select(rest(right, run))] as const),
  ];
  // The rows of a sliced key are in several tasks, so nothing later may take them to be together.
  const distribution = sliced.length > 0 ? ANY : hashed(node.keys, layout);
  return {
    left: readerOf(
      shuffled.left,
      tasks.map(([own]) => own),
      distribution,
    ),
    right: readerOf(
      shuffled.right,
      tasks.map(([, own]) => own),
      distribution,
    ),
  };
}
