// Advice on what shuffles carry, and in which form.

import { kernelBytes, MiB, quantityOf } from '../../../common/memory.ts';
import { largest, totalOf } from '../../../common/numbers.ts';
import { shownBytes, shownPercent, shownSeconds } from '../../../common/words.ts';
import { type AdviceCheck, bytesIn } from './rule.ts';

const BYTES_THAT_MATTER = 16 * MiB;
const FETCH_SECONDS = 10;
const FETCH_SHARE = 0.3;

/** Each task builds its own table of a broadcast, so a side is small enough only beside the other and beside a slot's memory. */
export const missedBroadcast: AdviceCheck = ({ stages, settings: { executor, broadcastBytes, slots } }) => {
  const room = kernelBytes(executor) / executor.slots / 8;
  const joins = stages
    .flatMap(({ decisions }) => decisions)
    .flatMap(({ sides, ...rest }) => (sides ? [{ ...sides, ...rest }] : []));
  const join = largest(
    joins.filter(
      ({ repeatable, other }) =>
        repeatable <= room && other >= Math.max(BYTES_THAT_MATTER, Math.max(10, slots) * repeatable),
    ),
    ({ other }) => other,
  );
  if (!join) return undefined;
  const broadcastThreshold = quantityOf(Math.max(1.5 * join.repeatable, 16 * MiB), 8 * MiB);
  const message =
    `The join of stages ${join.stages.join(' and ')} shuffled ${shownBytes(join.other)} to meet only ${shownBytes(join.repeatable)}, ` +
    `since tuning.broadcastThreshold is ${shownBytes(broadcastBytes)}. Raise it to ${broadcastThreshold}.`;
  return { message, patch: { tuning: { broadcastThreshold } } };
};

export const slowSerializer: AdviceCheck = ({ stages, settings: { serializer } }) => {
  const phases = stages.map((stage) => stage.phases);
  const working = totalOf(stages, 'seconds');
  const writing = totalOf(phases, 'write');
  const fetching = totalOf(phases, 'fetch');
  const bytes = bytesIn(stages.filter(({ partitions }) => partitions));
  if (bytes < BYTES_THAT_MATTER) return undefined;
  if (serializer === 'json') {
    const message =
      `The shuffles wrote ${shownBytes(bytes)} of JSON, and writing took ${shownPercent(writing / working)} of the tasks' time. ` +
      'Set serializer to parquet-lz4, which is several times smaller and quicker.';
    return { message, patch: { serializer: 'parquet-lz4' } };
  }
  if (serializer === 'parquet-zstd' || fetching < Math.max(FETCH_SECONDS, FETCH_SHARE * working)) return undefined;
  const message =
    `Tasks waited ${shownSeconds(fetching)}, or ${shownPercent(fetching / working)} of their time, for ${shownBytes(bytes)} of ` +
    'shuffle files. Set serializer to parquet-zstd, which about halves them.';
  return { message, patch: { serializer: 'parquet-zstd' } };
};
