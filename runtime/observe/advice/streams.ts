// Advice for a stream that takes less than arrives.

import type { SpecPatch } from '../../../api/advice.ts';
import { MOST_EXECUTORS } from '../../../api/lifecycle-spec.ts';
import type { StreamFigures } from '../../../api/report.ts';
import { intervalMsOf } from '../../../api/stream-spec.ts';
import { totalOf } from '../../../common/numbers.ts';
import { shownLag, shownSeconds } from '../../../common/words.ts';
import { type AdviceCheck, isAutoscaled } from './rule.ts';

const BATCHES = 5;

const lagOf = ({ lagBytes, lagRecords }: StreamFigures): number => lagRecords ?? lagBytes ?? 0;

/** A backlog that shrinks, as after a restart, is no fault. */
export const streamBehind: AdviceCheck = ({ batches, job, settings }) => {
  const recent = batches.slice(-BATCHES);
  const first = recent[0];
  const last = recent[BATCHES - 1];
  const { stream = {} } = job ?? {};
  if (!first || !last || stream.until || recent.some((batch) => lagOf(batch) === 0)) return undefined;
  if (lagOf(last) <= lagOf(first)) return undefined;
  const seconds = totalOf(recent, 'batchSeconds') / BATCHES;
  const interval = intervalMsOf({ stream }) / 1000;
  const evidence =
    `In ${BATCHES} batches, the input that waits grew from ${shownLag(first)} to ${shownLag(last)}. ` +
    `A batch took ${shownSeconds(seconds)}, with an interval of ${shownSeconds(interval)}.`;
  const limits = (['maxFilesPerBatch', 'maxRecordsPerBatch'] as const).filter((limit) => stream[limit]);
  if (limits.length > 0) {
    const patch: SpecPatch = { stream: Object.fromEntries(limits.map((limit) => [limit, 4 * (stream[limit] ?? 0)])) };
    return { message: `${evidence} Raise stream.${limits.join(' and ')} fourfold.`, patch };
  }
  if (isAutoscaled(settings))
    return { message: `${evidence} If it has all the executors that autoscale.max allows, raise that.` };
  const executors = Math.min(2 * Math.max(settings.executors, 1), MOST_EXECUTORS);
  if (executors === settings.executors) return { message: `${evidence} It has the most executors, so raise cores.` };
  return { message: `${evidence} Raise executors to ${executors}.`, patch: { executors } };
};
