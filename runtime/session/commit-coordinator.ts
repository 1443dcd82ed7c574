// Commits a run's results to all its sinks, by two-phase commit with the last-resource optimization: the sinks that can
// prepare do so, then those that cannot commit, which decides the outcome, and then the prepared ones commit.

import { NOWHERE_TO_WRITE } from '../../api/output-spec.ts';
import type { Report } from '../../api/report.ts';
import { isStream } from '../../api/stream-spec.ts';
import { invalidSpec } from '../../common/errors.ts';
import type { Committed } from '../catalog/commit-record.ts';
import type {
  DistributedWrite,
  Segment,
  SinkContext,
  SinkJob,
  SinkProvider,
  SinkTable,
  StoredParams,
  TableShape,
  TableSink,
  TableWriteOptions,
} from '../catalog/table-sink.ts';
import type { BoundJob } from '../sdk/job/binding.ts';
import type { WriteTo } from './actions.ts';
import { driverTableOf, type ResultTable } from './result-table.ts';

export function sinkJobOf({ spec, definition, params, inputs }: BoundJob): SinkJob {
  const read = Object.entries(spec.inputs ?? {}).filter(([name]) => Object.hasOwn(inputs, name));
  return { spec, type: definition.name ?? 'script', params, inputs: Object.fromEntries(read) };
}

export class CommitCoordinator {
  /** The sinks of the transaction. */
  readonly participants: readonly TableSink[];
  /** The others, which a stream gives its changes. */
  readonly changeSinks: readonly TableSink[];
  readonly #sinks: readonly TableSink[];
  readonly #context: SinkContext;

  constructor(providers: readonly SinkProvider[], context: SinkContext) {
    this.#context = context;
    this.#sinks = providers.map((provider) => provider.open(context));
    this.changeSinks = this.#sinks.filter((sink) => isStream(context.launch.spec) && sink.openChanges);
    this.participants = this.#sinks.filter((sink) => !this.changeSinks.includes(sink));
  }

  async takeParams(): Promise<StoredParams> {
    const params = {};
    for (const sink of this.#sinks) Object.assign(params, await sink.takeParams?.());
    return params;
  }

  /** The record of an earlier attempt, if every sink has committed or prepared it. All that is left is to `publish`. */
  async recover(job: BoundJob): Promise<Committed | undefined> {
    if (!this.#context.attempts) return undefined;
    const found: (Committed | undefined)[] = [];
    const counts = ({ runId }: Committed): boolean => found.every((record) => record?.runId === runId);
    for (const sink of [...this.#onePhase, ...this.#twoPhase]) found.push(await sink.recover?.(sinkJobOf(job), counts));
    const last = found.at(-1);
    return last && counts(last) ? last : undefined;
  }

  async begin(job: BoundJob, tables: readonly string[]): Promise<void> {
    for (const sink of this.participants) await sink.begin(sinkJobOf(job), tables);
  }

  async checkTables(tables: readonly SinkTable[]): Promise<void> {
    for (const sink of this.participants) await sink.checkTables?.(tables);
  }

  /** Whether the table gets everywhere without coming to the driver. */
  isDistributed(table: TableShape): boolean {
    return this.participants.length > 0 && this.participants.every((sink) => sink.distributionOf(table) === 'any');
  }

  /** For a stage that may write the table before it is known whether that is wanted. It serves one sink only. */
  async planOnlyWrite(table: TableShape): Promise<DistributedWrite | undefined> {
    const isPossible = this.participants.length === 1 && this.isDistributed(table);
    return isPossible ? this.participants[0]?.planWrite?.(table, { partitionBy: [] }) : undefined;
  }

  /** Runs a stage for each sink that tasks can write the table to. Returns the number of rows. */
  async writeInTasks(table: TableShape, options: TableWriteOptions, runStage: WriteTo): Promise<number> {
    let rows: number | undefined;
    for (const sink of this.participants.filter((one) => one.distributionOf(table) === 'any')) {
      const write = (await sink.planWrite?.(table, options)) as DistributedWrite;
      const output = await runStage(write.spec);
      await write.commit(output.messages);
      rows = output.rows;
    }
    if (rows === undefined) invalidSpec(NOWHERE_TO_WRITE);
    return rows;
  }

  async write(table: ResultTable, segment?: Segment): Promise<void> {
    for (const sink of this.participants) await sink.write(driverTableOf(table), segment);
  }

  /**
   * Prepares, and decides. Until then a failure has changed no result. `confirm` may refuse, once no other run can come
   * between it and the commit. Returns the id of the job's task row.
   */
  async commit(report: Report, confirm?: () => Promise<void>): Promise<string | undefined> {
    const taskId = this.#sinks.find((sink) => sink.taskId !== undefined)?.taskId;
    const record = this.#context.attempts && { ...report, taskId };
    for (const sink of this.#twoPhase) await sink.prepare?.(record);
    await confirm?.();
    for (const sink of this.#onePhase) await sink.commit(report, record);
    return taskId;
  }

  /** Commits the sinks that are prepared. */
  async publish(report: Report): Promise<void> {
    for (const sink of this.#twoPhase) await sink.commit(report);
  }

  /** A sink may be the very thing that failed, so a second error here is dropped for the first. */
  async abort(report: Report): Promise<void> {
    await Promise.allSettled(this.#sinks.map((sink) => sink.abort(report)));
  }

  get #onePhase(): TableSink[] {
    return this.participants.filter((sink) => !sink.prepare);
  }

  get #twoPhase(): TableSink[] {
    return this.participants.filter((sink) => sink.prepare);
  }
}
