// Advice on `memory`.

import type { SpecPatch } from '../../../api/advice.ts';
import { DEFAULT_MEMORY } from '../../../api/settings.ts';
import { tuningOf } from '../../../api/tuning-spec.ts';
import { bytesOf, MiB, quantityOf } from '../../../common/memory.ts';
import { largest, totalOf } from '../../../common/numbers.ts';
import { capitalized, counted, shownBytes, shownPercent, shownSeconds } from '../../../common/words.ts';
import type { StageSummary } from '../stage-summaries.ts';
import { type AdviceCheck, type AdvisedRun, bytesIn, nameOf } from './rule.ts';

const SPILL_THAT_MATTERS = 32 * MiB;
const GC_SECONDS = 1;
const GC_SHARE = 0.3;
const LEAST_ADVISED = 512 * MiB;

const memoryOf = (bytes: number): string => quantityOf(bytes, bytes > 2048 * MiB ? 1024 * MiB : 256 * MiB);

/** By default a task's share of the input grows with `memory`, which would undo the cure. So the patch holds it. */
function moreMemory({ settings: { executor, maxSplitBytes } }: AdvisedRun, times: number): SpecPatch {
  const memory = memoryOf(times * executor.memoryBytes);
  const [before, after] = [executor.memoryBytes, bytesOf(memory)].map((bytes) => tuningOf({}, bytes).maxSplitBytes);
  const wouldGrow = maxSplitBytes === before && after !== before;
  return { memory, ...(wouldGrow && { tuning: { maxSplitSize: quantityOf(maxSplitBytes) } }) };
}

const limitOf = ({ settings }: AdvisedRun): string => quantityOf(settings.executor.memoryBytes);

/** The stage that spilled most, unless the run's spill is small, or small beside its shuffles. */
export function worstSpill({ stages }: AdvisedRun): StageSummary | undefined {
  const matters = totalOf(stages, 'spillBytes') >= Math.max(SPILL_THAT_MATTERS, bytesIn(stages) / 10);
  return matters ? largest(stages, ({ spillBytes }) => spillBytes) : undefined;
}

export const spill: AdviceCheck = (run) => {
  const stage = worstSpill(run);
  if (!stage) return undefined;
  const { memoryBytes, slots } = run.settings.executor;
  const patch = moreMemory(run, Math.min(Math.max(1 + (3 * slots * stage.largestSpillBytes) / memoryBytes, 2), 4));
  const message =
    `${capitalized(nameOf(stage))} spilled ${shownBytes(stage.spillBytes)} to disk, and its largest task ` +
    `${shownBytes(stage.largestSpillBytes)}, with a memory of ${limitOf(run)}. Raise it to ${patch.memory}.`;
  return { message, patch };
};

function shortageOf({ failure, executors, logs, evictedBlocks }: AdvisedRun): string | undefined {
  if (failure?.reason === 'OutOfMemory') return 'A task ran out of memory';
  // A kill may be known from the pod's log, from the executor's loss, or from both.
  const killed = Math.max(
    logs.filter(({ isOomKilled }) => isOomKilled).length,
    executors.filter(({ left }) => left?.isOomKilled).length,
  );
  if (killed > 0) return `Kubernetes killed ${counted(killed, 'executor')} for passing the limit`;
  if (evictedBlocks > 0) return `The cache had no room for ${counted(evictedBlocks, 'block')} of persisted rows`;
  return undefined;
}

export const tooLittleMemory: AdviceCheck = (run) => {
  if (run.memoryField === 'driver.memory') {
    const { memoryBytes } = run.settings.driver;
    const cure = `Raise driver.memory to ${memoryOf(2 * memoryBytes)}.`;
    return { message: `The driver ran out of memory, with a driver.memory of ${quantityOf(memoryBytes)}. ${cure}` };
  }
  const shortage = shortageOf(run);
  const patch = moreMemory(run, 2);
  if (!shortage) return undefined;
  return { message: `${shortage}, with a memory of ${limitOf(run)}. Raise it to ${patch.memory}.`, patch };
};

export const gc: AdviceCheck = (run) => {
  const collecting = totalOf(run.stages, 'gcSeconds');
  const working = totalOf(run.stages, 'seconds');
  const stage = largest(run.stages, ({ gcSeconds }) => gcSeconds);
  if (!stage || collecting < Math.max(GC_SECONDS, GC_SHARE * working)) return undefined;
  const patch = moreMemory(run, 2);
  const message =
    `Garbage collection took ${shownSeconds(collecting)}, or ${shownPercent(collecting / working)} of the tasks' time, most of it in ` +
    `${nameOf(stage)}. Raise memory from ${limitOf(run)} to ${patch.memory} for a larger heap, or keep fewer objects in your functions.`;
  return { message, patch };
};

/** A script's functions get less than half of the memory, so their job keeps a wider margin. */
export const tooMuchMemory: AdviceCheck = (run) => {
  const { peakMemoryBytes, spillBytes, taskSeconds } = run.metrics;
  const { memoryBytes, slots } = run.settings.executor;
  const memory = memoryOf(Math.max((taskSeconds?.user ? 4 : 2) * peakMemoryBytes, LEAST_ADVISED, slots * 256 * MiB));
  const isAmple = memoryBytes > bytesOf(DEFAULT_MEMORY) && 2 * bytesOf(memory) <= memoryBytes;
  if (!isAmple || peakMemoryBytes === 0 || spillBytes > 0) return undefined;
  const message =
    `The largest executor used ${shownBytes(peakMemoryBytes)}, or ${shownPercent(peakMemoryBytes / memoryBytes)} of its ` +
    `${limitOf(run)}, and nothing spilled. Lower memory to ${memory}.`;
  return { message, patch: { memory } };
};
