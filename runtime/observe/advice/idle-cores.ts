// Advice on `executors` and `cores`, from how many tasks really ran at once.

import { totalOf } from '../../../common/numbers.ts';
import { counted, shownPercent, shownSeconds } from '../../../common/words.ts';
import { type AdviceCheck, type AdvisedRun, isAutoscaled } from './rule.ts';

const IDLE_SECONDS_THAT_MATTER = 30;
const SLOWDOWN_ALLOWED = 0.1;

/** The stretches of the run in which the number of running tasks stayed the same. */
function loadOf({ executors }: AdvisedRun): { seconds: number; tasks: number }[] {
  const changes = executors
    .flatMap(({ spans }) => spans)
    .filter(({ start, end }) => end > start)
    .flatMap(({ start, end, seconds }) => {
      const tasks = (1000 * seconds) / (end - start);
      return [
        { at: start, by: tasks },
        { at: end, by: -tasks },
      ];
    })
    .sort((a, b) => a.at - b.at);
  let tasks = 0;
  return changes.map(({ at, by }, index) => {
    tasks += by;
    return { seconds: ((changes[index + 1]?.at ?? at) - at) / 1000, tasks };
  });
}

/** The fewest slots with which the run would have taken little longer. */
function slotsNeeded(run: AdvisedRun): number {
  const load = loadOf(run);
  const { runSeconds = 0 } = run.metrics;
  const delayWith = (slots: number): number =>
    load.reduce((sum, { seconds, tasks }) => sum + seconds * Math.max(0, tasks / slots - 1), 0);
  let slots = 1;
  while (slots < run.settings.slots && delayWith(slots) > SLOWDOWN_ALLOWED * runSeconds) slots++;
  return slots;
}

export const idleCores: AdviceCheck = (run) => {
  const { executors, executor, slots } = run.settings;
  const busy = totalOf(run.executors, 'busySeconds');
  const { slotSeconds = 0 } = run.metrics;
  const isBlurred = run.executors.some(({ spans }) => spans.at(-1)?.isMixed);
  if (isAutoscaled(run.settings) || isBlurred || slotSeconds - busy < IDLE_SECONDS_THAT_MATTER) return undefined;
  const needed = slotsNeeded(run);
  const cores = Math.min(needed, executor.slots);
  const count = Math.min(Math.ceil(needed / cores), executors);
  if (2 * cores * Math.max(count, 1) > slots) return undefined;
  const message =
    `The job's ${slots} slots were busy for ${shownPercent(busy / slotSeconds)} of their time, and idle for ` +
    `${shownSeconds(slotSeconds - busy)} in all. With ${counted(cores * Math.max(count, 1), 'slot')} it should take at most a tenth longer.`;
  return {
    message,
    patch: { ...(count < executors && { executors: count }), ...(cores < executor.slots && { cores }) },
  };
};
