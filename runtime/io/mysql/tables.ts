// Creates result tables in MySQL, or learns which of our columns an existing one has.
import { escapeId } from 'mysql2/promise';
import { JobError } from '../../../api/errors.ts';
import type { Column } from '../../kernel/sql.ts';
import type { ResultTable } from '../output/result-table.ts';
import type { Session } from './connection.ts';

const TYPES: Readonly<Record<string, string>> = {
  BIGINT: 'BIGINT',
  INTEGER: 'INT',
  DOUBLE: 'DOUBLE',
  BOOLEAN: 'BOOLEAN',
  DATE: 'DATE',
  TIMESTAMP: 'DATETIME(6)',
};

export async function columnsOfTable(session: Session, table: string): Promise<string[]> {
  const query =
    'SELECT column_name AS name FROM information_schema.columns WHERE table_schema = DATABASE() AND table_name = ?';
  return (await session.select(query, [table])).map((row) => String(row.name).toLowerCase());
}

/** Default collations take `a`, `A` and `a ` for one key. MySQL and MariaDB each name the exact one differently. */
async function exactCollation(session: Session): Promise<string> {
  const query = 'SELECT collation_name AS name FROM information_schema.collations WHERE collation_name IN (?)';
  const [found] = await session.select(query, [['utf8mb4_0900_bin', 'utf8mb4_nopad_bin']]);
  return String(found?.name ?? 'utf8mb4_bin');
}

async function create(session: Session, { name, columns, key, repeats }: ResultTable): Promise<void> {
  const typeOf = (column: Column): string =>
    TYPES[column.type] ?? (key.includes(column.name) ? 'VARCHAR(512)' : 'MEDIUMTEXT');
  const lookup = ['task_id', ...key].map((column) => escapeId(column, true)).join(', ');
  const parts = [
    'task_id BIGINT NOT NULL',
    ...columns.map((column) => `${escapeId(column.name, true)} ${typeOf(column)}`),
    // Managed servers and group replication refuse a table with no primary key.
    repeats
      ? `row_id BIGINT NOT NULL AUTO_INCREMENT INVISIBLE PRIMARY KEY, KEY (${lookup})`
      : `PRIMARY KEY (${lookup})`,
  ];
  const options = `ENGINE = InnoDB DEFAULT CHARSET = utf8mb4 COLLATE = ${await exactCollation(session)}`;
  await session.change(`CREATE TABLE IF NOT EXISTS ${escapeId(name, true)} (${parts.join(', ')}) ${options}`);
}

async function requireTransactions(session: Session, table: string): Promise<void> {
  const [found] = await session.select(
    `SELECT t.engine AS name FROM information_schema.tables t JOIN information_schema.engines e ON e.engine = t.engine
     WHERE t.table_schema = DATABASE() AND t.table_name = ? AND e.transactions = 'NO'`,
    [table],
  );
  if (found)
    throw new JobError(
      'OutputFailed',
      `MySQL table ${table} uses ${found.name}, which cannot roll back. Convert it to InnoDB.`,
    );
}

/** The columns to write. Creating a table commits, so this comes before the transaction. */
export async function prepareTable(
  session: Session,
  table: ResultTable,
  warn: (message: string) => void,
): Promise<readonly Column[]> {
  const present = await columnsOfTable(session, table.name);
  if (present.length === 0) {
    await create(session, table);
    return table.columns;
  }
  await requireTransactions(session, table.name);
  const writable = table.columns.filter(({ name }) => present.includes(name.toLowerCase()));
  if (!present.includes('task_id') || writable.length === 0) {
    throw new JobError(
      'OutputFailed',
      `MySQL table ${table.name} exists, but not with task_id and this result's columns.`,
    );
  }
  const lacking = table.columns.filter((column) => !writable.includes(column)).map(({ name }) => name);
  if (lacking.length > 0)
    warn(`MySQL table ${table.name} has no column ${lacking.join(', ')}. The others were written.`);
  return writable;
}
