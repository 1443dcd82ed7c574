// The sink of `output.mysql`. It commits in one phase, from the driver: one transaction replaces all rows of the job's task.

import type { MysqlOutputSpec } from '../../../api/mysql-spec.ts';
import type { OutputSpec } from '../../../api/output-spec.ts';
import type { Report } from '../../../api/report.ts';
import { isStream } from '../../../api/stream-spec.ts';
import type { ChangeLog, ChangeWriter } from '../../catalog/change-writer.ts';
import type { Committed } from '../../catalog/commit-record.ts';
import type {
  DriverTable,
  SinkContext,
  SinkJob,
  SinkProvider,
  SinkTable,
  StoredParams,
  TableSink,
} from '../../catalog/table-sink.ts';
import { named, type TableNames } from './catalogue.ts';
import { MysqlChangeWriter } from './change-writer.ts';
import { findCommit, prepareCommits, recordCommit } from './commits.ts';
import { openCommittedTable } from './committed-table.ts';
import { connected, type MysqlDatabase, type MysqlSession } from './connection.ts';
import { inputTablesIn, refuseForeignRows, refuseReplacingInputs } from './ownership.ts';
import { type RowStatement, sendRows, writing } from './row-writer.ts';
import { checkNames } from './table-names.ts';
import { prepareTables, type WritableTable } from './tables.ts';
import { parseTaskParams, TaskRow } from './task-row.ts';
import { TaskRun } from './task-run.ts';
import { checkValues } from './value-check.ts';

const LAST_NOTE_MS = 5000;

const databaseOf = (server: MysqlOutputSpec): MysqlDatabase => ({
  server,
  field: 'spec.output.mysql',
  reason: 'OutputFailed',
});

function findTask(session: MysqlSession, spec: MysqlOutputSpec): ReturnType<typeof TaskRow.find> {
  return TaskRow.find(session, named('task', spec.tables), String(BigInt(spec.taskId ?? '')));
}

async function readParams({ mysql: spec }: OutputSpec, signal: AbortSignal): Promise<StoredParams> {
  if (spec?.taskId === undefined) return {};
  const { row, params } = await connected(databaseOf(spec), signal, (session) => findTask(session, spec));
  return parseTaskParams(params, row.id);
}

function insertion({ name, columns }: WritableTable, taskColumn: string, taskId: string): RowStatement {
  const fields = [taskColumn, ...columns.map(({ stored }) => stored.name)];
  const values: RowStatement['values'] = (rows) => [name, fields, rows.map((row) => [taskId, ...row])];
  return { text: 'INSERT INTO ?? (??) VALUES ?', values, columns };
}

class MysqlSink implements TableSink {
  readonly title = 'MySQL';
  readonly hasSchemas = true;
  taskId: string | undefined;
  readonly #context: SinkContext;
  readonly #spec: MysqlOutputSpec;
  readonly #database: MysqlDatabase;
  readonly #tables: DriverTable[] = [];
  #job: SinkJob | undefined;
  #run: TaskRun | undefined;
  /** What an attempt of this run has committed. */
  #committed: Committed | undefined;

  constructor(context: SinkContext) {
    const { spec } = context.launch;
    this.#context = context;
    this.#spec = spec.output?.mysql as MysqlOutputSpec;
    // A stream waits out an outage itself.
    this.#database = { ...databaseOf(this.#spec), failsFast: isStream(spec) };
  }

  /** It looks for a commit already, since a task that has succeeded must not show as running again. */
  async takeParams(): Promise<StoredParams> {
    const { attempts } = this.#context;
    this.#committed = attempts && (await this.#connected((session) => findCommit(session, attempts)));
    if (this.#spec.taskId === undefined) return {};
    const { row, params } = await this.#connected((session) => findTask(session, this.#spec));
    this.taskId = row.id;
    if (!this.#committed) await this.#beginRun(row);
    return parseTaskParams(params, row.id);
  }

  async recover(): Promise<Committed | undefined> {
    return this.#committed;
  }

  async begin(job: SinkJob): Promise<void> {
    this.#job = job;
    if (!this.#run) await this.#beginTask(job);
  }

  /** Creates the tables that are missing, since only the server knows whether it can. */
  async checkTables(tables: readonly SinkTable[]): Promise<void> {
    checkNames(this.#spec, tables);
    const { row } = this.#run as TaskRun;
    const names = tables.map(({ name }) => this.#named(name));
    await this.#connected(async (session) => {
      await refuseReplacingInputs(session, row, names, inputTablesIn(this.#spec, this.#job?.inputs ?? {}));
      await prepareTables(session, tables, this.#spec, this.#context.kernel);
      await refuseForeignRows(session, row, names);
    });
  }

  distributionOf(): 'single' {
    return 'single';
  }

  /** The rows are sent in the commit, which may have to be made again. */
  async write(table: DriverTable): Promise<void> {
    this.#tables.push(table);
  }

  /** Doing it again after a lost connection is safe, even if the first commit did arrive. */
  async commit(_report: Report, record?: Committed): Promise<void> {
    const { kernel, signal, warn } = this.#context;
    const run = this.#run as TaskRun;
    let hasBegun = false;
    await this.#connected(async (session) => {
      if (hasBegun) warn('The write to MySQL was interrupted, and was made again.');
      hasBegun = true;
      // The tables may have been altered while the job ran.
      const prepared = await prepareTables(session, this.#tables, this.#spec, kernel);
      for (const [{ rows }, table] of prepared)
        await checkValues(table, { kernel, rows, signal }, (use) => use(session));
      if (record) await prepareCommits(session);
      await run.beginCommit(session);
      for (const [{ name, rows }, table] of prepared) {
        const taskColumn = this.#named(name).column('task_id');
        await writing(table.name, async () => {
          await session.change('DELETE FROM ?? WHERE ?? = ?', [table.name, taskColumn, run.row.id]);
          await sendRows(session, insertion(table, taskColumn, run.row.id), { kernel, rows, signal });
        });
      }
      const written = this.#tables.map(({ name }) => this.#named(name));
      await run.row.keepOnly(session, written);
      if (record) await recordCommit(session, record);
      await run.succeed(session, this.#job?.params);
      await session.commit();
    });
    run.stop();
  }

  async abort({ failure }: Report): Promise<void> {
    const run = this.#run;
    run?.stop();
    // The task's row now belongs to the driver that took the stream over.
    if (!run || (isStream(this.#context.launch.spec) && failure?.reason === 'Fenced')) return;
    await this.#connected((session) => run.fail(session), AbortSignal.timeout(LAST_NOTE_MS));
  }

  openChanges(job: SinkJob, log: ChangeLog): ChangeWriter {
    const task = { beginTask: () => this.#beginTask(job), endTask: () => this.#endTask(job) };
    return new MysqlChangeWriter({ ...this.#context, ...task, spec: this.#spec, database: this.#database, log });
  }

  /** Begins another run even if one has begun, since a failover may have lost that one's row and lease. */
  async #beginTask(job: SinkJob): Promise<void> {
    const row = await this.#connected(async (session) =>
      this.#spec.taskId === undefined
        ? TaskRow.ofJob(session, this.#named('task'), this.#context.launch, job)
        : (await findTask(session, this.#spec)).row,
    );
    this.taskId = row.id;
    await this.#beginRun(row);
  }

  /** For a stream, whose rows are there already. */
  #endTask({ params }: SinkJob): Promise<void> {
    const run = this.#run as TaskRun;
    run.stop();
    return this.#connected(async (session) => {
      await run.beginCommit(session);
      await run.succeed(session, params);
      await session.commit();
    }, AbortSignal.timeout(LAST_NOTE_MS));
  }

  async #beginRun(row: TaskRow): Promise<void> {
    const run = await this.#connected((session) => TaskRun.begin(session, row, this.#context.launch.runId));
    this.#run?.stop();
    this.#run = run;
    void run.keepAlive(this.#database, this.#context.signal);
  }

  #named(table: string): TableNames {
    return named(table, this.#spec.tables);
  }

  #connected<T>(use: (session: MysqlSession) => Promise<T>, signal = this.#context.signal): Promise<T> {
    return connected(this.#database, signal, use);
  }
}

export const MYSQL_SINK: SinkProvider = {
  open: (context) => new MysqlSink(context),
  readParams,
  openCommitted: openCommittedTable,
};
