// The scheduler's hands: feeds it events, and carries its commands out on the executors.
import { EventEmitter, once, setMaxListeners } from 'node:events';
import { JobError, messageOf } from '../../api/errors.ts';
import type { Journal } from '../events/journal.ts';
import type { Task, TaskOutcome, TaskResult } from '../executor/protocol.ts';
import type { Stage, StageSize } from '../plan/stage.ts';
import { step } from '../scheduler/scheduler.ts';
import { type Attempt, type Command, initialState, type SchedulerEvent } from '../scheduler/state.ts';
import { totalOf } from '../shuffle/block.ts';
import { BadRows } from './bad-rows.ts';
import { StageOutputs } from './outputs.ts';

const TICK_MS = 1000;

/** An executor as the driver reaches it. `run` rejects only if the executor cannot be reached. */
export interface ExecutorLink {
  readonly id: string;
  readonly url: string;
  readonly slots: number;
  run(task: Task, signal: AbortSignal): Promise<TaskOutcome>;
}

interface Member {
  readonly link: ExecutorLink;
  readonly dropped: AbortController;
}

export class Dispatcher {
  readonly outputs = new StageOutputs();
  readonly badRows = new BadRows();
  readonly #journal: Journal;
  readonly #state = initialState();
  readonly #members = new Map<string, Member>();
  readonly #finished = new EventEmitter().setMaxListeners(0);
  readonly #stopped = new AbortController();
  readonly #clock: NodeJS.Timeout;
  #localId: string | undefined;

  constructor(journal: Journal) {
    this.#journal = journal;
    setMaxListeners(0, this.#stopped.signal);
    this.#clock = setInterval(() => this.#tick(), TICK_MS);
  }

  /** Aborted, with the cause as its reason, once no more work will be done. */
  get signal(): AbortSignal {
    return this.#stopped.signal;
  }

  heartbeat(link: ExecutorLink): void {
    if (this.signal.aborted) return;
    if (!this.#members.has(link.id)) {
      const dropped = new AbortController();
      setMaxListeners(0, dropped.signal);
      this.#members.set(link.id, { link, dropped });
      this.#journal.record({ kind: 'executorJoined', executor: link.id, slots: link.slots });
    }
    this.#post({ kind: 'heartbeat', executor: link.id, slots: link.slots });
  }

  /** An executor inside the driver is alive for as long as the driver is. */
  adopt(link: ExecutorLink): void {
    this.#localId = link.id;
    this.heartbeat(link);
  }

  loseExecutor(executor: string, cause: string): void {
    this.#post({ kind: 'executorLost', executor, cause });
  }

  async run(stage: Stage): Promise<StageSize> {
    const { id, tasks, parents, steps, purpose } = stage;
    this.signal.throwIfAborted();
    this.#journal.record({ kind: 'stageStarted', stage: id, tasks: tasks.length, parents, steps, purpose });
    await this.#postAndWait({ kind: 'stageSubmitted', stage: this.outputs.add(stage) }, id);
    return this.outputs.size(id);
  }

  /** Waits until an output that the driver could not read has been computed again. */
  recover(id: Attempt, cause: string): Promise<void> {
    return this.#postAndWait({ kind: 'resultLost', id, cause }, id.stage);
  }

  stop(reason: unknown): void {
    clearInterval(this.#clock);
    this.#stopped.abort(reason);
    for (const { dropped } of this.#members.values()) dropped.abort();
  }

  #tick(): void {
    const local = this.#members.get(this.#localId ?? '');
    if (local) this.heartbeat(local.link);
    this.#post({ kind: 'tick' });
  }

  async #postAndWait(event: SchedulerEvent, stage: number): Promise<void> {
    const finished = once(this.#finished, String(stage), { signal: this.signal });
    this.#post(event);
    await finished.catch(() => this.signal.throwIfAborted());
  }

  /** `accept` is called if the event makes its attempt the winner. */
  #post(event: SchedulerEvent, accept?: () => void): void {
    if (this.signal.aborted) return;
    try {
      for (const command of step(this.#state, event, performance.now())) this.#carryOut(command, accept);
    } catch (error) {
      this.stop(error);
    }
  }

  #carryOut(command: Command, accept: (() => void) | undefined): void {
    switch (command.kind) {
      case 'launch':
        this.#launch(this.outputs.task(command.id), this.#members.get(command.executor) as Member);
        break;
      case 'accept':
        accept?.();
        break;
      case 'retry':
        this.#journal.record({ kind: 'taskFailed', ...command.id, cause: command.cause });
        break;
      case 'finishStage':
        this.#journal.record({ kind: 'stageFinished', stage: command.stage });
        this.#finished.emit(String(command.stage));
        break;
      case 'dropExecutor':
        this.#members.get(command.executor)?.dropped.abort();
        this.#members.delete(command.executor);
        this.#journal.record({ kind: 'executorLost', executor: command.executor, cause: command.cause });
        break;
      case 'fail':
        throw new JobError(command.failure.reason, command.failure.message);
    }
  }

  #launch(task: Task, { link, dropped }: Member): void {
    const { id } = task;
    link.run(task, dropped.signal).then(
      (outcome) => {
        if (outcome.kind === 'done') this.#post({ kind: 'taskSucceeded', id }, () => this.#accept(task, link, outcome));
        else this.#post({ kind: 'taskFailed', id, fault: outcome });
      },
      (error: unknown) => dropped.signal.aborted || this.loseExecutor(link.id, messageOf(error)),
    );
  }

  #accept(
    task: Task,
    { id: executor, url }: ExecutorLink,
    { blocks, inputs, seconds, spillBytes, usage }: TaskResult,
  ): void {
    this.outputs.accept(
      task.id,
      blocks.map((block) => ({ ...block, producer: task.id, executor, url })),
    );
    const read = Object.values(task.reads).flatMap((one) =>
      one.kind === 'blocks' && !one.isBroadcast ? one.blocks : [],
    );
    const [shuffleRowsRead, shuffleBytesWritten] = [totalOf(read, 'rows'), totalOf(blocks, 'bytes')];
    const figures = { seconds, inputs, shuffleRowsRead, shuffleBytesWritten, spillBytes, usage };
    this.#journal.record({ kind: 'taskFinished', ...task.id, executor, ...figures });
    this.badRows.add(task, inputs);
  }
}
