// Creates result tables in MySQL, or learns which of our columns an existing one has.
import { escapeId } from 'mysql2/promise';
import { JobError } from '../../../api/errors.ts';
import type { Column } from '../../kernel/sql.ts';
import type { ResultTable, TableShape } from '../output/result-table.ts';
import type { Session } from './connection.ts';

const TYPES: Readonly<Record<string, string>> = {
  BIGINT: 'BIGINT',
  INTEGER: 'INT',
  DOUBLE: 'DOUBLE',
  BOOLEAN: 'BOOLEAN',
  DATE: 'DATE',
  TIMESTAMP: 'DATETIME(6)',
};

/** Each column's type, by its name in lower case. */
export async function columnsOfTable(session: Session, table: string): Promise<Map<string, string>> {
  const rows = await session.select(
    `SELECT column_name AS name, data_type AS type FROM information_schema.columns
     WHERE table_schema = DATABASE() AND table_name = ?`,
    [table],
  );
  return new Map(rows.map((row) => [String(row.name).toLowerCase(), String(row.type)]));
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

/** Which of the result's columns an existing table can take. Nothing, if there is no such table. */
export async function writableColumns(session: Session, table: TableShape): Promise<Column[] | undefined> {
  const present = await columnsOfTable(session, table.name);
  if (present.size === 0) return undefined;
  await requireTransactions(session, table.name);
  const writable = table.columns.filter(({ name }) => present.has(name.toLowerCase()));
  if (!present.has('task_id') || writable.length === 0) {
    throw new JobError(
      'OutputFailed',
      `MySQL table ${table.name} exists, but not with task_id and this result's columns.`,
    );
  }
  // Even in strict mode, MySQL rounds a fraction to an integer and says nothing.
  const rounding = writable.find(
    ({ name, type }) => type === 'DOUBLE' && present.get(name.toLowerCase())?.endsWith('int'),
  );
  if (rounding) {
    throw new JobError(
      'OutputFailed',
      `MySQL column ${table.name}.${rounding.name} is an integer, and would round the result. Make it a DOUBLE.`,
    );
  }
  return writable;
}

/** The columns to write. Creating a table commits, so this comes before the transaction. */
export async function prepareTable(
  session: Session,
  table: ResultTable,
  warn: (message: string) => void,
): Promise<readonly Column[]> {
  const writable = await writableColumns(session, table);
  if (!writable) {
    await create(session, table);
    return table.columns;
  }
  const lacking = table.columns.filter((column) => !writable.includes(column)).map(({ name }) => name);
  if (lacking.length > 0)
    warn(`MySQL table ${table.name} has no column ${lacking.join(', ')}. The others were written.`);
  return writable;
}
