// A run's results in MySQL. One transaction replaces all rows of its task.
import { JobError, messageOf } from '../../../api/errors.ts';
import type { MysqlSpec } from '../../../api/output-spec.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import type { Column } from '../../kernel/sql.ts';
import { namesOf } from '../../plan/node.ts';
import { selectColumns } from '../../plan/node-sql.ts';
import { type ResultTable, rowsSql, type TableShape } from '../output/result-table.ts';
import { connected, type Session } from './connection.ts';
import { prepareTable, writableColumns } from './tables.ts';
import { completeTask, failTask, lockTask, startTask, type TaskOwner } from './task-row.ts';

// In characters. With four bytes to each it still fits the smallest usual max_allowed_packet, 4 MiB.
const STATEMENT_LENGTH = 500_000;
const FAILURE_NOTE_MS = 5000;
/** Strict mode only makes a note of a decimal that it rounds, or of a time that it cuts to its day. */
const TRUNCATION_CODES = [1265, 1292];

export interface Commit {
  readonly kernel: Kernel;
  readonly params: unknown;
  readonly warn: (message: string) => void;
  readonly signal: AbortSignal;
}

function* statementsOf(rows: readonly unknown[][], taskId: string): Generator<unknown[][]> {
  let [batch, length] = [[] as unknown[][], 0];
  for (const row of rows) {
    batch.push([
      taskId,
      ...row.map((value) => (typeof value === 'object' && value !== null ? JSON.stringify(value) : value)),
    ]);
    length += row.reduce<number>((sum, value) => sum + String(value).length + 4, 0);
    if (length < STATEMENT_LENGTH) continue;
    yield batch;
    [batch, length] = [[], 0];
  }
  if (batch.length > 0) yield batch;
}

export class MysqlOutput {
  readonly taskId: string;
  readonly #spec: MysqlSpec;

  private constructor(spec: MysqlSpec, taskId: string) {
    this.#spec = spec;
    this.taskId = taskId;
  }

  /** No connection stays open during the work, which may outlast the server's idle limit. */
  static async begin(spec: MysqlSpec, owner: TaskOwner, signal: AbortSignal): Promise<MysqlOutput> {
    signal.throwIfAborted();
    return new MysqlOutput(spec, await connected(spec, signal, (session) => startTask(session, owner)));
  }

  checkTables(tables: readonly TableShape[], signal: AbortSignal): Promise<void> {
    return connected(this.#spec, signal, async (session) => {
      for (const table of tables) await writableColumns(session, table);
    });
  }

  commit(tables: readonly ResultTable[], commit: Commit): Promise<void> {
    return connected(this.#spec, commit.signal, async (session) => {
      const writable = new Map<ResultTable, readonly Column[]>();
      for (const table of tables) writable.set(table, await prepareTable(session, table, commit.warn));
      await session.change('START TRANSACTION');
      await lockTask(session, this.taskId);
      for (const [table, columns] of writable) await this.#replaceRows(session, table, columns, commit);
      await completeTask(session, this.taskId, commit.params);
      await session.commit();
    });
  }

  recordFailure(): Promise<void> {
    return connected(this.#spec, AbortSignal.timeout(FAILURE_NOTE_MS), (session) => failTask(session, this.taskId));
  }

  async #replaceRows(
    session: Session,
    table: ResultTable,
    columns: readonly Column[],
    { kernel, signal }: Commit,
  ): Promise<void> {
    const names = ['task_id', ...namesOf(columns)];
    const insert = async (rows: unknown[][]): Promise<void> => {
      for (const batch of statementsOf(rows, this.taskId)) {
        const { warningStatus } = await session.change('INSERT INTO ?? (??) VALUES ?', [table.name, names, batch]);
        const notes = warningStatus > 0 ? await session.select('SHOW WARNINGS') : [];
        const cut = notes.find(({ Code }) => TRUNCATION_CODES.includes(Number(Code)));
        if (cut) throw new Error(cut.Message);
      }
    };
    try {
      await session.change('DELETE FROM ?? WHERE task_id = ?', [table.name, this.taskId]);
      await kernel.stream(selectColumns(rowsSql(table), columns), insert, signal);
    } catch (error) {
      throw error instanceof JobError ? error : new Error(`cannot write ${table.name}: ${messageOf(error)}`);
    }
  }
}
