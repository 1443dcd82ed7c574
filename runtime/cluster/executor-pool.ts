// The executors and their scheduler, which outlive any query. It feeds the scheduler events, and turns its commands into RPCs.

import { EventEmitter, setMaxListeners } from 'node:events';
import { join } from 'node:path';
import type { PoolStatus, PoolUpdate } from '../../api/driver-protocol.ts';
import { isOomKill } from '../../api/driver-protocol.ts';
import type { Settings } from '../../api/settings.ts';
import { JobError, messageOf } from '../../common/errors.ts';
import type { Metrics } from '../../common/metrics.ts';
import { totalOf } from '../../common/numbers.ts';
import type { Connectors } from '../catalog/connector.ts';
import { Executor } from '../executor/executor.ts';
import { taskWriterOf } from '../executor/task-writer.ts';
import type { Kernel } from '../kernel/kernel.ts';
import type { WantedBlock } from '../protocol/block.ts';
import { type Attempt, attemptName, type Holder, producerOf } from '../protocol/block.ts';
import { unpackWanted } from '../protocol/block-lists.ts';
import type { RunEvent } from '../protocol/events.ts';
import { DRIVER_ID } from '../protocol/events.ts';
import type { CacheUpdate, ExecutorCommand, Heartbeat, HeartbeatAnswer, Task, TaskResult } from '../protocol/rpc.ts';
import { Fetcher } from '../shuffle/fetcher.ts';
import { readNotices } from '../storage/read-notices.ts';
import { BroadcastStore } from './broadcast-store.ts';
import { Decommissioner } from './decommissioning.ts';
import { type ExecutorEndpoint, ExecutorHandle } from './executor-handle.ts';
import { MapOutputTracker, messagesOf } from './map-output-tracker.ts';
import { Outages } from './outages.ts';
import type { QueryHost, QueryOptions } from './query.ts';
import { Query } from './query.ts';
import { Replicator } from './replication.ts';
import type { OutputLocation } from './scheduler/output-locations.ts';
import { demandOf } from './scheduler/placement.ts';
import { step } from './scheduler/scheduler.ts';
import { type Command, initialState, type SchedulerEvent, type SchedulerState } from './scheduler/state.ts';

/** These frequent events leave every stored block with its holders, unless they make the scheduler drop an executor. */
const MOVING_NOTHING = new Set<SchedulerEvent['kind']>(['heartbeat', 'tick', 'taskSucceeded', 'stageSubmitted']);

const TICK_MS = 100;
/** Enough for every executor to learn of each in its next heartbeat. */
const MOST_LOST_NAMED = 100;

export interface PoolOptions {
  readonly settings: Settings;
  readonly connectors: Connectors;
  readonly token: string;
  /** The driver's own. With no executors in `settings`, the tasks run on it. */
  readonly kernel: Kernel;
  readonly metrics: Metrics;
}

/** Its events are those of executors that join and leave. */
export class ExecutorPool extends EventEmitter<{ event: [RunEvent] }> implements QueryHost {
  readonly options: PoolOptions;
  readonly outputs: MapOutputTracker;
  readonly broadcasts: BroadcastStore;
  readonly replicator: Replicator;
  readonly outages = new Outages();
  /** For each session, the shared values and saved files that outlast its queries. */
  readonly retained = new Map<object, readonly string[]>();
  readonly #state: SchedulerState;
  readonly #decommissioner: Decommissioner;
  readonly #inProcess: Executor | undefined;
  readonly #fetcher: Fetcher;
  readonly #executors = new Map<string, ExecutorHandle>();
  readonly #queries = new Map<number, Query>();
  readonly #lost = new Set<string>();
  readonly #retired = new Set<string>();
  /** The driver's own. */
  readonly #fetches = new Set<Promise<unknown>>();
  readonly #stopped = new AbortController();
  readonly #clock: NodeJS.Timeout;
  #lastQuery = 0;

  constructor(options: PoolOptions) {
    super();
    const { settings, token, kernel } = options;
    this.options = options;
    this.#state = initialState(settings);
    this.broadcasts = new BroadcastStore(join(kernel.scratch, 'values'));
    this.outputs = new MapOutputTracker({
      tuning: settings,
      abort: async (spec, messages) =>
        (await taskWriterOf(options.connectors, spec)).abort(spec.payload, messages, kernel.scratch),
      holdersOf: (stage, task) => this.#holdersOf(stage, task),
    });
    this.replicator = new Replicator(this.#state, {
      isReplicated: (stage) => this.outputs.isReplicated(stage),
      copy: (id, executor) => this.#copy(id, executor),
    });
    this.#decommissioner = new Decommissioner(this.#state, {
      replicator: this.replicator,
      rpcsOf: (executor) => this.#executors.get(executor)?.rpcs ?? [],
      fetches: () => [...this.#fetches, ...[...this.#executors.values()].flatMap(({ fetches }) => fetches)],
      post: (event) => this.post(event),
      retire: (executor, moved) => this.#retire(executor, moved),
    });
    const pathOfValue = async (id: string): Promise<string> => this.broadcasts.find(id) as string;
    if (settings.executors === 0)
      this.#inProcess = new Executor({ ...options, id: DRIVER_ID, size: settings.driver, pathOfValue });
    this.#fetcher = this.#inProcess?.fetcher ?? new Fetcher(token);
    this.setMaxListeners(0);
    setMaxListeners(0, this.signal);
    this.#clock = setInterval(() => this.#tick(), TICK_MS);
    this.#tick();
  }

  /** Aborted, with the cause as its reason, once no more work will be done. */
  get signal(): AbortSignal {
    return this.#stopped.signal;
  }

  get endpoints(): ExecutorEndpoint[] {
    return [...this.#executors.values()].map(({ endpoint }) => endpoint);
  }

  startQuery(options: QueryOptions): Query {
    const query = new Query(this, ++this.#lastQuery, options);
    this.#queries.set(query.id, query);
    if (this.signal.aborted) query.cancel(this.signal.reason);
    return query;
  }

  status(): PoolStatus {
    const executors = [...this.#executors.keys()].filter((id) => id !== DRIVER_ID);
    const { limit } = this.#decommissioner;
    return { executors, limit, demand: demandOf(this.#state), isDone: this.signal.aborted };
  }

  update({ limit, gone }: PoolUpdate): void {
    this.#decommissioner.limit = limit;
    for (const { executor, cause } of gone) this.loseExecutor(executor, cause);
  }

  /** The first one registers the executor. */
  heartbeat(endpoint: ExecutorEndpoint, status: Partial<Heartbeat> = {}): HeartbeatAnswer {
    const { id, slots } = endpoint;
    const stop = this.signal.aborted || this.#retired.has(id);
    if (!stop) {
      const isNew = !this.#executors.has(id);
      if (isNew) {
        this.#executors.set(id, new ExecutorHandle(endpoint));
        this.#lost.delete(id);
        this.emit('event', { kind: 'executorJoined', executor: id, slots });
      }
      this.post({ kind: 'heartbeat', executor: id, slots });
      if (isNew) void this.replicator.topUp();
      for (const attempt of status.fetched ?? []) this.#executors.get(id)?.hasFetched(attempt);
      this.outages.report(id, status.waitingFor);
    }
    return { stop, lost: [...this.#lost].slice(-MOST_LOST_NAMED) };
  }

  loseExecutor(executor: string, cause: string): void {
    this.post({ kind: 'executorLost', executor, cause });
  }

  /** Cancels every query, and lets the executors go. */
  stop(reason: unknown): void {
    clearInterval(this.#clock);
    this.#stopped.abort(reason);
    for (const query of this.#queries.values()) query.cancel(reason);
    for (const executor of this.#executors.values()) executor.cancelAll();
  }

  async close(): Promise<void> {
    this.stop(new JobError('Cancelled', 'The work is over.'));
    await this.#inProcess?.close();
  }

  /** Gives the scheduler an event. It says whether that made an attempt its task's winner, with this `result`. */
  post(event: SchedulerEvent, result?: [Task, TaskResult]): boolean {
    if (this.signal.aborted) return false;
    try {
      const commands = step(this.#state, event, performance.now());
      const mayMove = !MOVING_NOTHING.has(event.kind);
      if (mayMove || commands.some(({ kind }) => kind === 'dropExecutor')) this.outputs.moved();
      for (const command of commands) this.#execute(command, result);
      return commands[0]?.kind === 'accept';
    } catch (error) {
      this.stop(error);
      return false;
    }
  }

  /** No executor that holds blocks retires before this fetch has ended. */
  fetch(blocks: readonly WantedBlock[], folder: string, signal: AbortSignal): Promise<string[]> {
    const fetch = this.#fetcher.fetch(blocks, { tuning: this.options.settings, folder, signal });
    this.#fetches.add(fetch);
    return fetch.finally(() => this.#fetches.delete(fetch));
  }

  /** An executor that does not answer is left to its heartbeat's lapse. */
  async sendToAll(command: ExecutorCommand): Promise<void> {
    await Promise.allSettled([...this.#executors.values()].map((executor) => this.#send(executor, command)));
  }

  cancelAttempts(query: number): void {
    for (const executor of this.#executors.values()) executor.cancelAll(query);
    this.post({ kind: 'queryCancelled', query });
  }

  async removeQuery(query: number): Promise<void> {
    this.#queries.delete(query);
    const [oldestOpen = this.#lastQuery + 1] = this.#queries.keys();
    const retained = [...this.retained.values()].flat();
    await this.sendToAll({ kind: 'close', query, oldestOpen, retained });
    this.broadcasts.release(query, new Set([...this.retained.values()].flat()));
    await this.outputs.remove(query);
  }

  #queryOf(stage: number): Query | undefined {
    return this.#queries.get(this.outputs.queryOf(stage) ?? 0);
  }

  #holdersOf(stage: number, task: number): Holder[] {
    const holders = this.#state.stages.get(stage)?.tasks[task]?.winner?.holders ?? [];
    return holders.map((executor) => ({ executor, url: this.#executors.get(executor)?.endpoint.url ?? '' }));
  }

  #tick(): void {
    // An executor inside the driver is alive for as long as the driver is.
    const waitingFor = readNotices.outage();
    if (this.#inProcess) this.heartbeat(inProcessEndpoint(this.#inProcess, this.options.settings), { waitingFor });
    else this.outages.report(DRIVER_ID, waitingFor);
    this.post({ kind: 'tick' });
    this.#decommissioner.tick(performance.now());
  }

  #execute(command: Command, result: [Task, TaskResult] | undefined): void {
    if (command.kind === 'dropExecutor') this.#drop(command.executor, command.cause);
    else if (command.kind === 'cancel') for (const one of this.#executors.values()) one.cancel(attemptName(command.id));
    else if (command.kind === 'fail') {
      const { query, failure, stack } = command;
      this.#queries.get(query)?.cancel(Object.assign(new JobError(failure.reason, failure.message), { stack }));
    } else {
      const query = this.#queryOf('id' in command ? command.id.stage : command.stage);
      try {
        // A listener may have cancelled it since the scheduler gave this command.
        if (command.kind !== 'launch') query?.handle(command, result);
        else if (query?.signal.aborted === false) this.#launch(query, command);
      } catch (error) {
        query?.cancel(error);
      }
    }
  }

  #launch(query: Query, { id, executor }: Extract<Command, { kind: 'launch' }>): void {
    const task = this.outputs.task(id);
    const handle = this.#executors.get(executor) as ExecutorHandle;
    void handle.track(query.id, attemptName(id), async (signal) => {
      try {
        const outcome = await handle.endpoint.runTask(task, signal);
        if ('cache' in outcome) this.#noteEvictions(executor, outcome.cache);
        if (outcome.kind !== 'done') return void this.post({ kind: 'taskFailed', id, fault: outcome });
        for (const message of outcome.warnings ?? []) query.record({ kind: 'warning', message });
        if (!this.post({ kind: 'taskSucceeded', id }, [task, outcome]))
          this.outputs.discard(task.sink, messagesOf([outcome]));
      } catch (error) {
        if (!signal.aborted) this.loseExecutor(executor, messageOf(error));
      }
    });
  }

  #retire(executor: string, moved: readonly OutputLocation[]): void {
    if (this.signal.aborted || !this.#executors.has(executor)) return;
    const blocks = moved.flatMap(({ id }) => this.#copyCommand(id)?.blocks ?? []).flatMap(unpackWanted);
    this.#retired.add(executor);
    this.emit('event', { kind: 'executorRetired', executor, movedBytes: totalOf(blocks, 'bytes') });
    this.loseExecutor(executor, 'it was retired');
  }

  #drop(executor: string, cause: string): void {
    this.#executors.get(executor)?.cancelAll();
    this.#executors.delete(executor);
    this.outages.report(executor, undefined);
    if (!this.#retired.has(executor)) {
      this.#lost.add(executor);
      this.#fetcher.giveUpOn([executor]);
      this.emit('event', { kind: 'executorLost', executor, cause, isOomKilled: isOomKill(cause) });
    }
    void this.replicator.topUp();
  }

  /** The RPC counts as in flight until `done` has been called. */
  async #send(executor: ExecutorHandle, command: ExecutorCommand, done?: () => void): Promise<void> {
    this.signal.throwIfAborted();
    await executor.track(command.query, command, async (signal) => {
      const update = await executor.endpoint.send(command, signal);
      done?.();
      this.#noteEvictions(executor.endpoint.id, update);
    });
  }

  /** Nothing, once its query has ended. */
  #copyCommand(id: Attempt): Extract<ExecutorCommand, { kind: 'copy' }> | undefined {
    return this.#state.stages.has(id.stage) && this.#queryOf(id.stage) ? this.outputs.copyCommand(id) : undefined;
  }

  async #copy(id: Attempt, executor: string): Promise<boolean> {
    const command = this.#copyCommand(id);
    if (!command) return true;
    const copied = (): void => void this.post({ kind: 'outputCopied', id, executor });
    return this.#send(this.#executors.get(executor) as ExecutorHandle, command, copied).then(
      () => true,
      () => false,
    );
  }

  #noteEvictions(executor: string, { evicted }: CacheUpdate): void {
    if (evicted.length === 0) return;
    for (const query of this.#queries.values()) {
      const blocks = evicted.filter((block) => this.#queryOf(producerOf(block).stage) === query);
      if (blocks.length > 0) query.record({ kind: 'cacheEvicted', executor, blocks });
    }
    for (const block of evicted) this.post({ kind: 'outputEvicted', id: producerOf(block), executor });
  }
}

function inProcessEndpoint(executor: Executor, { driver }: Settings): ExecutorEndpoint {
  return {
    id: DRIVER_ID,
    url: '',
    slots: driver.slots,
    runTask: (task, signal) => executor.runTask(task, signal),
    send: (command, signal) => executor.receive(command, signal),
  };
}
