// The scheduler: an event and the time in, commands out. It does no I/O and reads no clock.

import type { FailureReason } from '../../../common/errors.ts';
import { counted } from '../../../common/words.ts';
import type { Attempt } from '../../protocol/block.ts';
import { isOnExecutors } from './output-locations.ts';
import { isComplete, placeTasks } from './placement.ts';
import { speculate } from './speculation.ts';
import type {
  Command,
  RunningAttempt,
  SchedulerEvent,
  SchedulerState,
  StageOutline,
  StageState,
  TaskFault,
  TaskState,
} from './state.ts';
import { queryOf } from './state.ts';

/** A first retry starts at once. Each later one waits twice as long, so that a short outage does not use them all up. */
const FIRST_RETRY_WAIT_MS = 1000;
const LONGEST_RETRY_WAIT_MS = 30_000;
/** A longer gap between ticks means that the driver itself was stopped or busy. */
const LONGEST_TICK_MS = 1000;

interface LocatedAttempt {
  readonly stage: StageState;
  readonly task: TaskState;
  readonly id: Attempt;
}

interface FailureCause {
  readonly executor: string;
  readonly cause: string;
  readonly reason?: FailureReason | undefined;
}

function locate(state: SchedulerState, id: Attempt): LocatedAttempt {
  const stage = state.stages.get(id.stage) as StageState;
  return { stage, task: stage.tasks[id.task] as TaskState, id };
}

function winning(state: SchedulerState, id: Attempt): LocatedAttempt | undefined {
  const located = locate(state, id);
  return located.task.winner?.attempt === id.attempt ? located : undefined;
}

/** Frees the attempt's slot, and leaves its task pending unless a speculative one runs on. Nothing, if the attempt is stale. */
function endAttempt(state: SchedulerState, { stage, task, id }: LocatedAttempt): RunningAttempt | undefined {
  const run = task.runs.find(({ attempt }) => attempt === id.attempt);
  if (!run) return undefined;
  task.runs = task.runs.filter((other) => other !== run);
  const executor = state.executors.get(run.executor);
  if (executor) executor.free++;
  queryOf(state, stage).slots--;
  if (task.runs.length === 0) {
    stage.running.delete(id.task);
    stage.pending.add(id.task);
  }
  return run;
}

function forgetOutput({ stage, task, id }: LocatedAttempt): void {
  if (!task.winner) return;
  task.winner = undefined;
  stage.done--;
  stage.pending.add(id.task);
}

function dropHolder(located: LocatedAttempt, executor: string): void {
  const { winner } = located.task;
  if (!winner) return;
  winner.holders = winner.holders.filter((holder) => holder !== executor);
  if (winner.holders.length === 0) forgetOutput(located);
}

function countFailure(
  state: SchedulerState,
  { stage, task, id }: LocatedAttempt,
  { executor, cause, reason }: FailureCause,
  now: number,
): Command[] {
  const failures = task.failedOn.push(executor);
  if (reason) task.diagnosis = { reason, message: cause };
  task.notBefore =
    failures > 1 ? now + Math.min(FIRST_RETRY_WAIT_MS * 2 ** (failures - 2), LONGEST_RETRY_WAIT_MS) : now;
  const again: Command = { kind: 'retry', id, cause };
  if (failures <= state.limits.taskRetries) return [again];
  const earlier = !reason && task.diagnosis ? `. An earlier one: ${task.diagnosis.message}` : '';
  const message = `Task ${id.task} of stage ${id.stage} failed ${counted(failures, 'time')}. The last cause: ${cause}${earlier}`;
  const failure = { reason: task.diagnosis?.reason ?? 'TaskFailed', message };
  return [again, { kind: 'fail', query: stage.query, failure }];
}

function finishIfComplete(state: SchedulerState, stage: StageState): Command[] {
  return isComplete(stage) && queryOf(state, stage).awaited.delete(stage.id)
    ? [{ kind: 'finishStage', stage: stage.id }]
    : [];
}

function submit(state: SchedulerState, outline: StageOutline): Command[] {
  const tasks = outline.tasks.map(
    (task): TaskState => ({ ...task, attempts: 0, runs: [], winner: undefined, failedOn: [], notBefore: 0 }),
  );
  const progress = {
    pending: new Set(tasks.keys()),
    running: new Set<number>(),
    done: 0,
    durations: [],
    waitingSince: undefined,
  };
  const stage = { ...outline, tasks, ...progress };
  state.stages.set(stage.id, stage);
  if (!state.queries.has(stage.query)) {
    const query = {
      awaited: new Set<number>(),
      affinities: new Map(),
      slots: 0,
      lastLaunch: 0,
      starvedSince: undefined,
    };
    state.queries.set(stage.query, query);
  }
  queryOf(state, stage).awaited.add(stage.id);
  return finishIfComplete(state, stage);
}

function succeed(state: SchedulerState, id: Attempt, now: number): Command[] {
  const located = locate(state, id);
  const { stage, task } = located;
  const run = endAttempt(state, located);
  if (!run) return [];
  const losers = task.runs.map(({ attempt }) => ({ ...id, attempt }));
  for (const loser of losers) endAttempt(state, { ...located, id: loser });
  task.winner = { attempt: id.attempt, holders: [run.executor] };
  stage.pending.delete(id.task);
  stage.done++;
  stage.durations.push(now - run.since);
  return [
    { kind: 'accept', id, executor: run.executor },
    ...losers.map((loser): Command => ({ kind: 'cancel', id: loser })),
    ...finishIfComplete(state, stage),
  ];
}

/** The blame for an unreadable output is its producer's. A report about an output that was since replaced is ignored. */
function loseOutput(state: SchedulerState, id: Attempt, cause: string, now: number): Command[] {
  const producer = winning(state, id);
  const [executor = ''] = producer?.task.winner?.holders ?? [];
  if (!producer) return [];
  forgetOutput(producer);
  return countFailure(state, producer, { executor, cause }, now);
}

function failTask(state: SchedulerState, id: Attempt, fault: TaskFault, now: number): Command[] {
  const located = locate(state, id);
  const run = endAttempt(state, located);
  if (!run) return [];
  if (fault.kind === 'user')
    return [{ kind: 'fail', query: located.stage.query, failure: fault.failure, stack: fault.stack }];
  if (fault.kind === 'machine')
    return countFailure(state, located, { executor: run.executor, cause: fault.message, reason: fault.reason }, now);
  return [{ kind: 'retry', id, cause: fault.message }, ...loseOutput(state, fault.producer, fault.message, now)];
}

function* tasksOf(stages: Iterable<StageState>): Generator<LocatedAttempt> {
  for (const stage of stages) {
    for (const [index, task] of stage.tasks.entries())
      yield { stage, task, id: { stage: stage.id, task: index, attempt: task.attempts } };
  }
}

function loseExecutor(state: SchedulerState, executor: string, cause: string, now: number): Command[] {
  if (!state.executors.delete(executor)) return [];
  const commands: Command[] = [{ kind: 'dropExecutor', executor, cause }];
  for (const located of tasksOf(state.stages.values())) {
    if (isOnExecutors(located.stage)) dropHolder(located, executor);
    // A running task may be what killed it, so that counts against the task. A finished one is blameless.
    const run = located.task.runs.find((one) => one.executor === executor);
    if (!run) continue;
    const own = { ...located, id: { ...located.id, attempt: run.attempt } };
    endAttempt(state, own);
    commands.push(...countFailure(state, own, { executor, cause: `executor ${executor} was lost: ${cause}` }, now));
  }
  return commands;
}

function checkClocks(state: SchedulerState, now: number): Command[] {
  const { heartbeatTimeoutMs, executorWaitMs } = state.limits;
  const deafness = Math.max(0, now - (state.lastTick ?? now) - LONGEST_TICK_MS);
  state.lastTick = now;
  for (const executor of state.executors.values()) executor.lastSeen = Math.min(now, executor.lastSeen + deafness);
  const silent = [...state.executors].filter(([, { lastSeen }]) => now - lastSeen > heartbeatTimeoutMs);
  const commands = silent.flatMap(([id]) =>
    loseExecutor(state, id, `no heartbeat for ${heartbeatTimeoutMs / 1000} s`, now),
  );
  for (const [id, query] of state.queries) {
    const isStarved = state.executors.size === 0 && query.awaited.size > 0;
    query.starvedSince = isStarved ? (query.starvedSince ?? now) : undefined;
    if (now - (query.starvedSince ?? now) <= executorWaitMs) continue;
    const message = `The job had no executor for ${executorWaitMs / 1000} s.`;
    commands.push({ kind: 'fail', query: id, failure: { reason: 'ExecutorsLost', message } });
  }
  return commands;
}

function moveOutput(
  state: SchedulerState,
  event: Extract<SchedulerEvent, { kind: 'outputCopied' | 'outputEvicted' }>,
): void {
  const located = winning(state, event.id);
  const winner = located?.task.winner;
  if (!located || !winner) return;
  if (event.kind === 'outputEvicted') dropHolder(located, event.executor);
  else if (state.executors.has(event.executor)) winner.holders = [...new Set([...winner.holders, event.executor])];
}

/** Frees its slots and drops its stages. It says whether the query was still there. */
function dropQuery(state: SchedulerState, query: number): boolean {
  const stages = [...state.stages.values()].filter((stage) => stage.query === query);
  for (const located of tasksOf(stages)) {
    for (const { attempt } of located.task.runs) endAttempt(state, { ...located, id: { ...located.id, attempt } });
  }
  for (const { id } of stages) state.stages.delete(id);
  return state.queries.delete(query);
}

function apply(state: SchedulerState, event: SchedulerEvent, now: number): Command[] {
  switch (event.kind) {
    case 'heartbeat': {
      const known = state.executors.get(event.executor) ?? { free: event.slots, isDraining: false };
      state.executors.set(event.executor, { ...known, lastSeen: now });
      return [];
    }
    case 'executorDrains':
      Object.assign(state.executors.get(event.executor) ?? {}, { isDraining: event.isDraining });
      return [];
    case 'executorLost':
      return loseExecutor(state, event.executor, event.cause, now);
    case 'stageSubmitted':
      return submit(state, event.stage);
    case 'taskSucceeded':
      return succeed(state, event.id, now);
    case 'taskFailed':
      return failTask(state, event.id, event.fault, now);
    case 'resultLost': {
      const { stage } = locate(state, event.id);
      queryOf(state, stage).awaited.add(stage.id);
      return [...loseOutput(state, event.id, event.cause, now), ...finishIfComplete(state, stage)];
    }
    case 'outputCopied':
    case 'outputEvicted':
      moveOutput(state, event);
      return [];
    case 'stageReleased':
      for (const located of tasksOf([state.stages.get(event.stage) as StageState])) forgetOutput(located);
      return [];
    case 'queryCancelled':
      dropQuery(state, event.query);
      return [];
    case 'tick':
      return checkClocks(state, now);
  }
}

/** Updates `state` in place, since a copy per event would cost as much as the job has tasks. */
export function step(state: SchedulerState, event: SchedulerEvent, now: number): Command[] {
  if ('id' in event && !state.stages.has(event.id.stage)) return [];
  // One lost executor may exhaust the retries of several tasks. Their query fails once.
  const commands = apply(state, event, now).filter(
    (command) => command.kind !== 'fail' || dropQuery(state, command.query),
  );
  return [...commands, ...placeTasks(state, now), ...(event.kind === 'tick' ? speculate(state, now) : [])];
}
