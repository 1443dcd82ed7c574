// A run deletes only the rows that its own job wrote, and never those that it reads.

import type { MysqlServer } from '../../../api/mysql-spec.ts';
import { invalidSpec, outputFailed } from '../../../common/errors.ts';
import { isLoopback } from '../../../common/loopback.ts';
import type { SinkJob } from '../../catalog/table-sink.ts';
import type { TableNames } from './catalogue.ts';
import type { MysqlSession } from './connection.ts';
import type { TaskRow } from './task-row.ts';

function placeOf({ url }: MysqlServer): string {
  const { hostname, port, pathname } = new URL(url);
  return `${isLoopback(hostname) ? 'localhost' : hostname.toLowerCase()}:${port || 3306}${pathname}`;
}

/** From each table of this database that is an input, to the input's name. */
export function inputTablesIn(server: MysqlServer, inputs: SinkJob['inputs']): Map<string, string> {
  const here = Object.entries(inputs).flatMap(([name, { mysql }]) =>
    mysql && placeOf(mysql) === placeOf(server) ? [[mysql.table, name] as const] : [],
  );
  return new Map(here);
}

/** `tables` are those that the run writes. It also empties the others that its job's last run wrote. */
export async function refuseReplacingInputs(
  session: MysqlSession,
  row: TaskRow,
  tables: readonly TableNames[],
  inputs: ReadonlyMap<string, string>,
): Promise<void> {
  const changed = [...tables.map(({ table }) => table), ...Object.keys((await row.resultTables(session)) ?? {})];
  const table = changed.find((name) => inputs.has(name));
  if (table === undefined) return;
  invalidSpec(
    `The job would replace its own rows in the MySQL table ${table}, which spec.inputs.${inputs.get(table)} reads. ` +
      'Write to another table from a job of another name, or read a view that leaves out the rows of this task.',
  );
}

/** Rows that were imported, or that outlived their `task` table, may have the id that a new task gets. */
export async function refuseForeignRows(
  session: MysqlSession,
  row: TaskRow,
  tables: readonly TableNames[],
): Promise<void> {
  for (const { table, column } of tables) {
    const found = await session.select('SELECT 1 FROM ?? WHERE ?? = ? LIMIT 1', [table, column('task_id'), row.id]);
    // Asked second, since another run of the job records a table together with its rows.
    const own = found.length > 0 ? await row.resultTables(session) : undefined;
    if (!own || Object.hasOwn(own, table)) continue;
    outputFailed(
      `The MySQL table ${table} has rows with the ${column('task_id')} ${row.id}, which this job did not write. ` +
        `Delete them or give them another id. To replace them, set output.mysql.taskId to ${row.id}.`,
    );
  }
}
