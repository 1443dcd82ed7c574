// Everywhere that a run's results go, and the order in which they get there.
import { JobError } from '../../../api/errors.ts';
import type { Launch } from '../../../api/launch.ts';
import { formatOf } from '../../../api/output-spec.ts';
import type { Report } from '../../../api/report.ts';
import type { BoundJob } from '../../job/binding.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import type { MysqlOutput } from '../mysql/output.ts';
import { FileOutput } from './file-output.ts';
import type { ResultTable, TableShape } from './result-table.ts';
import { stagingAt } from './staging-choice.ts';

export interface DestinationOptions {
  readonly launch: Launch;
  readonly kernel: Kernel;
  readonly eventLog: string;
  readonly warn: (message: string) => void;
  readonly onStaging: ((root: string) => void) | undefined;
  readonly signal: AbortSignal;
}

export class Destinations {
  readonly #options: DestinationOptions;
  #files: FileOutput | undefined;
  #mysql: MysqlOutput | undefined;

  constructor(options: DestinationOptions) {
    this.#options = options;
  }

  /** The parameters of the task row that the manifest names, if it names one. */
  async taskParams(): Promise<Record<string, unknown>> {
    const { launch, signal } = this.#options;
    if (!launch.spec.output?.mysql) return {};
    const { MysqlOutput } = await import('../mysql/output.ts');
    this.#mysql = new MysqlOutput(launch.spec.output.mysql, signal);
    return this.#mysql.adoptTask();
  }

  /** Fails now, and not after the work, if a destination cannot be used. */
  async begin({ definition, spec, params }: BoundJob): Promise<void> {
    const { name, namespace } = this.#options.launch;
    this.#files = await this.#filesAt(spec.output?.path);
    await this.#files?.begin(Object.keys(definition.tables ?? {}));
    await this.#mysql?.begin({ name, namespace, type: definition.name ?? 'script', params });
  }

  /** For a table that the executors write. */
  get files(): FileOutput {
    if (this.#files) return this.#files;
    throw new JobError('InvalidSpec', 'write needs spec.output.path. To put a table in MySQL, return it from run.');
  }

  /** The same for tables that exist already, once the results' columns are known. */
  async checkTables(tables: readonly TableShape[]): Promise<void> {
    for (const { name } of tables) await this.#files?.claim(name);
    await this.#mysql?.checkTables(tables);
  }

  /** Stages the files, then commits to MySQL. Until that commit, a failure has changed no result. */
  async commit(tables: readonly ResultTable[], params: unknown): Promise<string | undefined> {
    const { kernel, warn, signal } = this.#options;
    for (const table of tables) await this.#files?.stage(kernel, table, signal);
    signal.throwIfAborted();
    await this.#mysql?.commit(tables, { kernel, params, warn });
    return this.#mysql?.taskId;
  }

  async publish(report: Report): Promise<void> {
    await this.#files?.publish(report);
  }

  /** The destination may be the very thing that failed, so a second error here is dropped for the first. */
  async recordFailure(report: Report): Promise<void> {
    const written = this.#options.launch.spec.output?.path;
    const files = this.#files ?? (await this.#filesAt(written?.includes('{{') ? undefined : written));
    await Promise.allSettled([files?.recordFailure(report), this.#mysql?.recordFailure()]);
  }

  async #filesAt(folder: string | undefined): Promise<FileOutput | undefined> {
    const { launch, kernel, eventLog, onStaging, signal } = this.#options;
    const { escapeFormulas = true } = launch.spec.output ?? {};
    if (folder === undefined) return undefined;
    const staging = await stagingAt(folder, { runId: launch.runId, scratch: kernel.scratch, signal });
    onStaging?.(staging.root);
    return new FileOutput({ staging, format: formatOf(launch.spec), escapeFormulas, eventLog });
  }
}
