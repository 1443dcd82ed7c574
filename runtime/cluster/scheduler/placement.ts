// Fills free slots with the tasks that can run now: fair sharing among queries, and delay scheduling for persisted rows.

import type { Command, ExecutorState, SchedulerState, StageState, TaskState } from './state.ts';
import { queryOf } from './state.ts';

// Bounds the cost of one launch in a stage of any size.
const LOOKAHEAD = 64;

export function isComplete(stage: StageState): boolean {
  return stage.done === stage.tasks.length;
}

export function missingParents({ stages }: SchedulerState, { parents }: StageState): number[] {
  return parents.filter((parent) => !isComplete(stages.get(parent) as StageState));
}

/** The stages with tasks to start whose inputs all exist. */
function runnableStages(state: SchedulerState): StageState[] {
  const { stages, queries } = state;
  const runnable: StageState[] = [];
  const needed = new Set<number>();
  for (const { awaited } of queries.values()) for (const id of awaited) needed.add(id);
  for (const id of needed) {
    const stage = stages.get(id);
    if (!stage || stage.pending.size === 0) continue;
    const missing = missingParents(state, stage);
    for (const parent of missing) needed.add(parent);
    if (missing.length === 0) runnable.push(stage);
  }
  return runnable;
}

/** The query that holds the fewest slots comes first, then the one that has waited longest, and then the oldest stage. */
function fairOrder(state: SchedulerState, a: StageState, b: StageState): number {
  const first = queryOf(state, a);
  const second = queryOf(state, b);
  return first.slots - second.slots || first.lastLaunch - second.lastLaunch || a.id - b.id;
}

/** How many slots the queries could fill now. */
export function demandOf(state: SchedulerState): number {
  const running = [...state.stages.values()].reduce((sum, stage) => sum + stage.running.size, 0);
  return runnableStages(state).reduce((sum, { pending }) => sum + pending.size, running);
}

/** The executors that take tasks. */
export function schedulableExecutors({ executors }: SchedulerState): [id: string, state: ExecutorState][] {
  return [...executors].filter(([, { isDraining }]) => !isDraining);
}

/** The fault may be the machine's, so a task goes back to where it failed only if it has failed everywhere. */
export function avoids(state: SchedulerState, { failedOn }: TaskState, executor: string): boolean {
  return failedOn.includes(executor) && schedulableExecutors(state).some(([other]) => !failedOn.includes(other));
}

/** The live executors that have its data. With none, it runs equally well anywhere. */
function preferred(state: SchedulerState, stage: StageState, task: TaskState): readonly string[] {
  const { near, affinity } = task;
  const home = affinity ? queryOf(state, stage).affinities.get(affinity) : state.homes.get(task.home ?? '');
  const places = (near ? state.stages.get(near.stage)?.tasks[near.task]?.winner?.holders : home && [home]) || [];
  return places.filter((one) => state.executors.get(one)?.isDraining === false && !task.failedOn.includes(one));
}

/** Only persisted rows are waited for. Fetching any others costs no more than the wait would. */
function stillWaits(state: SchedulerState, stage: StageState, { near }: TaskState, now: number): boolean {
  if (!near || state.stages.get(near.stage)?.output !== 'cache') return false;
  stage.waitingSince ??= now;
  return now - stage.waitingSince < state.limits.localityWaitMs;
}

type Choice = [stage: StageState, task: number];

function* candidates(
  state: SchedulerState,
  stages: readonly StageState[],
  executor: string,
  now: number,
): Generator<Choice> {
  for (const stage of stages) {
    let seen = 0;
    for (const index of stage.pending) {
      const task = stage.tasks[index] as TaskState;
      if (task.notBefore > now || avoids(state, task, executor)) continue;
      yield [stage, index];
      if (++seen === LOOKAHEAD) break;
    }
  }
}

/**
 * Of the first query that has a task for this executor: the first task whose data is here or nowhere yet, and else the
 * first that waits no longer.
 */
function choose(
  state: SchedulerState,
  stages: readonly StageState[],
  executor: string,
  now: number,
): Choice | undefined {
  const elsewhere: Choice[] = [];
  const doneWaiting = (): Choice | undefined =>
    elsewhere.splice(0).find(([stage, index]) => !stillWaits(state, stage, stage.tasks[index] as TaskState, now));
  for (const [stage, index] of candidates(state, stages, executor, now)) {
    const ofEarlierQuery = elsewhere[0] && elsewhere[0][0].query !== stage.query && doneWaiting();
    if (ofEarlierQuery) return ofEarlierQuery;
    const places = preferred(state, stage, stage.tasks[index] as TaskState);
    if (places.includes(executor)) stage.waitingSince = undefined;
    if (places.length === 0 || places.includes(executor)) return [stage, index];
    elsewhere.push([stage, index]);
  }
  return doneWaiting();
}

export function launch(state: SchedulerState, [stage, index]: Choice, executor: string, now: number): Command {
  const task = stage.tasks[index] as TaskState;
  const attempt = ++task.attempts;
  stage.pending.delete(index);
  stage.running.add(index);
  task.runs = [...task.runs, { attempt, executor, since: now }];
  (state.executors.get(executor) as ExecutorState).free--;
  const query = queryOf(state, stage);
  query.slots++;
  query.lastLaunch = ++state.launches;
  if (task.affinity) query.affinities.set(task.affinity, executor);
  if (task.home) state.homes.set(task.home, executor);
  return { kind: 'launch', id: { stage: stage.id, task: index, attempt }, executor };
}

/** Deals one task to each executor in turn, so that a short stage spreads over all of them. */
export function placeTasks(state: SchedulerState, now: number): Command[] {
  const stages = runnableStages(state);
  const commands: Command[] = [];
  const idle: [string, ExecutorState][] = [];
  // This runs after every event, so it makes no list of all executors.
  if (stages.length > 0)
    state.executors.forEach(
      (executor, id) => void (executor.free > 0 && !executor.isDraining && idle.push([id, executor])),
    );
  for (const [id, executor] of idle) {
    if (stages.length > 1) stages.sort((a, b) => fairOrder(state, a, b));
    const choice = choose(state, stages, id, now);
    if (!choice) continue;
    commands.push(launch(state, choice, id, now));
    if (executor.free > 0) idle.push([id, executor]);
  }
  return commands;
}
