// A driver's parts and their lifetime: its DuckDB, its server, its journal and its executors.
import { join } from 'node:path';
import { failureOf, JobError } from '../../api/errors.ts';
import { type Address, type Server, serve } from '../../api/http-server.ts';
import { Metrics } from '../../api/metrics.ts';
import type { Report } from '../../api/report.ts';
import type { Settings } from '../../api/settings.ts';
import { DRIVER_ID, EVENT_LOG_VERSION, type Outcome } from '../events/event.ts';
import { Journal } from '../events/journal.ts';
import { Executor } from '../executor/executor.ts';
import { Kernel } from '../kernel/kernel.ts';
import { KernelError } from '../kernel/kernel-error.ts';
import type { Stored } from '../plan/exchanges.ts';
import type { Node } from '../plan/node.ts';
import { Planner } from '../plan/planner.ts';
import { FetchError, fetchBlocks } from '../shuffle/fetcher.ts';
import { Dispatcher } from './dispatcher.ts';
import { addDriverRoutes } from './routes.ts';

export interface DriverOptions {
  readonly runId: string;
  readonly name: string;
  readonly settings: Settings;
  readonly token: string;
  readonly address: Address;
  readonly scratch: string;
  /** Hears of each folder outside `scratch` that a killed run would leave behind. */
  readonly onStaging?: (root: string) => void;
}

export interface LocalBlock {
  readonly path: string;
  readonly rows: number;
}

type Persist = (report: Report) => Promise<void>;

export class Driver {
  readonly options: DriverOptions;
  readonly kernel: Kernel;
  readonly journal: Journal;
  readonly dispatcher: Dispatcher;
  /** Settles when the launcher says that it has the outcome. */
  readonly released: Promise<void>;
  readonly #metrics: Metrics;
  readonly #executor: Executor | undefined;
  #server: Server | undefined;
  #release = (): void => undefined;
  #downloads = 0;

  private constructor(options: DriverOptions, kernel: Kernel) {
    const { runId, name, settings, token, scratch } = options;
    this.options = options;
    this.kernel = kernel;
    this.journal = new Journal(join(scratch, `events-${runId}.jsonl`));
    this.journal.record({ kind: 'runStarted', version: EVENT_LOG_VERSION, runId, name, settings });
    this.dispatcher = new Dispatcher(this.journal);
    this.released = new Promise((resolve) => {
      this.#release = resolve;
    });

    const metrics = new Metrics('driver', { analysis_job: name });
    metrics.beforeScrape(() => {
      for (const [stage, ratio] of this.journal.tally.skews())
        metrics.get('quern_stage_skew_ratio').set({ stage }, ratio);
    });
    this.#metrics = metrics;
    if (settings.executors > 0) return;
    const executor = new Executor({ id: DRIVER_ID, token, kernel, metrics, scratch });
    this.dispatcher.adopt({
      id: DRIVER_ID,
      url: '',
      slots: settings.driver.slots,
      run: (task, signal) => executor.run(task, signal),
    });
    this.#executor = executor;
  }

  static async start(options: DriverOptions): Promise<Driver> {
    const { settings, scratch, address, token } = options;
    const { slots: threads, memoryBytes } = settings.driver;
    const driver = new Driver(
      options,
      await Kernel.open({ threads, memoryBytes, scratch, timeZone: settings.timeZone }),
    );
    const parts = { token, journal: driver.journal, dispatcher: driver.dispatcher, release: driver.#release };
    driver.#server = await serve({
      address,
      token,
      metrics: driver.#metrics,
      routes: (app) => addDriverRoutes(app, parts),
    });
    return driver;
  }

  get url(): string {
    return this.#server?.url ?? '';
  }

  planner(roots: readonly Node[]): Planner {
    return new Planner(roots, this.options.settings, (stage) => this.dispatcher.run(stage));
  }

  /** Brings a stage's output here, and has any part that is lost on the way computed again. */
  async download({ stage }: Stored): Promise<LocalBlock[]> {
    const { token, scratch } = this.options;
    for (;;) {
      const blocks = this.dispatcher.outputs.blocks({ stage });
      const folder = join(scratch, 'results', String(this.#downloads++));
      try {
        const paths = await fetchBlocks(blocks, {
          token,
          local: this.#executor,
          folder,
          signal: this.dispatcher.signal,
        });
        return blocks.map(({ rows }, index) => ({ path: paths[index] as string, rows }));
      } catch (error) {
        if (!(error instanceof FetchError)) throw error;
        await this.dispatcher.recover(error.producer, error.message);
      }
    }
  }

  /** Lets the executors go. */
  endWork(): void {
    this.dispatcher.stop(new JobError('Cancelled', 'The work is over.'));
  }

  finish(outcome: Outcome, persist: Persist = async () => undefined): Promise<Report> {
    this.endWork();
    return this.journal.finish({ kind: 'runFinished', ...outcome, driverUsage: this.#metrics.usage() }, persist);
  }

  fail(error: unknown, persist?: Persist): Promise<Report> {
    const failure = failureOf((error instanceof KernelError && error.toJobError()) || error);
    return this.finish({ tables: {}, failure }, persist);
  }

  async close(): Promise<void> {
    this.endWork();
    await this.#server?.close();
    await this.kernel.close();
    this.#metrics.close();
  }
}
