// The start and end offsets of each partition, and the offset at which a stream resumes in it.
import type { KafkaCluster, Leader } from './cluster.ts';
import { isRecreated, LOSSES, truncations } from './data-loss.ts';
import { higher, type OffsetRange, partitionName } from './offset-ranges.ts';
import { type KafkaPosition, ofTopic, positionAfter } from './position.ts';

export interface PartitionOffsets {
  readonly leader: Leader;
  readonly start: bigint;
  /** The last stable offset. */
  readonly end: bigint;
}

export interface Resumption extends PartitionOffsets {
  readonly from: bigint;
  /** What was lost, if the stream cannot go on where it was. */
  readonly losses: readonly string[];
}

export function rangeIn({ topic, partition, topicId, epoch }: Leader, from: bigint, until: bigint): OffsetRange {
  return { topic, partition, from: String(from), until: String(higher(until, from)), topicId, epoch };
}

export async function listOffsets(cluster: KafkaCluster, topics: readonly string[]): Promise<PartitionOffsets[]> {
  const leaders = await cluster.leaders(topics, true);
  const starts = await cluster.offsets(leaders, 'start');
  const ends = await cluster.offsets(leaders, 'lastStable');
  return leaders.map((leader, index) => ({ leader, start: starts[index] as bigint, end: ends[index] as bigint }));
}

/** Adds the topics that are new to the position, and the ids and epochs that an old checkpoint lacks. */
export function startingPosition(
  known: KafkaPosition,
  listed: readonly PartitionOffsets[],
  at: 'start' | 'end',
): KafkaPosition {
  const ranges = listed.flatMap((one) => {
    const { topic, partition } = one.leader;
    const offsets = ofTopic(known.offsets, topic);
    const offset = offsets ? offsets[partition] : one[at];
    const isComplete = ofTopic(known.topicIds, topic) ?? ofTopic(known.epochs, topic)?.[partition];
    return offset === undefined || isComplete !== undefined ? [] : rangeIn(one.leader, BigInt(offset), BigInt(offset));
  });
  return positionAfter(known, ranges);
}

/** A partition that the position lacks was added later, and so began at offset 0. */
export async function resumptions(
  cluster: KafkaCluster,
  topics: readonly string[],
  position: KafkaPosition,
): Promise<Resumption[]> {
  const listed = await listOffsets(cluster, topics);
  const recreated = new Set<string>();
  for (const { leader } of listed.filter((one) => one.leader.partition === 0))
    if (await isRecreated(cluster, leader, ofTopic(position.topicIds, leader.topic))) recreated.add(leader.topic);
  const marks = listed.map((one) => ({
    ...one,
    offset: BigInt(ofTopic(position.offsets, one.leader.topic)?.[one.leader.partition] ?? 0),
    epoch: ofTopic(position.epochs, one.leader.topic)?.[one.leader.partition],
  }));
  const doubtful = marks.filter(
    ({ leader, end, offset, epoch = leader.epoch }) =>
      !recreated.has(leader.topic) && (end < offset || epoch !== leader.epoch),
  );
  const cuts = await truncations(cluster, doubtful);
  return marks.map(({ leader, start, end, offset }) => {
    if (recreated.has(leader.topic)) return { leader, start, end, from: start, losses: [LOSSES.recreated(leader)] };
    const kept = cuts.get(partitionName(leader)) ?? offset;
    const losses = [
      ...(kept < offset ? [LOSSES.truncated(leader, kept, offset)] : []),
      ...(kept < start ? [LOSSES.expired(leader, kept, start)] : []),
    ];
    return { leader, start, end, from: higher(kept, start), losses };
  });
}

/**
 * Whether every message of the ranges is still there. `losses` are the truncations that only the ranges show, since
 * they lie above the position.
 */
export async function checkRanges(
  cluster: KafkaCluster,
  topics: readonly string[],
  ranges: readonly OffsetRange[],
): Promise<{ isWhole: boolean; losses: string[] }> {
  const byName = new Map((await listOffsets(cluster, topics)).map((one) => [partitionName(one.leader), one]));
  const marks = ranges.flatMap((range) => {
    const { leader, start = 0n } = byName.get(partitionName(range)) ?? {};
    const from = BigInt(range.from);
    const isThere = leader && start <= from && (range.topicId ?? leader.topicId) === leader.topicId;
    return isThere ? [{ leader, from, offset: BigInt(range.until), epoch: range.epoch }] : [];
  });
  const cuts = await truncations(cluster, marks);
  const losses = marks.flatMap(({ leader, from, offset }) => {
    const end = cuts.get(partitionName(leader));
    return end !== undefined && end >= from ? [LOSSES.truncated(leader, end, offset)] : [];
  });
  return { isWhole: marks.length === ranges.length && cuts.size === 0, losses };
}
