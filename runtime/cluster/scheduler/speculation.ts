// Speculative execution: once most of a stage is done, a straggler gets a second attempt on another executor.
// Whichever ends first wins.
import { avoids, launch, missingParents, schedulableExecutors } from './placement.ts';
import type { Command, SchedulerState, StageState, TaskState } from './state.ts';

const QUANTILE = 0.75;
const MULTIPLIER = 1.5;
/** Below this, a task's time says more of the machine's noise than of the task. */
const SHORTEST_MS = 250;

function speculateIn(state: SchedulerState, stage: StageState, now: number): Command[] {
  const isMostlyDone = stage.done >= Math.max(1, Math.floor(QUANTILE * stage.tasks.length));
  if (
    stage.running.size === 0 ||
    stage.output === 'effects' ||
    !isMostlyDone ||
    missingParents(state, stage).length > 0
  )
    return [];
  const medianMs = stage.durations.toSorted((a, b) => a - b)[stage.durations.length >> 1] ?? 0;
  return [...stage.running].flatMap((index): Command[] => {
    const task = stage.tasks[index] as TaskState;
    const [run, speculative] = task.runs;
    if (!run || speculative || now - run.since <= Math.max(MULTIPLIER * medianMs, SHORTEST_MS)) return [];
    const [spare] =
      schedulableExecutors(state).find(
        ([id, { free }]) => free > 0 && id !== run.executor && !avoids(state, task, id),
      ) ?? [];
    if (spare === undefined) return [];
    const id = { stage: stage.id, task: index, attempt: run.attempt };
    return [{ kind: 'speculate', id, runningMs: now - run.since, medianMs }, launch(state, [stage, index], spare, now)];
  });
}

/** It takes only the slots that no pending task wanted. */
export function speculate(state: SchedulerState, now: number): Command[] {
  return state.limits.speculation ? [...state.stages.values()].flatMap((stage) => speculateIn(state, stage, now)) : [];
}
