// The scheduler: an event and the time in, commands out. It does no I/O and reads no clock.
import type { Failure } from '../../api/errors.ts';
import { isComplete, placeTasks } from './placement.ts';
import type {
  Attempt,
  Command,
  Fault,
  SchedulerEvent,
  SchedulerState,
  StageOutline,
  StageState,
  TaskState,
} from './state.ts';

interface Located {
  readonly stage: StageState;
  readonly task: TaskState;
  readonly id: Attempt;
}

/** The task, only if `id` is its latest attempt and that is in the given status. */
function current(state: SchedulerState, id: Attempt, status: TaskState['status']): Located | undefined {
  const stage = state.stages.get(id.stage);
  const task = stage?.tasks[id.task];
  return stage && task?.attempt === id.attempt && task.status === status ? { stage, task, id } : undefined;
}

function fail(state: SchedulerState, failure: Failure): Command[] {
  if (state.hasFailed) return [];
  state.hasFailed = true;
  return [{ kind: 'fail', failure }];
}

function requeue({ stage, task, id }: Located): void {
  if (task.status === 'done') stage.done--;
  task.status = 'pending';
  stage.pending.add(id.task);
}

function retry(state: SchedulerState, located: Located, cause: string): Command[] {
  const { task, id } = located;
  requeue(located);
  const again: Command = { kind: 'retry', id, cause };
  if (task.failedOn.push(task.executor) < state.limits.maxFailures) return [again];
  const message = `Task ${id.task} of stage ${id.stage} failed ${task.failedOn.length} times. The last cause: ${cause}`;
  return [again, ...fail(state, { reason: 'TaskFailed', message })];
}

function freeSlot(state: SchedulerState, task: TaskState): void {
  const executor = state.executors.get(task.executor ?? '');
  if (executor) executor.free++;
}

function finishIfComplete(state: SchedulerState, stage: StageState): Command[] {
  return isComplete(stage) && state.awaited.delete(stage.id) ? [{ kind: 'finishStage', stage: stage.id }] : [];
}

function submit(state: SchedulerState, outline: StageOutline): Command[] {
  const tasks = outline.affinities.map(
    (): TaskState => ({ status: 'pending', attempt: 0, failedOn: [], executor: undefined }),
  );
  const stage = { ...outline, tasks, pending: new Set(tasks.keys()), done: 0 };
  state.stages.set(stage.id, stage);
  state.awaited.add(stage.id);
  return finishIfComplete(state, stage);
}

function succeed(state: SchedulerState, id: Attempt): Command[] {
  const { stage, task } = current(state, id, 'running') ?? {};
  if (!stage || !task) return [];
  freeSlot(state, task);
  task.status = 'done';
  stage.done++;
  return [{ kind: 'accept', id, executor: task.executor as string }, ...finishIfComplete(state, stage)];
}

/** The blame for an unreadable output is its producer's. A report about an output that was since replaced is ignored. */
function loseOutput(state: SchedulerState, id: Attempt, cause: string): Command[] {
  const producer = current(state, id, 'done');
  return producer ? retry(state, producer, cause) : [];
}

function failTask(state: SchedulerState, id: Attempt, fault: Fault): Command[] {
  const located = current(state, id, 'running');
  if (!located) return [];
  freeSlot(state, located.task);
  if (fault.kind === 'user') return fail(state, fault.failure);
  if (fault.kind === 'machine') return retry(state, located, fault.message);
  requeue(located);
  return [{ kind: 'retry', id, cause: fault.message }, ...loseOutput(state, fault.producer, fault.message)];
}

function loseExecutor(state: SchedulerState, executor: string, cause: string): Command[] {
  if (!state.executors.delete(executor)) return [];
  const commands: Command[] = [{ kind: 'dropExecutor', executor, cause }];
  for (const stage of state.stages.values()) {
    for (const [index, task] of stage.tasks.entries()) {
      if (task.executor !== executor) continue;
      const located = { stage, task, id: { stage: stage.id, task: index, attempt: task.attempt } };
      // A running task may be what killed it, so that counts against the task. A finished one is blameless.
      if (task.status === 'running') commands.push(...retry(state, located, `executor ${executor} was lost: ${cause}`));
      else requeue(located);
    }
  }
  return commands;
}

function checkClocks(state: SchedulerState, now: number): Command[] {
  const { heartbeatTimeoutMs, executorWaitMs } = state.limits;
  const silent = [...state.executors].filter(([, { lastSeen }]) => now - lastSeen > heartbeatTimeoutMs);
  const commands = silent.flatMap(([id]) => loseExecutor(state, id, `no heartbeat for ${heartbeatTimeoutMs / 1000} s`));
  const isStarved = state.executors.size === 0 && state.awaited.size > 0;
  state.starvedSince = isStarved ? (state.starvedSince ?? now) : undefined;
  if (now - (state.starvedSince ?? now) <= executorWaitMs) return commands;
  const message = `The job had no executor for ${executorWaitMs / 1000} s.`;
  return [...commands, ...fail(state, { reason: 'ExecutorsLost', message })];
}

function apply(state: SchedulerState, event: SchedulerEvent, now: number): Command[] {
  switch (event.kind) {
    case 'heartbeat': {
      const free = state.executors.get(event.executor)?.free ?? event.slots;
      state.executors.set(event.executor, { free, lastSeen: now });
      return [];
    }
    case 'executorLost':
      return loseExecutor(state, event.executor, event.cause);
    case 'stageSubmitted':
      return submit(state, event.stage);
    case 'taskSucceeded':
      return succeed(state, event.id);
    case 'taskFailed':
      return failTask(state, event.id, event.fault);
    case 'resultLost':
      state.awaited.add(event.id.stage);
      return [
        ...loseOutput(state, event.id, event.cause),
        ...finishIfComplete(state, state.stages.get(event.id.stage) as StageState),
      ];
    case 'tick':
      return checkClocks(state, now);
  }
}

/** Updates `state` in place, since a copy per event would cost as much as the job has tasks. */
export function step(state: SchedulerState, event: SchedulerEvent, now: number): Command[] {
  if (state.hasFailed) return [];
  const commands = apply(state, event, now);
  return state.hasFailed ? commands : [...commands, ...placeTasks(state)];
}
