// Pairs each column of a result with its column in MySQL, and refuses a table that cannot take the result.

import type { MysqlOutputSpec } from '../../../api/mysql-spec.ts';
import { outputFailed } from '../../../common/errors.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { type Column, id, namesOf, sql } from '../../kernel/sql.ts';
import { leavesOf, parseType } from '../../kernel/types.ts';
import { columnsOfTable, type MysqlColumn, named, type TableNames } from './catalogue.ts';
import type { MysqlSession } from './connection.ts';
import { type Encoding, integer, lossIf, withLosses } from './encoding/encoding.ts';
import { encodingOf } from './encoding/pairs.ts';
import { createTable, type KeyedShape, keptColumns, taskColumns } from './table-creation.ts';

export interface WritableColumn extends Column {
  readonly stored: MysqlColumn;
  readonly encoding: Encoding;
}

export interface WritableTable {
  /** In the database. */
  readonly name: string;
  /** Without those that the manifest omits. */
  readonly columns: readonly WritableColumn[];
}

interface ServerLimits {
  readonly timeZone: string;
  readonly packetBytes: number;
}

async function requireTransactions(session: MysqlSession, table: string): Promise<void> {
  const [found] = await session.select(
    `SELECT t.engine AS name FROM information_schema.tables t JOIN information_schema.engines e ON e.engine = t.engine
     WHERE t.table_schema = DATABASE() AND t.table_name = ? AND e.transactions = 'NO'`,
    [table],
  );
  if (found) outputFailed(`MySQL table ${table} uses ${found.name}, which cannot roll back. Convert it to InnoDB.`);
}

/** Throws unless the table has each of these columns of ours that the manifest does not omit. */
export function requireColumns(names: TableNames, present: readonly MysqlColumn[], ours: readonly string[]): void {
  const lacking = ours.filter((name) => !names.omitted.includes(name) && !names.find(present, name));
  if (lacking.length === 0) return;
  outputFailed(
    `MySQL table ${names.table} has no column ${lacking.map(names.column).join(', ')}. Its columns are ${namesOf(present).join(', ')}. ` +
      `output.mysql.tables.${names.ours} maps ours onto them with columns, and leaves ours out with omit.`,
  );
}

function writableColumn(table: string, column: Column, stored: MysqlColumn, limits: ServerLimits): WritableColumn {
  const encoding = encodingOf({ value: id(column.name), type: column.type, stored, timeZone: limits.timeZone });
  if (!encoding || stored.isGenerated) {
    const kind = stored.isGenerated ? 'generated' : stored.fullType;
    outputFailed(
      `MySQL column ${table}.${stored.name} (${kind}) cannot hold a ${column.type}. Alter the column, or cast it in the job.`,
    );
  }
  const mayBeLarge = stored.type === 'json' || 2 * stored.length > limits.packetBytes;
  const tooLarge = sql`strlen(${encoding.text}) >= ${integer(limits.packetBytes)}`;
  const losses = lossIf(mayBeLarge, tooLarge, "it exceeds the server's max_allowed_packet");
  return { ...column, stored, encoding: withLosses(encoding, ...losses) };
}

/** Nothing, if there is no such table. */
async function existingTable(
  session: MysqlSession,
  table: KeyedShape,
  names: TableNames,
  limits: ServerLimits,
): Promise<WritableTable | undefined> {
  const wanted = keptColumns(table, names);
  // Neither text nor JSON keeps the type of a VARIANT's value.
  const variant = wanted.find(({ type }) => leavesOf(parseType(type)).includes('VARIANT'));
  if (variant) {
    outputFailed(
      `MySQL has no type for the VARIANT in ${table.name}.${variant.name}. Cast it to JSON or to VARCHAR in the job.`,
    );
  }
  const present = await columnsOfTable(session, names.table);
  if (present.length === 0) return undefined;
  await requireTransactions(session, names.table);
  requireColumns(names, present, [...taskColumns(table), ...namesOf(wanted)]);
  const columns = wanted.map((column) =>
    writableColumn(names.table, column, names.find(present, column.name) as MysqlColumn, limits),
  );
  return { name: names.table, columns };
}

/** Checks the tables that exist, and then creates the others. The answer is in the order of `tables`. */
export async function prepareTables<T extends KeyedShape>(
  session: MysqlSession,
  tables: readonly T[],
  { tables: renamings }: MysqlOutputSpec,
  kernel: Kernel,
): Promise<Map<T, WritableTable>> {
  const [job] = await kernel.query(sql`SELECT current_setting('TimeZone') AS zone`);
  const [server] = await session.select('SELECT @@max_allowed_packet AS bytes');
  const limits = { timeZone: String(job?.zone), packetBytes: Number(server?.bytes) };
  const find = (table: KeyedShape): Promise<WritableTable | undefined> =>
    existingTable(session, table, named(table.name, renamings), limits);
  const found = new Map<T, WritableTable | undefined>();
  for (const table of tables) found.set(table, await find(table));
  for (const table of tables.filter((one) => !found.get(one))) {
    await createTable(session, table, named(table.name, renamings));
    found.set(table, await find(table));
  }
  return found as Map<T, WritableTable>;
}
