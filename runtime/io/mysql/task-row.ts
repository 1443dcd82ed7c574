// A job's row in the `task` table, which all its result rows refer to.
import { JobError } from '../../../api/errors.ts';
import type { Session } from './connection.ts';
import { columnsOfTable } from './tables.ts';

/** Of `quern_task` and of the tables that we create. */
const FORMAT_VERSION = 1;

const TABLES = {
  task: `CREATE TABLE IF NOT EXISTS task (
    task_id BIGINT NOT NULL AUTO_INCREMENT PRIMARY KEY, task_name VARCHAR(255),
    create_time DATETIME, start_time DATETIME, finish_time DATETIME,
    task_type VARCHAR(255), task_status VARCHAR(255), task_param MEDIUMTEXT
  ) ENGINE = InnoDB DEFAULT CHARSET = utf8mb4`,
  // `task` may be the user's own table, so what identifies a job is kept beside it.
  quern_task: `CREATE TABLE IF NOT EXISTS quern_task (
    namespace VARCHAR(253) NOT NULL, name VARCHAR(253) NOT NULL, task_id BIGINT, format_version INT NOT NULL,
    PRIMARY KEY (namespace, name)
  ) ENGINE = InnoDB DEFAULT CHARSET = utf8mb4`,
};

export interface TaskOwner {
  readonly namespace: string;
  readonly name: string;
  readonly type: string;
  readonly params: unknown;
}

/** Finds or makes the job's row, marks it as running, and returns its id. */
export async function startTask(session: Session, { namespace, name, type, params }: TaskOwner): Promise<string> {
  for (const [table, create] of Object.entries(TABLES)) {
    // Asking first spares a user who only writes rows the right to create tables.
    if ((await columnsOfTable(session, table)).size === 0) await session.change(create);
  }
  const job = 'namespace = ? AND name = ?';
  await session.change('INSERT IGNORE INTO quern_task VALUES (?, ?, NULL, ?)', [namespace, name, FORMAT_VERSION]);
  await session.change('START TRANSACTION');
  const [known] = await session.select(`SELECT task_id, format_version FROM quern_task WHERE ${job} FOR UPDATE`, [
    namespace,
    name,
  ]);
  if (known?.format_version > FORMAT_VERSION) {
    throw new JobError(
      'OutputFailed',
      `A newer release of Quern wrote the results of ${name} in MySQL. Upgrade to replace them.`,
    );
  }
  // After `task` was emptied, the remembered id may have gone to another job.
  const [row] = await session.select('SELECT task_id FROM task WHERE task_id = ? AND task_name = ?', [
    known?.task_id,
    name,
  ]);
  let taskId = row && String(row.task_id);
  if (taskId === undefined) {
    const insert = 'INSERT INTO task (task_name, create_time, task_param) VALUES (?, UTC_TIMESTAMP(), ?)';
    taskId = String((await session.change(insert, [name, JSON.stringify(params)])).insertId);
    await session.change('UPDATE quern_task SET task_id = NULL WHERE task_id = ?', [taskId]);
    await session.change(`UPDATE quern_task SET task_id = ? WHERE ${job}`, [taskId, namespace, name]);
  }
  await session.change(
    "UPDATE task SET task_type = ?, task_status = 'Running', start_time = UTC_TIMESTAMP(), finish_time = NULL WHERE task_id = ?",
    [type, taskId],
  );
  await session.commit();
  return taskId;
}

/** Holds off any other run of the same job until the transaction ends. */
export async function lockTask(session: Session, taskId: string): Promise<void> {
  const rows = await session.select('SELECT task_id FROM task WHERE task_id = ? FOR UPDATE', [taskId]);
  if (rows.length === 0) throw new JobError('OutputFailed', `Task ${taskId} was deleted from MySQL while its job ran.`);
}

/** The parameters change only with the results, so that they always describe the rows that are there. */
export async function completeTask(session: Session, taskId: string, params: unknown): Promise<void> {
  const update =
    "UPDATE task SET task_status = 'Succeeded', finish_time = UTC_TIMESTAMP(), task_param = ? WHERE task_id = ?";
  await session.change(update, [JSON.stringify(params), taskId]);
}

export async function failTask(session: Session, taskId: string): Promise<void> {
  const update =
    "UPDATE task SET task_status = 'Failed', finish_time = UTC_TIMESTAMP() WHERE task_id = ? AND task_status = 'Running'";
  await session.change(update, [taskId]);
}
