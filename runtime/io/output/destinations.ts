// Everywhere that a run's results go, and the order in which they get there.
import type { Launch } from '../../../api/launch.ts';
import type { Report } from '../../../api/report.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import type { MysqlOutput } from '../mysql/output.ts';
import { FileOutput } from './file-output.ts';
import type { ResultTable, TableShape } from './result-table.ts';

export interface DestinationOptions {
  readonly launch: Launch;
  readonly kernel: Kernel;
  readonly eventLog: string;
  readonly warn: (message: string) => void;
  readonly signal: AbortSignal;
}

export class Destinations {
  readonly #options: DestinationOptions;
  readonly #files: FileOutput | undefined;
  #mysql: MysqlOutput | undefined;

  constructor(options: DestinationOptions) {
    const { launch, eventLog } = options;
    const { path, format = 'csv', escapeFormulas = true } = launch.spec.output ?? {};
    this.#options = options;
    this.#files =
      path === undefined
        ? undefined
        : new FileOutput({ folder: path, runId: launch.runId, format, escapeFormulas, eventLog });
  }

  /** Fails now, and not after the work, if a destination cannot be used. */
  async begin(tables: readonly string[], params: unknown): Promise<void> {
    await this.#files?.begin(tables);
    const { launch, signal } = this.#options;
    const { name, namespace, spec } = launch;
    if (!spec.output?.mysql) return;
    const { MysqlOutput } = await import('../mysql/output.ts');
    this.#mysql = await MysqlOutput.begin(spec.output.mysql, { name, namespace, type: spec.analysis, params }, signal);
  }

  /** The same for tables that exist already, once the results' columns are known. */
  async checkTables(tables: readonly TableShape[]): Promise<void> {
    await this.#mysql?.checkTables(tables, this.#options.signal);
  }

  /** Stages the files, then commits to MySQL. Until that commit, a failure has changed no result. */
  async commit(tables: readonly ResultTable[], params: unknown): Promise<string | undefined> {
    const { kernel, warn, signal } = this.#options;
    for (const table of tables) await this.#files?.stage(kernel, table, signal);
    signal.throwIfAborted();
    await this.#mysql?.commit(tables, { kernel, params, warn, signal });
    return this.#mysql?.taskId;
  }

  async publish(report: Report): Promise<void> {
    await this.#files?.publish(report);
  }

  /** The destination may be the very thing that failed, so a second error here is dropped for the first. */
  async recordFailure(report: Report): Promise<void> {
    await Promise.allSettled([this.#files?.recordFailure(report), this.#mysql?.recordFailure()]);
  }
}
