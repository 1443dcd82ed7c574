// One run of a task, and its lease in `quern_run`. The lease shows that the run is alive, and its epoch is a fencing token.
//
// A transaction locks the task's row before its lease. A renewal locks only the lease, so a long commit does not hold it up.

import { setTimeout as sleep } from 'node:timers/promises';
import { raw } from 'mysql2';
import { JobError, outputFailed } from '../../../common/errors.ts';
import { connected, type MysqlDatabase, type MysqlSession, unlessDenied } from './connection.ts';
import { createIfMissing, FORMAT_VERSION } from './table-creation.ts';
import type { TaskRow } from './task-row.ts';

export const RUNS = 'quern_run';

const RENEWAL_MS = 10_000;
/** By the server's clock, which is the only one that all runs and readers share. */
const LEASE_END = raw('UTC_TIMESTAMP() + INTERVAL 30 SECOND');

/** `epoch` counts the task's runs. `alive_until` is NULL once the latest has ended, or has been given up. */
const COLUMNS = `
  task_table VARCHAR(64) COLLATE utf8mb4_bin NOT NULL, task_id BIGINT UNSIGNED NOT NULL, format_version INT NOT NULL,
  run_id VARCHAR(100), epoch BIGINT NOT NULL DEFAULT 0, committed_epoch BIGINT NOT NULL DEFAULT 0,
  start_time DATETIME, alive_until DATETIME, PRIMARY KEY (task_table, task_id), KEY (alive_until)`;

const OF_TASK = 'task_table = ? AND task_id = ?';
const EXPIRED = 'alive_until < UTC_TIMESTAMP()';

interface TaskLease {
  readonly epoch: number;
  readonly committedEpoch: number;
}

const keyOf = (row: TaskRow): string[] => [row.table, row.id];

async function leaseOf(session: MysqlSession, row: TaskRow): Promise<TaskLease | undefined> {
  const [found] = await session.select(`SELECT * FROM ${RUNS} WHERE ${OF_TASK}`, keyOf(row));
  if (!found) return undefined;
  if (found.format_version > FORMAT_VERSION)
    outputFailed(`A newer release of Quern has run task ${row.id} in MySQL. Upgrade to run it.`);
  return { epoch: Number(found.epoch), committedEpoch: Number(found.committed_epoch) };
}

/** Returns the new run's epoch. */
async function takeLease(session: MysqlSession, row: TaskRow, runId: string): Promise<number> {
  const earlier = await leaseOf(session, row);
  const epoch = (earlier?.epoch ?? 0) + 1;
  const fields = 'run_id = ?, epoch = ?, start_time = UTC_TIMESTAMP(), alive_until = ?';
  const values = [runId, epoch, LEASE_END];
  await session.change(
    `INSERT INTO ${RUNS} SET task_table = ?, task_id = ?, format_version = ?, ${fields} ON DUPLICATE KEY UPDATE ${fields}`,
    [...keyOf(row), FORMAT_VERSION, ...values, ...values],
  );
  return epoch;
}

/** Marks the tasks whose leases have run out as failed. One whose row is locked is left to the next run. */
async function failDeadTasks(session: MysqlSession, own: TaskRow): Promise<void> {
  const query = `SELECT task_id FROM ${RUNS} WHERE task_table = ? AND format_version <= ? AND ${EXPIRED}`;
  for (const { task_id } of await session.select(query, [own.table, FORMAT_VERSION])) {
    const row = own.sibling(String(task_id));
    await session.change('START TRANSACTION');
    if (await row.tryLock(session)) {
      const expiry = `UPDATE ${RUNS} SET alive_until = NULL WHERE ${OF_TASK} AND ${EXPIRED}`;
      if ((await session.change(expiry, keyOf(row))).affectedRows > 0) await row.fail(session);
    }
    await session.commit();
  }
}

export class TaskRun {
  readonly row: TaskRow;
  /** Nothing, for a user who has no rights to `quern_run`. */
  readonly #epoch: number | undefined;
  readonly #renewing = new AbortController();
  /** Set under the task's lock, so that no renewal brings back a run that has ended. */
  #hasEnded = false;

  private constructor(row: TaskRow, epoch: number | undefined) {
    this.row = row;
    this.#epoch = epoch;
  }

  /** Marks the task as running. */
  static async begin(session: MysqlSession, row: TaskRow, runId: string): Promise<TaskRun> {
    await unlessDenied(createIfMissing(session, RUNS, COLUMNS));
    await session.change('START TRANSACTION');
    await row.lock(session);
    await row.markRunning(session);
    const epoch = await unlessDenied(takeLease(session, row, runId));
    await session.commit();
    if (epoch !== undefined) await failDeadTasks(session, row);
    return new TaskRun(row, epoch);
  }

  /** Renews the lease until `stop` or `signal`. A renewal that fails is left to the next. */
  async keepAlive(database: MysqlDatabase, signal: AbortSignal): Promise<void> {
    const stopped = AbortSignal.any([signal, this.#renewing.signal]);
    while (this.#epoch !== undefined && !stopped.aborted) {
      await sleep(RENEWAL_MS, undefined, { signal: stopped, ref: false })
        .then(() => connected({ ...database, failsFast: true }, stopped, (session) => this.#renew(session)))
        .catch(() => undefined);
    }
  }

  stop(): void {
    this.#renewing.abort();
  }

  /** Opens the transaction of the run's commit, and holds off any other run of the task until it ends. */
  async beginCommit(session: MysqlSession): Promise<void> {
    const lease = await this.#lock(session);
    if (lease && lease.committedEpoch > Number(this.#epoch))
      throw new JobError(
        'Fenced',
        `A later run has committed task ${this.row.id} in MySQL, so this one writes nothing.`,
      );
  }

  /** The last step of the transaction that `beginCommit` opened. */
  async succeed(session: MysqlSession, params: unknown): Promise<void> {
    await this.row.complete(session, params);
    await this.#release(session);
    const text = `UPDATE ${RUNS} SET committed_epoch = ? WHERE ${OF_TASK}`;
    if (this.#epoch !== undefined) await session.change(text, [this.#epoch, ...keyOf(this.row)]);
  }

  /** Once a later run has begun, the task's status is that run's. */
  async fail(session: MysqlSession): Promise<void> {
    const lease = await this.#lock(session);
    if (!lease || lease.epoch === this.#epoch) await this.row.fail(session);
    await this.#release(session);
    await session.commit();
  }

  async #lock(session: MysqlSession): Promise<TaskLease | undefined> {
    await session.change('START TRANSACTION');
    await this.row.lock(session);
    return this.#epoch === undefined ? undefined : leaseOf(session, this.row);
  }

  async #release(session: MysqlSession): Promise<void> {
    this.#hasEnded = true;
    if (this.#epoch !== undefined) await this.#setEnd(session, null, 'true');
  }

  async #setEnd(session: MysqlSession, end: unknown, condition: string): Promise<boolean> {
    const text = `UPDATE ${RUNS} SET alive_until = ? WHERE ${OF_TASK} AND epoch = ? AND ${condition}`;
    return (await session.change(text, [end, ...keyOf(this.row), this.#epoch])).affectedRows > 0;
  }

  /** After a pause or an outage, another run may have taken this one for dead. It then shows as running again. */
  async #renew(session: MysqlSession): Promise<void> {
    if (await this.#setEnd(session, LEASE_END, 'alive_until IS NOT NULL')) return;
    await this.#lock(session);
    if (!this.#hasEnded && (await this.#setEnd(session, LEASE_END, 'true'))) await this.row.markResumed(session);
    await session.commit();
  }
}
