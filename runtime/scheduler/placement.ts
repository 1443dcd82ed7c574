// Fills free slots with the tasks that can run now.
import type { Command, SchedulerState, StageState, TaskState } from './state.ts';

// Bounds the cost of one launch in a stage of any size.
const LOOKAHEAD = 64;

export function isComplete(stage: StageState): boolean {
  return stage.done === stage.tasks.length;
}

/** The stages with tasks to start whose inputs all exist, oldest first. */
function runnableStages({ stages, awaited }: SchedulerState): StageState[] {
  const runnable: StageState[] = [];
  const needed = new Set(awaited);
  for (const id of needed) {
    const stage = stages.get(id);
    if (!stage || stage.pending.size === 0) continue;
    const missing = stage.parents.filter((parent) => !isComplete(stages.get(parent) as StageState));
    for (const parent of missing) needed.add(parent);
    if (missing.length === 0) runnable.push(stage);
  }
  return runnable.sort((a, b) => a.id - b.id);
}

/** The fault may be the machine's, so a task goes back to where it failed only if it has failed everywhere. */
function avoids({ executors }: SchedulerState, { failedOn }: TaskState, executor: string): boolean {
  return failedOn.includes(executor) && [...executors.keys()].some((other) => !failedOn.includes(other));
}

function* candidates(
  state: SchedulerState,
  stages: readonly StageState[],
  executor: string,
): Generator<[StageState, number]> {
  for (const stage of stages) {
    for (const task of stage.pending) if (!avoids(state, stage.tasks[task] as TaskState, executor)) yield [stage, task];
  }
}

/** The first task whose data is on this executor or nowhere yet, and else the first of all. */
function choose(
  state: SchedulerState,
  stages: readonly StageState[],
  executor: string,
): [StageState, number] | undefined {
  let fallback: [StageState, number] | undefined;
  let seen = 0;
  for (const [stage, task] of candidates(state, stages, executor)) {
    const home = state.homes.get(stage.affinities[task] ?? '');
    if (home === undefined || home === executor || !state.executors.has(home)) return [stage, task];
    fallback ??= [stage, task];
    if (++seen === LOOKAHEAD) break;
  }
  return fallback;
}

function launch(state: SchedulerState, [stage, index]: [StageState, number], executor: string): Command {
  const task = stage.tasks[index] as TaskState;
  stage.pending.delete(index);
  Object.assign(task, { status: 'running', attempt: task.attempt + 1, executor });
  const affinity = stage.affinities[index];
  if (affinity) state.homes.set(affinity, executor);
  return { kind: 'launch', id: { stage: stage.id, task: index, attempt: task.attempt }, executor };
}

/** Deals one task to each executor in turn, so that a short stage spreads over all of them. */
export function placeTasks(state: SchedulerState): Command[] {
  const stages = runnableStages(state);
  const commands: Command[] = [];
  const idle = stages.length > 0 ? [...state.executors].filter(([, { free }]) => free > 0) : [];
  for (const [id, executor] of idle) {
    const choice = choose(state, stages, id);
    if (!choice) continue;
    commands.push(launch(state, choice, id));
    if (--executor.free > 0) idle.push([id, executor]);
  }
  return commands;
}
