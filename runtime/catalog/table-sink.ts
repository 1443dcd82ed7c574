// Where a run's result tables go, with the lifecycle of Spark's DataSource V2 and the two-phase commit of Flink's sinks:
// recover, begin, check tables, write, prepare, and then commit or abort. Nothing is visible before the commit.
//
// A batch job is one such transaction. A stream makes one for each snapshot, unless the sink takes changes.

import type { JobSpec } from '../../api/analysis-job.ts';
import type { InputSpec } from '../../api/input-spec.ts';
import type { Launch } from '../../api/launch.ts';
import type { FileFormat, OutputSpec } from '../../api/output-spec.ts';
import type { Report } from '../../api/report.ts';
import type { Kernel } from '../kernel/kernel.ts';
import type { Column, Sql } from '../kernel/sql.ts';
import type { ChangeLog, ChangeWriter } from './change-writer.ts';
import type { Committed } from './commit-record.ts';
import type { CommittedTableOpener } from './committed-table.ts';
import type { TaskWriter, WriteSpec } from './task-writer.ts';

/** The most rows that the driver sorts at once, and that one file should hold. */
export const ROWS_PER_PART = 1_000_000;

export interface TableShape {
  readonly name: string;
  readonly columns: readonly Column[];
}

export interface SinkTable extends TableShape {
  readonly key: readonly string[];
  /** Whether several rows may share a key. */
  readonly repeats: boolean;
}

/** A table whose rows are in the driver's DuckDB: in a batch job until the commit, and in a stream during `write`. */
export interface DriverTable extends SinkTable {
  readonly rowCount: number;
  /** In any order. */
  readonly rows: Sql;
  /** The same rows in the table's order, about `ROWS_PER_PART` at most to each. There is one at least. */
  readonly parts: readonly Sql[];
}

/** A stream's snapshot gives a table in segments, so that closed rows are written only once. */
export interface Segment {
  readonly name?: string | undefined;
  /** The segments of earlier commits whose names begin so stay in the table. */
  readonly keeps?: string;
}

/** What a script's `write` asks for. */
export interface TableWriteOptions {
  readonly format?: FileFormat | undefined;
  readonly partitionBy: readonly string[];
  readonly mode?: 'overwrite' | 'overwritePartitions' | undefined;
}

/** A table that tasks write. */
export interface DistributedWrite {
  readonly spec: WriteSpec;
  /** Adds what the winning attempts wrote to the sink's transaction. The messages are in the order of their tasks. */
  commit(messages: readonly unknown[]): Promise<void>;
}

/** What a sink may store beside the results. */
export interface RunLog {
  readonly logPath: string;
  report(): Report;
  page(report: Report): Promise<string>;
}

export interface SinkContext {
  readonly launch: Launch;
  /** The run's attempts, this one among them, if a retry recovers from the sinks. A stream's does from its checkpoint. */
  readonly attempts: readonly string[] | undefined;
  readonly kernel: Kernel;
  readonly eventLog: RunLog;
  readonly signal: AbortSignal;
  readonly warn: (message: string) => void;
  /** Is told of each local folder that a killed run would leave behind. */
  readonly onStaging?: ((root: string) => void) | undefined;
}

/** The job, once its parameters are known. */
export interface SinkJob {
  /** With the dates in its paths filled in. */
  readonly spec: JobSpec;
  readonly type: string;
  readonly params: unknown;
  /** Those that it reads, which a sink must not replace. */
  readonly inputs: Readonly<Record<string, InputSpec>>;
}

export type StoredParams = Record<string, unknown>;

export interface TableSink {
  /** Its name in messages. */
  readonly title: string;
  /** Set if its tables have column types of their own, so that `checkTables` is worth a dry run of the job. */
  readonly hasSchemas?: boolean;
  /** For a sink that keeps a task row for the job: that row's id, once it is known. */
  readonly taskId?: string | undefined;
  /** Takes up the task row that the manifest names, before the job is bound, and returns its parameters. */
  takeParams?(): Promise<StoredParams>;
  /**
   * The record that one of `attempts` committed or prepared. A prepared one is discarded unless `counts` agrees. Then
   * `commit` finishes that transaction, or `begin` starts over.
   */
  recover?(job: SinkJob, counts: (record: Committed) => boolean): Promise<Committed | undefined>;
  /** Fails now, and not after the work, if the sink cannot be used. `tables` are the names that are known already. */
  begin(job: SinkJob, tables: readonly string[]): Promise<void>;
  /** Fails if a table that exists cannot take these results. */
  checkTables?(tables: readonly SinkTable[]): Promise<void>;
  /** With `any`, tasks may write the table through `planWrite`. With `single`, all its rows must come to the driver. */
  distributionOf(table: TableShape): 'any' | 'single';
  planWrite?(table: TableShape, options: TableWriteOptions): Promise<DistributedWrite>;
  write(table: DriverTable, segment?: Segment): Promise<void>;
  /** Makes it a two-phase sink. Afterwards no other run can come before its commit, and a retry can recover `record`. */
  prepare?(record: Committed | undefined): Promise<void>;
  /** A two-phase sink gets the run's last report. Any other commits before there is one, and stores `record` atomically. */
  commit(report: Report, record?: Committed): Promise<void>;
  /** Ends a run that failed at any step, even before `begin`. Earlier results stay as they are. */
  abort(report: Report): Promise<void>;
  /** Set if it takes a stream's changes. The stream then calls none of the methods from `recover` to `commit`. */
  openChanges?(job: SinkJob, log: ChangeLog): ChangeWriter;
}

export interface SinkProvider {
  /** It connects to nothing yet. */
  open(context: SinkContext): TableSink;
  /** Set if tasks can write to it. */
  readonly writer?: TaskWriter;
  /** What `takeParams` would return. It changes nothing. */
  readParams?(output: OutputSpec, signal: AbortSignal): Promise<StoredParams>;
  /** Reads its tables back for the console. Files need none, since the console copies them. */
  readonly openCommitted?: CommittedTableOpener;
}
