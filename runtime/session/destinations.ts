// Everywhere that a run's results go, and the order in which they get there.

import { isS3 } from '../../api/fields.ts';
import type { InputSpec } from '../../api/input-spec.ts';
import type { Launch } from '../../api/launch.ts';
import type { Report } from '../../api/report.ts';
import { JobError } from '../../common/errors.ts';
import type { Committed } from '../catalog/commit-record.ts';
import { FileOutput } from '../connectors/files/output/file-output.ts';
import type { MysqlOutput } from '../connectors/mysql/output.ts';
import type { Kernel } from '../kernel/kernel.ts';
import type { EventLog } from '../observe/event-log.ts';
import type { BoundJob } from '../sdk/job/binding.ts';
import { DiskStaging } from '../storage/staging/disk-staging.ts';
import { stagingAt } from '../storage/staging/staging-choice.ts';
import type { ResultTable } from './result-table.ts';

export interface DestinationOptions {
  readonly launch: Launch;
  readonly kernel: Kernel;
  readonly eventLog: EventLog;
  readonly warn: (message: string) => void;
  readonly onStaging: ((root: string) => void) | undefined;
  readonly signal: AbortSignal;
}

/** Of the inputs that the run reads, and that have this field. */
function fieldOfInputs<Field extends 'path' | 'mysql'>(
  job: BoundJob | undefined,
  field: Field,
): Record<string, NonNullable<InputSpec[Field]>> {
  const entries = Object.keys(job?.inputs ?? {}).map((name) => [name, job?.spec.inputs?.[name]?.[field]]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** A job that could not be bound has a folder only if its path needs no date. */
export async function filesOf(
  job: BoundJob | undefined,
  options: Omit<DestinationOptions, 'warn'>,
): Promise<FileOutput | undefined> {
  const { launch, kernel, eventLog, onStaging, signal } = options;
  const folder = (job ?? launch).spec.output?.path;
  if (folder === undefined || (!job && folder.includes('{{'))) return undefined;
  const inputs = fieldOfInputs(job, 'path');
  const staging = await stagingAt(folder, { runId: launch.runId, scratch: kernel.scratch, signal });
  onStaging?.(staging.root);
  return new FileOutput({ staging, launch, inputs, eventLog, signal });
}

export class Destinations {
  readonly #options: DestinationOptions;
  #job: BoundJob | undefined;
  #files: FileOutput | undefined;
  #mysql: MysqlOutput | undefined;
  /** What an attempt of this run has committed to MySQL. */
  #inMysql: Committed | undefined;

  constructor(options: DestinationOptions) {
    this.#options = options;
  }

  /** The parameters of the task row that the manifest names, if it names one. */
  async taskParams(): Promise<Record<string, unknown>> {
    const { launch, signal } = this.#options;
    if (!launch.spec.output?.mysql) return {};
    const { MysqlOutput } = await import('../connectors/mysql/output.ts');
    this.#mysql = new MysqlOutput(launch.spec.output.mysql, launch.runId, signal);
    this.#inMysql = launch.attempts && (await this.#mysql.committedBy(launch.attempts));
    return this.#mysql.adoptTask(this.#inMysql !== undefined);
  }

  /**
   * The outcome of an earlier attempt that came as far as the commit: MySQL's, or with no MySQL the files' record. All
   * that is then left to do is to publish.
   */
  async open(job: BoundJob): Promise<Committed | undefined> {
    const { attempts } = this.#options.launch;
    this.#job = job;
    this.#files = await filesOf(job, this.#options);
    if (!attempts || !this.#files) return this.#inMysql;
    return this.#files.inherit(attempts, ({ runId }) => !this.#mysql || runId === this.#inMysql?.runId);
  }

  /** Fails now, and not after the work, if a destination cannot be used. */
  async begin({ definition, params }: BoundJob): Promise<void> {
    const { name, namespace } = this.#options.launch;
    await this.#removeLeftovers();
    await this.#files?.begin(Object.keys(definition.tables ?? {}));
    await this.#mysql?.begin({ name, namespace, type: definition.name ?? 'script', params });
  }

  /** For a table that the executors write. */
  get files(): FileOutput {
    if (this.#files) return this.#files;
    throw new JobError('InvalidSpec', 'write needs spec.output.path. To put a table in MySQL, return it from run.');
  }

  /** Fails now if a table that exists already cannot take the results. */
  async checkTables(tables: readonly Omit<ResultTable, 'blocks' | 'serializer'>[]): Promise<void> {
    for (const { name } of tables) await this.#files?.claim(name);
    await this.#mysql?.checkTables(tables, this.#options.kernel, fieldOfInputs(this.#job, 'mysql'));
  }

  /** Stages the files and takes their folder's lease, then commits to MySQL. Until that commit, a failure has changed no result. */
  async commit(tables: readonly ResultTable[], params: unknown, done: Committed): Promise<string | undefined> {
    const { launch, kernel, warn, signal } = this.#options;
    const taskId = this.#mysql?.taskId;
    const outcome = launch.attempts && { ...done, taskId };
    for (const table of tables) await this.#files?.stage(kernel, table, signal);
    signal.throwIfAborted();
    await this.#files?.prepare(outcome);
    await this.#mysql?.commit(tables, { kernel, params, warn, outcome });
    return taskId;
  }

  async publish(report: Report): Promise<void> {
    await this.#files?.publish(report);
    await this.#removeLeftovers();
  }

  /** The destination may be the very thing that failed, so a second error here is dropped for the first. */
  async recordFailure(report: Report): Promise<void> {
    const files = this.#files ?? (await filesOf(undefined, this.#options));
    await Promise.allSettled([files?.recordFailure(report), this.#mysql?.recordFailure()]);
  }

  /** Of attempts that were killed. In S3 these are uploads, which only the bucket's lifecycle rule can find. */
  async #removeLeftovers(): Promise<void> {
    const folder = this.#job?.spec.output?.path;
    const { attempts = [] } = this.#options.launch;
    if (folder === undefined || isS3(folder)) return;
    for (const attempt of attempts) await new DiskStaging(folder, attempt).remove();
  }
}
