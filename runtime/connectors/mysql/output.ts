// A run's results in MySQL. One transaction replaces all rows of its task.

import type { MysqlInput, MysqlOutputSpec } from '../../../api/mysql-spec.ts';
import { JobError } from '../../../common/errors.ts';
import { suggest } from '../../../common/validate.ts';
import type { Committed } from '../../catalog/commit-record.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { namesOf } from '../../kernel/sql.ts';
import { type ResultTable, rowsSql, type TableShape } from '../../session/result-table.ts';
import { type Named, named } from './catalogue.ts';
import { COMMITS, findCommit, prepareCommits, recordCommit } from './commits.ts';
import { connected, type Database, type Session } from './connection.ts';
import { inputTablesIn, refuseForeignRows, refuseReplacingInputs } from './ownership.ts';
import { type RowSource, sendRows, writing } from './row-writer.ts';
import type { KeyedShape } from './table-creation.ts';
import { prepareTables, type WritableTable } from './tables.ts';
import { parseTaskParams, TASK_COLUMNS, type TaskOwner, TaskRow } from './task-row.ts';
import { RUNS, TaskRun } from './task-run.ts';
import { checkValues } from './value-check.ts';

const FAILURE_NOTE_MS = 5000;

export interface Commit {
  readonly kernel: Kernel;
  readonly params: unknown;
  readonly warn: (message: string) => void;
  /** What to store with the rows for a retry to find. */
  readonly outcome: Committed | undefined;
}

/** A script may give its tables and columns any names. */
function refuseOurNames(spec: MysqlOutputSpec, { name, columns }: TableShape): void {
  const { table } = named(name, spec.tables);
  const column = namesOf(columns).find((own) => /^(task|row)_id$/i.test(own));
  const ours = [named('task', spec.tables).table, 'quern_task', 'quern_stream', COMMITS, RUNS];
  if (column === undefined && name !== 'task' && !ours.includes(table)) return;
  const what = column === undefined ? `the table ${table}` : `the column ${column} of ${name}`;
  throw new JobError('OutputFailed', `In MySQL, Quern needs the name of ${what} for itself. Give yours another.`);
}

function checkRenamings({ tables: renamings = {} }: MysqlOutputSpec, tables: readonly TableShape[]): void {
  const columnsOf = new Map<string, readonly string[]>([
    ...tables.map(({ name, columns }) => [name, ['task_id', ...namesOf(columns)]] as const),
    ['task', TASK_COLUMNS],
  ]);
  for (const [table, { columns = {}, omit = [] }] of Object.entries(renamings)) {
    const known = columnsOf.get(table);
    if (!known)
      throw new JobError(
        'InvalidSpec',
        `spec.output.mysql.tables has no table "${table}". ${suggest(table, [...columnsOf.keys()])}`,
      );
    const stranger = [...Object.keys(columns), ...omit].find((name) => !known.includes(name));
    if (stranger === undefined) continue;
    throw new JobError(
      'InvalidSpec',
      `spec.output.mysql.tables.${table} has no column "${stranger}". ${suggest(stranger, known)}`,
    );
  }
}

function checkOmissions(spec: MysqlOutputSpec, table: KeyedShape): void {
  const { omitted } = named(table.name, spec.tables);
  const field = `spec.output.mysql.tables.${table.name}`;
  const vital = (table.isOfStream ? table.key : ['task_id']).find((name) => omitted.includes(name));
  if (vital !== undefined)
    throw new JobError('InvalidSpec', `${field} cannot omit ${vital}, by which its rows are replaced.`);
  if (table.columns.every(({ name }) => omitted.includes(name)))
    throw new JobError('InvalidSpec', `${field} omits every column. Keep one at least.`);
}

/** Checks the tables' names, and what the manifest says of them. */
export function checkNames(spec: MysqlOutputSpec, tables: readonly KeyedShape[]): void {
  checkRenamings(spec, tables);
  for (const table of tables) {
    refuseOurNames(spec, table);
    checkOmissions(spec, table);
  }
}

export const databaseOf = (server: MysqlOutputSpec): Database => ({
  server,
  field: 'spec.output.mysql',
  reason: 'OutputFailed',
});

function findTask(session: Session, spec: MysqlOutputSpec): ReturnType<typeof TaskRow.find> {
  return TaskRow.find(session, named('task', spec.tables), String(BigInt(spec.taskId ?? '')));
}

/** The parameters in the row that `taskId` names. It changes nothing. */
export async function storedParams(spec: MysqlOutputSpec, signal: AbortSignal): Promise<Record<string, unknown>> {
  const { row, params } = await connected(databaseOf(spec), signal, (session) => findTask(session, spec));
  return parseTaskParams(params, row.id);
}

interface TableWrite {
  readonly names: Named;
  readonly table: WritableTable;
  readonly source: RowSource;
}

async function replaceRows(session: Session, taskId: string, { names, table, source }: TableWrite): Promise<void> {
  const { name, columns } = table;
  const fields = [names.column('task_id'), ...columns.map(({ stored }) => stored.name)];
  await session.change('DELETE FROM ?? WHERE ?? = ?', [name, names.column('task_id'), taskId]);
  await sendRows(
    session,
    { text: 'INSERT INTO ?? (??) VALUES ?', names: [name, fields], first: [taskId], columns },
    source,
  );
}

export class MysqlOutput {
  readonly #spec: MysqlOutputSpec;
  readonly #runId: string;
  readonly #signal: AbortSignal;
  readonly #isImpatient: boolean;
  #taskId: string | undefined;
  #run: TaskRun | undefined;

  /** `isImpatient` is for a stream, which waits out an outage itself. */
  constructor(spec: MysqlOutputSpec, runId: string, signal: AbortSignal, { isImpatient = false } = {}) {
    this.#isImpatient = isImpatient;
    this.#spec = spec;
    this.#runId = runId;
    this.#signal = signal;
  }

  get taskId(): string | undefined {
    return this.#taskId;
  }

  committedBy(attempts: readonly string[]): Promise<Committed | undefined> {
    return this.#connected((session) => findCommit(session, attempts));
  }

  /** With a `taskId`, takes that row up and returns its parameters. */
  async adoptTask(isCommitted: boolean): Promise<Record<string, unknown>> {
    if (this.#spec.taskId === undefined) return {};
    const { row, params } = await this.#connected((session) => findTask(session, this.#spec));
    this.#taskId = row.id;
    if (!isCommitted) await this.#beginRun(row);
    return parseTaskParams(params, row.id);
  }

  async begin(owner: TaskOwner): Promise<void> {
    if (!this.#run) await this.beginAnew(owner);
  }

  /** Begins another run even if one has begun, since a failover may have lost that one's row and lease. */
  async beginAnew(owner: TaskOwner): Promise<void> {
    const row = await this.#connected(async (session) =>
      this.#spec.taskId === undefined
        ? TaskRow.ofJob(session, this.#named('task'), owner)
        : (await findTask(session, this.#spec)).row,
    );
    this.#taskId = row.id;
    await this.#beginRun(row);
  }

  /** Creates the tables that are missing, since only the server knows whether it can. */
  async checkTables(tables: readonly KeyedShape[], kernel: Kernel, inputs: Record<string, MysqlInput>): Promise<void> {
    checkNames(this.#spec, tables);
    const { row } = this.#run as TaskRun;
    const names = tables.map(({ name }) => this.#named(name));
    await this.#connected(async (session) => {
      await refuseReplacingInputs(session, row, names, inputTablesIn(this.#spec, inputs));
      await prepareTables(session, tables, this.#spec, kernel);
      await refuseForeignRows(session, row, names);
    });
  }

  /** Doing it again after a lost connection is safe, even if the first commit did arrive. */
  async commit(tables: readonly ResultTable[], { kernel, params, warn, outcome }: Commit): Promise<void> {
    const run = this.#run as TaskRun;
    let hasBegun = false;
    await this.#connected(async (session) => {
      if (hasBegun) warn('The write to MySQL was interrupted, and was made again.');
      hasBegun = true;
      // The tables may have been altered while the job ran.
      const prepared = await prepareTables(session, tables, this.#spec, kernel);
      const writes = tables.map((table, index) => ({
        names: this.#named(table.name),
        table: prepared[index] as WritableTable,
        source: { kernel, rows: rowsSql(table), signal: this.#signal },
      }));
      for (const { table, source } of writes) await checkValues(table, source, (use) => use(session));
      if (outcome) await prepareCommits(session);
      await run.beginCommit(session);
      for (const write of writes) await writing(write.table.name, replaceRows(session, run.row.id, write));
      await run.row.keepOnly(
        session,
        writes.map(({ names }) => names),
      );
      if (outcome) await recordCommit(session, outcome);
      await run.succeed(session, params);
      await session.commit();
    });
    run.stop();
  }

  /** For a stream, whose rows are there already. */
  complete(params: unknown): Promise<void> {
    const run = this.#run as TaskRun;
    run.stop();
    return this.#connected(async (session) => {
      await run.beginCommit(session);
      await run.succeed(session, params);
      await session.commit();
    }, AbortSignal.timeout(FAILURE_NOTE_MS));
  }

  async recordFailure(): Promise<void> {
    const run = this.#run;
    run?.stop();
    if (run) await this.#connected((session) => run.fail(session), AbortSignal.timeout(FAILURE_NOTE_MS));
  }

  async #beginRun(row: TaskRow): Promise<void> {
    const run = await this.#connected((session) => TaskRun.begin(session, row, this.#runId));
    this.#run?.stop();
    this.#run = run;
    void this.#run.keepAlive(databaseOf(this.#spec), this.#signal);
  }

  #named(table: string): Named {
    return named(table, this.#spec.tables);
  }

  #connected<T>(use: (session: Session) => Promise<T>, signal = this.#signal): Promise<T> {
    return connected({ ...databaseOf(this.#spec), isImpatient: this.#isImpatient }, signal, use);
  }
}
