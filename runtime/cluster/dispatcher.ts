// The scheduler's hands: feeds it events, and carries its commands out on the executors.

import { EventEmitter, once, setMaxListeners } from 'node:events';
import type { PoolStatus, PoolUpdate } from '../../api/driver-protocol.ts';
import type { Settings } from '../../api/settings.ts';
import { JobError, messageOf } from '../../common/errors.ts';
import { totalOf } from '../../common/numbers.ts';
import type { EventLog } from '../observe/event-log.ts';
import { type Attempt, attemptName, type Holder, producerOf } from '../protocol/block.ts';
import { bytesWritten } from '../protocol/block-lists.ts';
import { DRIVER_ID } from '../protocol/events.ts';
import type { BlockCommand, CacheUpdate, Task, TaskResult } from '../protocol/rpc.ts';
import type { Stage, StageOutput } from '../protocol/stage.ts';
import { addTime, noTime } from '../protocol/task-time.ts';
import { Accumulators } from '../session/accumulators.ts';
import { BadRows } from '../session/bad-rows.ts';
import { readNotices } from '../storage/read-notices.ts';
import { Decommissioner } from './decommissioning.ts';
import { ExecutorHandle, type ExecutorLink } from './executor-handle.ts';
import type { OutputsOptions } from './map-output-tracker.ts';
import { MapOutputTracker } from './map-output-tracker.ts';
import { Outages } from './outages.ts';
import { Replicator } from './replication.ts';
import { type OutputLocation, outputLocations } from './scheduler/output-locations.ts';
import { demandOf, schedulableExecutors } from './scheduler/placement.ts';
import { step } from './scheduler/scheduler.ts';
import { type Command, initialState, type SchedulerEvent, type SchedulerState } from './scheduler/state.ts';
import { stageStarted } from './stage-events.ts';

/** These frequent events leave every stored block with its holders, unless they make the scheduler drop an executor. */
const MOVING_NOTHING = new Set<SchedulerEvent['kind']>(['heartbeat', 'tick', 'taskSucceeded', 'stageSubmitted']);

const TICK_MS = 100;
/** Enough for every executor to hear of each in its next heartbeat. */
const MOST_LOST_NAMED = 100;

export class Dispatcher {
  readonly outputs: MapOutputTracker;
  readonly badRows = new BadRows();
  readonly accumulators = new Accumulators();
  readonly outages = new Outages();
  readonly #eventLog: EventLog;
  readonly #state: SchedulerState;
  readonly #copies: Replicator;
  readonly #retirement: Decommissioner;
  readonly #members = new Map<string, ExecutorHandle>();
  readonly #lost = new Set<string>();
  readonly #retired = new Set<string>();
  /** The driver's own reads of blocks. */
  readonly #reads = new Set<Promise<unknown>>();
  readonly #finished = new EventEmitter().setMaxListeners(0);
  readonly #stopped = new AbortController();
  readonly #clock: NodeJS.Timeout;
  #localId: string | undefined;
  /** Of the script, for the error that a task has just reported. */
  #stack: string | undefined;

  constructor(eventLog: EventLog, settings: Settings, abort: OutputsOptions['abort']) {
    this.#eventLog = eventLog;
    this.#state = initialState(settings);
    this.outputs = new MapOutputTracker({
      tuning: settings,
      abort,
      holdersOf: (stage, task) => this.#holdersOf(stage, task),
    });
    const takerIds = (): string[] => schedulableExecutors(this.#state).map(([id]) => id);
    this.#copies = new Replicator({
      doubled: () => outputLocations(this.#state, (stage) => this.outputs.isDoubled(stage)),
      takers: takerIds,
      copy: (id, executor) => this.#copy(id, executor),
    });
    this.#retirement = new Decommissioner({
      copies: this.#copies,
      takers: takerIds,
      work: (executor) => this.#members.get(executor)?.work ?? [],
      reads: () => [...this.#reads, ...[...this.#members.values()].flatMap(({ reads }) => reads)],
      holdings: () => outputLocations(this.#state),
      setDraining: (executor, isDraining) => this.#post({ kind: 'executorDrains', executor, isDraining }),
      disown: ({ id }, executor) => this.#post({ kind: 'outputEvicted', id, executor }),
      dismiss: (executor, moved) => this.#dismiss(executor, moved),
    });
    setMaxListeners(0, this.#stopped.signal);
    this.#clock = setInterval(() => this.#tick(), TICK_MS);
  }

  /** Aborted, with the cause as its reason, once no more work will be done. */
  get signal(): AbortSignal {
    return this.#stopped.signal;
  }

  wants(executor: string): boolean {
    return !this.signal.aborted && !this.#retired.has(executor);
  }

  crew(): PoolStatus {
    const executors = [...this.#members.keys()].filter((id) => id !== this.#localId);
    return { executors, limit: this.#retirement.limit, demand: demandOf(this.#state), isDone: this.signal.aborted };
  }

  obey({ limit, gone }: PoolUpdate): void {
    this.#retirement.limit = limit;
    for (const { executor, cause } of gone) this.loseExecutor(executor, cause);
  }

  /** No executor that holds blocks retires before this read has ended. */
  reading<T>(read: Promise<T>): Promise<T> {
    this.#reads.add(read);
    return read.finally(() => this.#reads.delete(read));
  }

  heartbeat(link: ExecutorLink): void {
    if (!this.wants(link.id)) return;
    const isNew = !this.#members.has(link.id);
    if (isNew) {
      this.#members.set(link.id, new ExecutorHandle(link));
      this.#lost.delete(link.id);
      this.#eventLog.record({ kind: 'executorJoined', executor: link.id, slots: link.slots });
    }
    this.#post({ kind: 'heartbeat', executor: link.id, slots: link.slots });
    if (isNew) void this.#copies.topUp();
  }

  hasFetched(executor: string, tasks: readonly string[]): void {
    for (const task of tasks) this.#members.get(executor)?.hasFetched(task);
  }

  /** An executor inside the driver is alive for as long as the driver is. */
  adopt(link: ExecutorLink): void {
    this.#localId = link.id;
    this.heartbeat(link);
  }

  loseExecutor(executor: string, cause: string): void {
    this.#post({ kind: 'executorLost', executor, cause });
  }

  recentlyLost(): string[] {
    return [...this.#lost].slice(-MOST_LOST_NAMED);
  }

  async run(stage: Stage): Promise<StageOutput> {
    this.signal.throwIfAborted();
    const outline = this.outputs.add(stage);
    this.#eventLog.record(stageStarted(outline.id, stage));
    await this.#postAndWait({ kind: 'stageSubmitted', stage: outline }, outline.id);
    await this.#copies.topUp();
    return this.outputs.handOver(outline.id);
  }

  /** Waits until an output that the driver could not read has been computed again. */
  recover(id: Attempt, cause: string): Promise<void> {
    return this.#postAndWait({ kind: 'resultLost', id, cause }, id.stage);
  }

  /** Has the executors delete these stages' blocks. */
  async release(stages: readonly number[], settles: boolean): Promise<void> {
    for (const stage of stages) this.#post({ kind: 'stageReleased', stage });
    await Promise.allSettled(
      [...this.#members.values()].map((member) => this.#tend(member, { kind: 'release', stages, settles })),
    );
  }

  /** Ends a stream's batch. Executors keep only the values and the files that `keep` names. */
  async forget(keep: readonly string[]): Promise<void> {
    await this.release([...this.#state.stages.keys()], false);
    this.#post({ kind: 'stagesForgotten' });
    this.badRows.clear();
    this.accumulators.clear();
    await this.outputs.forget();
    await Promise.allSettled([...this.#members.values()].map((member) => this.#tend(member, { kind: 'forget', keep })));
  }

  stop(reason: unknown): void {
    clearInterval(this.#clock);
    this.#stopped.abort(reason);
    for (const member of this.#members.values()) member.cancelAll();
  }

  #holdersOf(stage: number, task: number): Holder[] {
    const holders = this.#state.stages.get(stage)?.tasks[task]?.winner?.holders ?? [];
    return holders.map((executor) => ({ executor, url: this.#members.get(executor)?.link.url ?? '' }));
  }

  #tick(): void {
    const local = this.#members.get(this.#localId ?? '');
    if (local) this.heartbeat(local.link);
    this.outages.hear(DRIVER_ID, readNotices.outage());
    this.#post({ kind: 'tick' });
    this.#retirement.tick(performance.now());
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
      const commands = step(this.#state, event, performance.now());
      const mayMove = !MOVING_NOTHING.has(event.kind);
      if (mayMove || commands.some(({ kind }) => kind === 'dropExecutor')) this.outputs.moved();
      for (const command of commands) this.#carryOut(command, accept);
    } catch (error) {
      this.stop(error);
    }
  }

  #carryOut(command: Command, accept: (() => void) | undefined): void {
    switch (command.kind) {
      case 'launch': {
        const task = this.outputs.task(command.id);
        const member = this.#members.get(command.executor) as ExecutorHandle;
        void member.do(attemptName(task.id), (signal) => this.#launch(task, member.link, signal));
        break;
      }
      case 'accept':
        accept?.();
        break;
      case 'retry':
        this.#eventLog.record({ kind: 'taskFailed', ...command.id, cause: command.cause });
        break;
      case 'speculate': {
        const [own, usual] = [command.runningMs, command.medianMs].map((time) => (time / 1000).toFixed(1));
        const message = `Started a twin of task ${command.id.task}: it has run for ${own} s, and the usual task took ${usual} s.`;
        this.#eventLog.record({ kind: 'decision', choice: 'speculate', stages: [command.id.stage], message });
        break;
      }
      case 'cancel':
        for (const member of this.#members.values()) member.cancel(attemptName(command.id));
        break;
      case 'finishStage':
        this.accumulators.finishStage(command.stage);
        this.#eventLog.record({ kind: 'stageFinished', stage: command.stage, ...this.outputs.size(command.stage) });
        this.#finished.emit(String(command.stage));
        break;
      case 'dropExecutor':
        this.#drop(command.executor, command.cause);
        break;
      case 'fail':
        throw Object.assign(new JobError(command.failure.reason, command.failure.message), { stack: this.#stack });
    }
  }

  #dismiss(executor: string, moved: readonly OutputLocation[]): void {
    if (this.signal.aborted || !this.#members.has(executor)) return;
    const blocks = moved.flatMap(({ id }) => this.#copyChore(id)?.blocks ?? []);
    this.#retired.add(executor);
    this.#eventLog.record({ kind: 'executorRetired', executor, movedBytes: totalOf(blocks, 'bytes') });
    this.loseExecutor(executor, 'it was retired');
  }

  #drop(executor: string, cause: string): void {
    this.#members.get(executor)?.cancelAll();
    this.#members.delete(executor);
    this.outages.hear(executor, undefined);
    if (!this.#retired.has(executor)) {
      this.#lost.add(executor);
      this.#eventLog.record({ kind: 'executorLost', executor, cause });
    }
    void this.#copies.topUp();
  }

  async #launch(task: Task, link: ExecutorLink, signal: AbortSignal): Promise<void> {
    const { id } = task;
    try {
      const outcome = await link.run(task, signal);
      if ('cache' in outcome) this.#hear(link.id, outcome.cache);
      this.#stack = outcome.kind === 'user' ? outcome.stack : undefined;
      if (outcome.kind !== 'done') return this.#post({ kind: 'taskFailed', id, fault: outcome });
      for (const message of outcome.warnings ?? []) this.#eventLog.record({ kind: 'warning', message });
      let hasWon = false;
      this.#post({ kind: 'taskSucceeded', id }, () => {
        hasWon = true;
        this.#accept(task, link.id, outcome);
      });
      if (!hasWon) this.outputs.discard(id.stage, [outcome]);
    } catch (error) {
      if (!signal.aborted) this.loseExecutor(link.id, messageOf(error));
    }
  }

  #accept(task: Task, executor: string, result: TaskResult): void {
    const { blocks, inputs, seconds, spillBytes, usage } = result;
    this.outputs.accept(task.id, result);
    this.accumulators.accept(task.id, result.additions);
    const read = Object.values(task.reads).flatMap((one) =>
      one.kind === 'blocks' && one.role === 'share' ? one.parts : [],
    );
    const shuffleRowsRead = totalOf(read, 'rows');
    const shuffleBytesWritten = bytesWritten(blocks);
    const cacheReads = Object.values(result.cacheReads).some(Boolean) ? result.cacheReads : undefined;
    const phases = addTime(noTime(), result.phases);
    const figures = { seconds, phases, inputs, shuffleRowsRead, shuffleBytesWritten, spillBytes, cacheReads, usage };
    this.#eventLog.record({ kind: 'taskFinished', ...task.id, executor, ...figures });
    this.badRows.add(task, inputs);
  }

  /** The chore counts as the member's work until `done` has been called. */
  async #tend(member: ExecutorHandle, chore: BlockCommand, done?: () => void): Promise<void> {
    this.signal.throwIfAborted();
    await member.do(chore, async (signal) => {
      const news = await member.link.tend(chore, signal);
      done?.();
      this.#hear(member.link.id, news);
    });
  }

  /** Nothing, for a stage that is forgotten. */
  #copyChore(id: Attempt): Extract<BlockCommand, { kind: 'copy' }> | undefined {
    return this.#state.stages.has(id.stage) ? this.outputs.copyChore(id) : undefined;
  }

  async #copy(id: Attempt, executor: string): Promise<boolean> {
    const chore = this.#copyChore(id);
    if (!chore) return true;
    try {
      await this.#tend(this.#members.get(executor) as ExecutorHandle, chore, () =>
        this.#post({ kind: 'outputCopied', id, executor }),
      );
    } catch {
      return false;
    }
    return true;
  }

  #hear(executor: string, { evicted }: CacheUpdate): void {
    if (evicted.length > 0) this.#eventLog.record({ kind: 'cacheEvicted', executor, blocks: evicted });
    for (const block of evicted) this.#post({ kind: 'outputEvicted', id: producerOf(block), executor });
  }
}
