// A session: one job's clock, event log, accumulators and queries, on a pool that it is given and does not own.

import { addAbortListener, setMaxListeners } from 'node:events';
import { join } from 'node:path';
import type { Report } from '../../api/report.ts';
import type { Settings } from '../../api/settings.ts';
import { failureOf, JobError } from '../../common/errors.ts';
import type { ExecutorPool } from '../cluster/executor-pool.ts';
import type { Query } from '../cluster/query.ts';
import type { Clock, Kernel } from '../kernel/kernel.ts';
import { KernelError } from '../kernel/kernel-error.ts';
import { EventLog } from '../observe/event-log.ts';
import type { Outcome, RunEvent } from '../protocol/events.ts';
import { EVENT_LOG_VERSION } from '../protocol/events.ts';
import { Accumulators } from './accumulators.ts';
import { BadRows } from './bad-rows.ts';
import { History } from './history.ts';

export interface SessionOptions {
  readonly runId: string;
  readonly name: string;
  /** The value of `now()`. By default it is the session's start. */
  readonly now?: string | undefined;
  /** Where the event log goes as it is written. By default that is in the scratch folder. */
  readonly eventLogPath?: string | undefined;
  /** The attempt's own folder, under the chart's `historyPath`. */
  readonly history?: string | undefined;
  /** Is told of each folder outside the scratch folder that a killed run would leave behind. */
  readonly onStaging?: (root: string) => void;
}

type PersistReport = (report: Report) => Promise<void>;

export class Session {
  readonly pool: ExecutorPool;
  readonly options: SessionOptions;
  readonly settings: Settings;
  readonly kernel: Kernel;
  readonly eventLog: EventLog;
  readonly history: History;
  /** These two start anew with a query that no other overlaps, such as each micro-batch. */
  readonly accumulators = new Accumulators();
  readonly badRows = new BadRows();
  readonly #queries = new Set<Query>();
  readonly #stopped = new AbortController();
  readonly #onPoolStop: Disposable;

  constructor(pool: ExecutorPool, options: SessionOptions) {
    const { settings, kernel } = pool.options;
    const { scratch } = kernel;
    const { runId, name, history, now = new Date().toISOString() } = options;
    this.pool = pool;
    this.options = options;
    this.settings = settings;
    this.kernel = kernel.withClock({ now });
    const start = { version: EVENT_LOG_VERSION, runId, name, settings, history };
    const { eventLogPath = join(scratch, `events-${runId}.jsonl`) } = options;
    this.eventLog = new EventLog(eventLogPath, { kind: 'runStarted', ...start });
    this.history = new History(this.eventLog, { folder: history, runId, scratch });
    for (const { id, slots } of pool.endpoints) this.record({ kind: 'executorJoined', executor: id, slots });
    pool.on('event', this.record);
    this.#onPoolStop = addAbortListener(pool.signal, () => this.cancel(pool.signal.reason));
    setMaxListeners(0, this.signal);
  }

  /** Aborted, with the cause as its reason, once the session will run no more tasks. */
  get signal(): AbortSignal {
    return this.#stopped.signal;
  }

  readonly record = (event: RunEvent): void => this.eventLog.record(event);

  readonly warn = (message: string, withoutValues?: string): void =>
    this.record({ kind: 'warning', message, withoutValues });

  /** Runs `use` as one query, and closes that however it ends. */
  async withQuery<T>(clock: Partial<Clock>, use: (query: Query) => Promise<T>): Promise<T> {
    if (this.#queries.size === 0) {
      this.accumulators.clear();
      this.badRows.clear();
    }
    const query = this.pool.startQuery({
      kernel: this.kernel.withClock(clock),
      onEvent: (event) => {
        if (event.kind === 'stageFinished') this.accumulators.finishStage(event.stage);
        this.record(event);
      },
      onTaskResult: (task, { additions, inputs }) => {
        this.accumulators.accept(task.id, additions);
        this.badRows.add(task, inputs);
      },
    });
    this.#queries.add(query);
    if (this.signal.aborted) query.cancel(this.signal.reason);
    try {
      return await use(query);
    } finally {
      this.#queries.delete(query);
      await query.close();
    }
  }

  /** These shared values and saved files, and no others of this session, outlast the queries that use them. */
  retain(names: readonly string[]): void {
    this.pool.retained.set(this, names);
  }

  /** Cancels its queries, and any later one. */
  cancel(reason: unknown = new JobError('Cancelled', 'The work is over.')): void {
    this.#stopped.abort(reason);
    for (const query of this.#queries) query.cancel(reason);
  }

  finish(outcome: Outcome, persist: PersistReport = async () => undefined): Promise<Report> {
    this.cancel();
    const driverUsage = this.pool.options.metrics.usage();
    return this.eventLog.finish({ kind: 'runFinished', ...outcome, driverUsage }, (report) =>
      persist(report).finally(() => this.history.save(report)),
    );
  }

  fail(error: unknown, persist?: PersistReport): Promise<Report> {
    const cause = (error instanceof KernelError && error.toJobError()) || error;
    const memoryField = cause instanceof JobError ? cause.memoryField : undefined;
    return this.finish({ tables: {}, failure: failureOf(cause), memoryField }, persist);
  }

  async close(): Promise<void> {
    this.cancel();
    this.pool.off('event', this.record);
    this.#onPoolStop[Symbol.dispose]();
    // What it retained goes with the next query that is closed.
    if (this.pool.retained.delete(this)) await this.withQuery({}, async () => undefined);
    await this.history.close();
  }
}
