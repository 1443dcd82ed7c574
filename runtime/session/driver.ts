// A driver's parts and their lifetime: its DuckDB, its server, its event log and its executors.

import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Report } from '../../api/report.ts';
import { driverMemoryField, type Settings } from '../../api/settings.ts';
import { failureOf, JobError } from '../../common/errors.ts';
import { type Address, type Server, serve } from '../../common/http-server.ts';
import { jobLabels, Metrics } from '../../common/metrics.ts';
import type { Connectors } from '../catalog/connector.ts';
import { BroadcastStore } from '../cluster/broadcast-store.ts';
import { Dispatcher } from '../cluster/dispatcher.ts';
import { serveRunMetrics } from '../cluster/driver-metrics.ts';
import { addDriverRoutes } from '../cluster/routes.ts';
import { Executor } from '../executor/executor.ts';
import { serveMemory } from '../executor/task-metrics.ts';
import { taskWriterOf } from '../executor/task-writer.ts';
import { Kernel } from '../kernel/kernel.ts';
import { KernelError } from '../kernel/kernel-error.ts';
import type { Row } from '../kernel/sql.ts';
import { EventLog } from '../observe/event-log.ts';
import { producerOf } from '../protocol/block.ts';
import { DRIVER_ID, EVENT_LOG_VERSION, type Outcome } from '../protocol/events.ts';
import type { StageRunner } from '../protocol/stage.ts';
import { FetchError, Fetcher } from '../shuffle/fetcher.ts';
import { readBlocksSql } from '../shuffle/serializer.ts';
import { History } from './history.ts';

export interface DriverOptions {
  readonly runId: string;
  readonly name: string;
  readonly schedule?: string | undefined;
  readonly settings: Settings;
  readonly connectors: Connectors;
  readonly token: string;
  readonly address: Address;
  readonly scratch: string;
  /** The value of `now()`. By default it is the driver's start. */
  readonly now?: string | undefined;
  /** Where the event log goes as it is written. By default that is in `scratch`. */
  readonly eventLogPath?: string | undefined;
  /** The attempt's own folder, under the chart's `historyPath`. */
  readonly history?: string | undefined;
  /** Hears of each folder outside `scratch` that a killed run would leave behind. */
  readonly onStaging?: (root: string) => void;
}

export interface LocalBlock {
  readonly path: string;
  readonly rows: number;
  /** The task that wrote it. */
  readonly task: number;
}

type Persist = (report: Report) => Promise<void>;

export class Driver implements StageRunner {
  readonly options: DriverOptions;
  readonly kernel: Kernel;
  readonly eventLog: EventLog;
  readonly dispatcher: Dispatcher;
  readonly values: BroadcastStore;
  /** Settles when the launcher says that it has the outcome, with its cause if it has failed the job itself. */
  readonly released: Promise<string | undefined>;
  readonly metrics: Metrics;
  readonly #executor: Executor | undefined;
  readonly #fetcher: Fetcher;
  readonly #history: History;
  #server: Server | undefined;
  #release: (cause: string | undefined) => void = () => undefined;
  #downloads = 0;

  private constructor(options: DriverOptions, kernel: Kernel) {
    const { runId, name, settings, token, scratch } = options;
    this.options = options;
    this.kernel = kernel;
    const { history: folder, eventLogPath = join(scratch, `events-${runId}.jsonl`) } = options;
    const start = { version: EVENT_LOG_VERSION, runId, name, settings, history: folder };
    this.eventLog = new EventLog(eventLogPath, { kind: 'runStarted', ...start });
    this.#history = new History(this.eventLog, { folder, runId, scratch });
    this.dispatcher = new Dispatcher(this.eventLog, settings, async (spec, messages) =>
      (await taskWriterOf(options.connectors, spec)).abort(spec.payload, messages, scratch),
    );
    this.values = new BroadcastStore(join(scratch, 'values'));
    this.released = new Promise((resolve) => {
      this.#release = resolve;
    });

    const metrics = new Metrics('driver', jobLabels(name, options.schedule));
    serveRunMetrics(metrics, this.eventLog, this.dispatcher);
    serveMemory(metrics, kernel, settings.driver.memoryBytes);
    this.metrics = metrics;
    const pathOfValue = async (id: string): Promise<string> => this.values.find(id) as string;
    const executor =
      settings.executors > 0
        ? undefined
        : new Executor({
            id: DRIVER_ID,
            connectors: options.connectors,
            token,
            kernel,
            metrics,
            size: settings.driver,
            pathOfValue,
          });
    this.#executor = executor;
    this.#fetcher = executor?.fetcher ?? new Fetcher(token);
    this.eventLog.on('event', (event) => event.kind === 'executorLost' && this.#fetcher.giveUpOn([event.executor]));
    if (!executor) return;
    this.dispatcher.adopt({
      id: DRIVER_ID,
      url: '',
      slots: settings.driver.slots,
      run: (task, signal) => executor.run(task, signal),
      tend: (chore, signal) => executor.tend(chore, signal),
    });
  }

  static async start(options: DriverOptions): Promise<Driver> {
    const { settings, scratch, address, token, now } = options;
    const { driver: memory, timeZone } = settings;
    const memoryField = driverMemoryField(settings);
    const kernel = await Kernel.open({ threads: memory.slots, memory, memoryField, scratch, timeZone, now });
    const driver = new Driver(options, kernel);
    const parts = {
      token,
      eventLog: driver.eventLog,
      dispatcher: driver.dispatcher,
      values: driver.values,
      history: driver.#history,
      release: driver.#release,
    };
    driver.#server = await serve({
      address,
      token,
      metrics: driver.metrics,
      routes: (app) => addDriverRoutes(app, parts),
    });
    return driver;
  }

  get url(): string {
    return this.#server?.url ?? '';
  }

  run(stage: Parameters<StageRunner['run']>[0]): ReturnType<StageRunner['run']> {
    return this.dispatcher.run(stage);
  }

  record(event: Parameters<StageRunner['record']>[0]): void {
    this.eventLog.record(event);
  }

  rowsOf({ stage, columns }: Parameters<StageRunner['rowsOf']>[0]): Promise<Row[]> {
    return this.withBlocks(stage, (blocks) => {
      const paths = blocks.map(({ path }) => path);
      return this.kernel.query(readBlocksSql(paths, columns, this.options.settings.serializer), this.dispatcher.signal);
    });
  }

  async pin(stage: number): Promise<string[]> {
    return (await this.download(stage)).map(({ path }) => this.values.adopt(path));
  }

  /** The same as `download`, for files that are needed only for a moment. `use` may write more into `folder`. */
  async withBlocks<T>(stage: number, use: (blocks: LocalBlock[], folder: string) => Promise<T>): Promise<T> {
    const folder = this.#newFolder();
    try {
      return await use(await this.download(stage, folder), folder);
    } finally {
      await rm(folder, { recursive: true, force: true });
    }
  }

  /** Brings a stage's output here, and has any part that is lost on the way computed again. */
  async download(stage: number, folder = this.#newFolder()): Promise<LocalBlock[]> {
    const { dispatcher } = this;
    for (;;) {
      const blocks = dispatcher.outputs.blocks({ stage });
      try {
        const paths = await dispatcher.reading(
          this.#fetcher.fetch(blocks, { tuning: this.options.settings, folder, signal: dispatcher.signal }),
        );
        return blocks.map(({ id, rows }, index) => ({ path: paths[index] as string, rows, task: producerOf(id).task }));
      } catch (error) {
        if (!(error instanceof FetchError)) throw error;
        await dispatcher.recover(error.producer, error.message);
      }
    }
  }

  /** Ends a stream's batch. Only the values and the files that `keep` names stay. */
  async forget(keep: readonly string[]): Promise<void> {
    await this.dispatcher.forget(keep);
    this.values.keepOnly(keep);
    await rm(join(this.options.scratch, 'results'), { recursive: true, force: true });
  }

  /** Lets the executors go. */
  endWork(): void {
    this.dispatcher.stop(new JobError('Cancelled', 'The work is over.'));
  }

  finish(outcome: Outcome, persist: Persist = async () => undefined): Promise<Report> {
    this.endWork();
    return this.eventLog.finish({ kind: 'runFinished', ...outcome, driverUsage: this.metrics.usage() }, (report) =>
      persist(report).finally(() => this.#history.save(report)),
    );
  }

  fail(error: unknown, persist?: Persist): Promise<Report> {
    const failure = failureOf((error instanceof KernelError && error.toJobError()) || error);
    return this.finish({ tables: {}, failure }, persist);
  }

  async close(): Promise<void> {
    this.endWork();
    await this.#server?.close();
    await Promise.all([this.#executor?.close(), this.dispatcher.outputs.tidied(), this.#history.close()]);
    await this.kernel.close();
    this.metrics.close();
  }

  #newFolder(): string {
    return join(this.options.scratch, 'results', String(this.#downloads++));
  }
}
