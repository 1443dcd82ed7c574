// Creates result tables in MySQL, or learns which of our columns an existing one can take.
import { escapeId } from 'mysql2/promise';
import { JobError } from '../../../api/errors.ts';
import type { Column } from '../../kernel/sql.ts';
import type { ResultTable, TableShape } from '../output/result-table.ts';
import { columnsOfTable, type MysqlColumn, type Named } from './catalogue.ts';
import type { Session } from './connection.ts';

/** Of `quern_task` and of the tables that we create. */
export const FORMAT_VERSION = 1;
export const TABLE_OPTIONS = `ENGINE = InnoDB COMMENT = 'Quern, format ${FORMAT_VERSION}' DEFAULT CHARSET = utf8mb4`;

const TYPES: Readonly<Record<string, string>> = {
  ...{ TINYINT: 'INT', SMALLINT: 'INT', INTEGER: 'INT', BIGINT: 'BIGINT', HUGEINT: 'DECIMAL(39,0)' },
  ...{ UTINYINT: 'INT', USMALLINT: 'INT', UINTEGER: 'BIGINT', UBIGINT: 'BIGINT UNSIGNED', UHUGEINT: 'DECIMAL(39,0)' },
  ...{ FLOAT: 'DOUBLE', DOUBLE: 'DOUBLE', BOOLEAN: 'BOOLEAN', DATE: 'DATE', TIMESTAMP: 'DATETIME(6)' },
};

/** Nothing, for what is stored as text. MySQL allows a decimal no more than 30 places. */
function mysqlType(type: string): string | undefined {
  return Number(/^DECIMAL\(\d+,(\d+)\)$/.exec(type)?.[1]) <= 30 ? type : TYPES[type];
}

/** InnoDB's longest key, at four bytes to a character, less room for the key's numbers. */
const KEY_CHARACTERS = 700;

/** A stream's table belongs to one job, and has no `task_id`. */
type Shape = TableShape & { readonly isOfStream?: boolean };
type KeyedShape = Shape & Pick<ResultTable, 'key' | 'repeats'>;

const taskColumns = ({ isOfStream }: Shape): string[] => (isOfStream ? [] : ['task_id']);

export interface WritableColumn extends Column {
  readonly stored: MysqlColumn;
}

/** Default collations take `a`, `A` and `a ` for one key. MySQL and MariaDB each name the exact one differently. */
async function exactCollation(session: Session): Promise<string> {
  const query = 'SELECT collation_name AS name FROM information_schema.collations WHERE collation_name IN (?)';
  const [found] = await session.select(query, [['utf8mb4_0900_bin', 'utf8mb4_nopad_bin']]);
  return String(found?.name ?? 'utf8mb4_bin');
}

async function create(session: Session, table: KeyedShape, names: Named): Promise<void> {
  const { columns, key, repeats } = table;
  const quoted = (column: string): string => escapeId(names.column(column), true);
  const textKeys = columns.filter(({ name, type }) => key.includes(name) && !mysqlType(type));
  const typeOf = (column: Column): string =>
    mysqlType(column.type) ??
    (textKeys.includes(column) ? `VARCHAR(${Math.floor(KEY_CHARACTERS / textKeys.length)})` : 'MEDIUMTEXT');
  const lookup = [...taskColumns(table), ...key].map(quoted).join(', ');
  const parts = [
    ...taskColumns(table).map((column) => `${quoted(column)} BIGINT NOT NULL`),
    ...columns.map((column) => `${quoted(column.name)} ${typeOf(column)}`),
    // Managed servers and group replication refuse a table with no primary key.
    repeats
      ? `row_id BIGINT NOT NULL AUTO_INCREMENT INVISIBLE PRIMARY KEY, KEY (${lookup})`
      : `PRIMARY KEY (${lookup})`,
  ];
  const options = `${TABLE_OPTIONS} COLLATE = ${await exactCollation(session)}`;
  await session.change(`CREATE TABLE IF NOT EXISTS ${escapeId(names.table, true)} (${parts.join(', ')}) ${options}`);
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
export async function writableColumns(
  session: Session,
  table: Shape,
  names: Named,
): Promise<WritableColumn[] | undefined> {
  const present = await columnsOfTable(session, names.table);
  if (present.length === 0) return undefined;
  await requireTransactions(session, names.table);
  const writable = table.columns.flatMap((column) => {
    const stored = names.find(present, column.name);
    return stored ? [{ ...column, stored }] : [];
  });
  const ours = [...taskColumns(table), ...table.columns.map(({ name }) => name)];
  // A column that the manifest names is surely meant to be written.
  const lacking = ours.find(
    (name) => !names.find(present, name) && (name === 'task_id' || names.column(name) !== name),
  );
  if (lacking || writable.length === 0) {
    throw new JobError(
      'OutputFailed',
      `MySQL table ${names.table} has no column ${lacking ? names.column(lacking) : 'of this result'}. Its columns are ` +
        `${present.map(({ name }) => name).join(', ')}. output.mysql.tables.${table.name}.columns maps ours onto them.`,
    );
  }
  // Even in strict mode, MySQL rounds a fraction to an integer and says nothing.
  const rounding = writable.find(({ type, stored }) => type === 'DOUBLE' && stored.type.endsWith('int'));
  if (rounding) {
    throw new JobError(
      'OutputFailed',
      `MySQL column ${names.table}.${rounding.stored.name} is an integer, and would round the result. Make it a DOUBLE.`,
    );
  }
  return writable;
}

/** The columns to write. Creating a table commits, so this comes before the transaction. */
export async function prepareTable(session: Session, table: KeyedShape, names: Named): Promise<WritableColumn[]> {
  const writable = await writableColumns(session, table, names);
  if (writable) return writable;
  await create(session, table, names);
  return (await writableColumns(session, table, names)) ?? [];
}

/** Finds the values that MySQL would change with no error and no note. Nothing, where there can be none. */
export function lossCheck({ type, stored }: WritableColumn): ((value: string) => boolean) | undefined {
  const isFloating = stored.type === 'float' || stored.type === 'double';
  const decimals = (value: string): number => /\.(\d*[1-9])/.exec(value)?.[1]?.length ?? 0;
  if (type === 'VARCHAR' && (isFloating || /int$|^decimal$/.test(stored.type))) {
    return (value) => !(isFloating ? /^(0|-?[1-9]\d{0,5})$/ : /^(0|-?[1-9]\d*)$/).test(value);
  }
  if (type.endsWith('INT') && isFloating)
    return (value) => Math.abs(Number(value)) >= 2 ** (stored.type === 'float' ? 24 : 53);
  const { scale } = stored;
  if (scale === undefined) return undefined;
  if (type === 'DOUBLE' && isFloating) return (value) => Number(Number(value).toFixed(scale)) !== Number(value);
  return type === 'TIMESTAMP' && scale < 6 ? (value) => decimals(value) > scale : undefined;
}
