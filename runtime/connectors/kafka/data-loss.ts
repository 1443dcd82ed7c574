// Detects that messages are gone, by retention, log truncation (KIP-320) or a topic made anew, and applies `failOnDataLoss`.
import { JobError } from '../../../common/errors.ts';
import { counted } from '../../../common/words.ts';
import { protocolErrorOf } from './client.ts';
import type { KafkaCluster, Leader } from './cluster.ts';
import { type Messages, partitionName } from './offset-ranges.ts';
import { UndecodableBatch } from './record-batches.ts';

/** The partition's log reached `offset` under the leader of `epoch`. */
export interface EpochOffset {
  readonly leader: Leader;
  readonly offset: bigint;
  readonly epoch: number | undefined;
}

/**
 * Where each log that no longer holds all below its mark departs from what it was, by the partition's name. As in
 * KIP-320, that is where the mark's epoch now ends, even if the log has grown again. The end of the present epoch is the
 * log's own end, which neither a lagging high watermark nor an open transaction lowers.
 */
export async function truncations(cluster: KafkaCluster, marks: readonly EpochOffset[]): Promise<Map<string, bigint>> {
  const asked = marks.flatMap(({ leader, epoch = leader.epoch }) => {
    if (epoch === undefined || leader.epoch === undefined) return [];
    // Epochs of one topic only rise. With no id, it may be another topic of the same name.
    if (epoch > leader.epoch && leader.topicId !== undefined)
      throw cluster.unavailable(
        `${partitionName(leader)} shows leader epoch ${leader.epoch}, and had ${epoch} before.`,
      );
    return [{ ...leader, pastEpoch: Math.min(epoch, leader.epoch) }];
  });
  const ends = await cluster.epochEnds(asked);
  const untold = marks.map(({ leader }) => leader).filter((leader) => !ends.has(partitionName(leader)));
  const watermarks = await cluster.offsets(untold, 'highWatermark');
  for (const [index, leader] of untold.entries()) ends.set(partitionName(leader), watermarks[index] as bigint);
  for (const { leader, offset } of marks)
    if ((ends.get(partitionName(leader)) as bigint) >= offset) ends.delete(partitionName(leader));
  return ends;
}

/** Metadata may lag, so another id counts only once the leader has served a fetch by it. */
export async function isRecreated(
  cluster: KafkaCluster,
  leader: Leader,
  knownId: string | undefined,
): Promise<boolean> {
  if (knownId === undefined || leader.topicId === undefined || leader.topicId === knownId) return false;
  await cluster.fetch(leader, 0n, 1).catch((error: unknown) => {
    if (!(error instanceof UndecodableBatch) && protocolErrorOf(error) !== 'OFFSET_OUT_OF_RANGE') throw error;
  });
  return true;
}

export const LOSSES = {
  expired: (leader: Leader, from: bigint, until: bigint): string =>
    `${counted(Number(until - from), 'offset')} of ${partitionName(leader)}, from ${from} on, expired before they were read.`,
  truncated: (leader: Leader, end: bigint, reached: bigint): string =>
    `${partitionName(leader)} had reached offset ${reached}, and has lost its messages from offset ${end} on.`,
  recreated: ({ topic }: Leader): string =>
    `the topic ${topic} was deleted and made anew, so any messages of the old one that were not read are gone.`,
};

/** Throws, unless the manifest accepts losses. Then it returns the warning. */
export function acceptLoss({ input, server }: Pick<Messages, 'input' | 'server'>, loss: string): string {
  const message = `Input "${input}": ${loss}`;
  if (server.failOnDataLoss === false) return message;
  const cure = `To go on without them, set inputs.${input}.kafka.failOnDataLoss to false`;
  throw new JobError('DataLost', `${message} ${cure}.`);
}
