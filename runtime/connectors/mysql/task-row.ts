// A job's row in the `task` table, which all its result rows refer to by `task_id`.

import { type RowDataPacket, raw } from 'mysql2';
import { z } from 'zod';
import type { Launch } from '../../../api/launch.ts';
import { invalidSpec, outputFailed } from '../../../common/errors.ts';
import { parseExactJson } from '../../../common/exact-json.ts';
import type { SinkJob } from '../../catalog/table-sink.ts';
import { columnsOfTable, type TableNames } from './catalogue.ts';
import { type MysqlSession, quotedName } from './connection.ts';
import { changeExactly } from './row-writer.ts';
import { createIfMissing, FORMAT_VERSION } from './table-creation.ts';
import { requireColumns } from './tables.ts';

const NOW = raw('UTC_TIMESTAMP()');

const TASK_TYPES = {
  task_id: 'BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY',
  task_name: 'VARCHAR(255)',
  create_time: 'DATETIME',
  start_time: 'DATETIME',
  finish_time: 'DATETIME',
  task_type: 'VARCHAR(255)',
  task_status: 'VARCHAR(255)',
  task_param: 'MEDIUMTEXT',
};
export const TASK_COLUMNS = Object.keys(TASK_TYPES);

// `task` may be the user's own table, so what identifies a job is kept beside it.
const OWNER_COLUMNS = `
  namespace VARCHAR(253) NOT NULL, name VARCHAR(253) NOT NULL, task_id BIGINT, format_version INT NOT NULL,
  result_tables MEDIUMTEXT, PRIMARY KEY (namespace, name)`;

/** From each table that a run wrote to its column for the task's id. */
const taskColumns = z.record(z.string(), z.string());

type TaskFields = Partial<Record<keyof typeof TASK_TYPES, unknown>>;

function assignments(names: TableNames, fields: TaskFields): [string, unknown[]] {
  const kept = Object.entries(fields).filter(([name]) => !names.omitted.includes(name));
  return [kept.map(() => '?? = ?').join(', '), kept.flatMap(([name, value]) => [names.column(name), value])];
}

/** `needed` is the column, besides `task_id`, that this use of the table cannot do without. */
function refuseOmitting(names: TableNames, needed: string): void {
  const vital = ['task_id', needed].find((name) => names.omitted.includes(name));
  if (vital) invalidSpec(`spec.output.mysql.tables.task cannot omit ${vital}, which Quern reads.`);
}

async function requireTaskTable(session: MysqlSession, names: TableNames): Promise<void> {
  const present = await columnsOfTable(session, names.table);
  if (present.length === 0)
    outputFailed(`MySQL table ${names.table} does not exist. output.mysql.tables.task gives other names.`);
  requireColumns(names, present, TASK_COLUMNS);
}

export class TaskRow {
  readonly id: string;
  readonly #names: TableNames;
  /** A row that the user made keeps its own parameters. */
  readonly #isOurs: boolean;

  private constructor(names: TableNames, id: string, isOurs: boolean) {
    this.id = id;
    this.#names = names;
    this.#isOurs = isOurs;
  }

  get table(): string {
    return this.#names.table;
  }

  /** An existing row, with its `task_param` as it is stored. */
  static async find(session: MysqlSession, names: TableNames, id: string): Promise<{ row: TaskRow; params: unknown }> {
    refuseOmitting(names, 'task_param');
    await requireTaskTable(session, names);
    const row = new TaskRow(names, id, false);
    const found = await row.#read(session, 'task_param', '');
    if (!found) invalidSpec(`spec.output.mysql.taskId is ${id}, and MySQL table ${names.table} has no such row.`);
    return { row, params: found.value };
  }

  /** Finds or makes the job's own row. */
  static async ofJob(session: MysqlSession, names: TableNames, launch: Launch, job: SinkJob): Promise<TaskRow> {
    const { namespace, name } = launch;
    const columns = Object.entries(TASK_TYPES)
      .filter(([column]) => !names.omitted.includes(column))
      .map(([column, kind]) => `${quotedName(names.column(column))} ${kind}`);
    refuseOmitting(names, 'task_name');
    await createIfMissing(session, names.table, columns.join(', '));
    await createIfMissing(session, 'quern_task', OWNER_COLUMNS);
    await requireTaskTable(session, names);

    const ofJob = 'namespace = ? AND name = ?';
    const key = [namespace, name];
    await session.change('INSERT IGNORE INTO quern_task VALUES (?, ?, NULL, ?, NULL)', [...key, FORMAT_VERSION]);
    await session.change('START TRANSACTION');
    const [known] = await session.select(
      `SELECT task_id, format_version FROM quern_task WHERE ${ofJob} FOR UPDATE`,
      key,
    );
    if (known?.format_version > FORMAT_VERSION) {
      outputFailed(`A newer release of Quern wrote the results of ${name} in MySQL. Upgrade to replace them.`);
    }
    let row = new TaskRow(names, String(known?.task_id ?? -1), true);
    // After `task` was emptied, the remembered id may have gone to another job.
    if ((await row.#read(session, 'task_name', ''))?.value !== name) {
      const [fields, values] = assignments(names, {
        task_name: name,
        create_time: NOW,
        task_param: JSON.stringify(job.params),
      });
      const { insertId } = await changeExactly(session, `INSERT INTO ?? SET ${fields}`, [names.table, ...values]);
      row = new TaskRow(names, String(insertId), true);
      await session.change('UPDATE quern_task SET task_id = NULL WHERE task_id = ?', [row.id]);
      // What the job wrote under another id says nothing of the rows that have this one.
      const forget = row.id === String(known?.task_id) ? '' : ', result_tables = NULL';
      await session.change(`UPDATE quern_task SET task_id = ?${forget} WHERE ${ofJob}`, [row.id, ...key]);
    }
    await row.#update(session, { task_type: job.type });
    await session.commit();
    return row;
  }

  /** Another row of the same table. */
  sibling(id: string): TaskRow {
    return new TaskRow(this.#names, id, false);
  }

  markRunning(session: MysqlSession): Promise<void> {
    return this.#update(session, { task_status: 'Running', start_time: NOW, finish_time: null });
  }

  markResumed(session: MysqlSession): Promise<void> {
    return this.#update(session, { task_status: 'Running', finish_time: null });
  }

  /** False if another transaction has the lock, or if the row is gone. */
  async tryLock(session: MysqlSession): Promise<boolean> {
    return (await this.#read(session, 'task_id', 'FOR UPDATE SKIP LOCKED')) !== undefined;
  }

  /** Holds off any other run of the same job until the transaction ends. */
  async lock(session: MysqlSession): Promise<void> {
    if (await this.#read(session, 'task_id', 'FOR UPDATE')) return;
    outputFailed(`Task ${this.id} was deleted from MySQL while its job ran.`);
  }

  /** The tables that the job's last run wrote, each with its column for the task's id. Nothing, for a user's own row. */
  async resultTables(session: MysqlSession): Promise<Record<string, string> | undefined> {
    if (!this.#isOurs) return undefined;
    const [known] = await session.select('SELECT result_tables FROM quern_task WHERE task_id = ?', [this.id]);
    return taskColumns.parse(JSON.parse(known?.result_tables ?? '{}'));
  }

  /** Deletes the task's rows from the tables that an earlier run wrote and this one does not. */
  async keepOnly(session: MysqlSession, tables: readonly TableNames[]): Promise<void> {
    if (!this.#isOurs) return;
    const written = Object.fromEntries(tables.map(({ table, column }) => [table, column('task_id')]));
    for (const [table, column] of Object.entries((await this.resultTables(session)) ?? {})) {
      if (Object.hasOwn(written, table)) continue;
      const isThere = (await columnsOfTable(session, table)).some(({ name }) => name === column);
      if (isThere) await session.change('DELETE FROM ?? WHERE ?? = ?', [table, column, this.id]);
    }
    await session.change('UPDATE quern_task SET result_tables = ? WHERE task_id = ?', [
      JSON.stringify(written),
      this.id,
    ]);
  }

  /** The parameters change only with the results, so that they always describe the rows that are there. */
  complete(session: MysqlSession, params: unknown): Promise<void> {
    const own = this.#isOurs && { task_param: JSON.stringify(params) };
    return this.#update(session, { task_status: 'Succeeded', finish_time: NOW, ...own });
  }

  async fail(session: MysqlSession): Promise<void> {
    const hasEnded =
      !this.#names.omitted.includes('task_status') &&
      (await this.#read(session, 'task_status', ''))?.value !== 'Running';
    if (!hasEnded) await this.#update(session, { task_status: 'Failed', finish_time: NOW });
  }

  async #read(session: MysqlSession, column: string, locking: string): Promise<RowDataPacket | undefined> {
    const { table, column: theirs } = this.#names;
    const query = `SELECT ?? AS value FROM ?? WHERE ?? = ? ${locking}`;
    return (await session.select(query, [theirs(column), table, theirs('task_id'), this.id]))[0];
  }

  async #update(session: MysqlSession, changes: TaskFields): Promise<void> {
    const { table, column } = this.#names;
    const [fields, values] = assignments(this.#names, changes);
    const ofRow = [column('task_id'), this.id];
    if (fields) await changeExactly(session, `UPDATE ?? SET ${fields} WHERE ?? = ?`, [table, ...values, ...ofRow]);
  }
}

/** An integer too long for a number becomes text, as it would be written in a manifest. */
export function parseTaskParams(stored: unknown, taskId: string): Record<string, unknown> {
  const exact = (text: string): unknown =>
    /^-?\d+$/.test(text) && !Number.isSafeInteger(Number(text)) ? text : Number(text);
  try {
    const params = parseExactJson(String(stored ?? '').trim() || '{}', exact);
    if (params?.constructor === Object) return params as Record<string, unknown>;
  } catch {
    // The message below serves both faults.
  }
  invalidSpec(
    `The task_param of task ${taskId} must be a JSON object, not ${JSON.stringify(String(stored).slice(0, 200))}.`,
  );
}
