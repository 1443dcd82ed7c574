// Creates a result table in MySQL, with columns that hold the result's types.

import { outputFailed } from '../../../common/errors.ts';
import { sum } from '../../../common/numbers.ts';
import type { SinkTable } from '../../catalog/table-sink.ts';
import type { Column } from '../../kernel/sql.ts';
import { columnsOfTable, INSTANT_COMMENT, type TableNames } from './catalogue.ts';
import { type MysqlSession, quotedName } from './connection.ts';

/** Of our own tables and of the result tables that we create. */
export const FORMAT_VERSION = 1;
export const TABLE_COMMENT = `Quern, format ${FORMAT_VERSION}`;
const TABLE_OPTIONS = `ENGINE = InnoDB COMMENT = '${TABLE_COMMENT}' DEFAULT CHARSET = utf8mb4`;

const TYPES: Readonly<Record<string, string>> = {
  BOOLEAN: 'BOOLEAN',
  TINYINT: 'INT',
  SMALLINT: 'INT',
  INTEGER: 'INT',
  BIGINT: 'BIGINT',
  HUGEINT: 'DECIMAL(39,0)',
  UTINYINT: 'INT',
  USMALLINT: 'INT',
  UINTEGER: 'BIGINT',
  UBIGINT: 'BIGINT UNSIGNED',
  UHUGEINT: 'DECIMAL(39,0)',
  FLOAT: 'DOUBLE',
  DOUBLE: 'DOUBLE',
  DATE: 'DATE',
  TIME: 'TIME(6)',
  TIMESTAMP_S: 'DATETIME(6)',
  TIMESTAMP_MS: 'DATETIME(6)',
  TIMESTAMP: 'DATETIME(6)',
  // MySQL's TIMESTAMP ends in 2038.
  'TIMESTAMP WITH TIME ZONE': `DATETIME(6) COMMENT '${INSTANT_COMMENT}'`,
};

/** InnoDB's longest key, at four bytes to a character, less room for the key's numbers. */
const KEY_CHARACTERS = 700;

/** InnoDB's 1,017, less `task_id` and `row_id`. */
const MOST_COLUMNS = 1015;
/** A row may fill half a page, up to this. */
const LONGEST_ROW_BYTES = 16_383;
/** Half of the page's own header, the row's header, `task_id` and `row_id`. */
const ROW_OVERHEAD_BYTES = 104;
const NARROW_BYTES: Readonly<Record<string, number>> = { BOOLEAN: 1, DATE: 3, INT: 4 };

export interface KeyedShape extends SinkTable {
  /** A stream's table belongs to one job, and has no `task_id`. */
  readonly isOfStream?: boolean;
}

export const taskColumns = ({ isOfStream }: KeyedShape): string[] => (isOfStream ? [] : ['task_id']);

export const keptColumns = ({ columns }: KeyedShape, { omitted }: TableNames): Column[] =>
  columns.filter(({ name }) => !omitted.includes(name));

/** Nothing, for what is stored as a string. MySQL allows a decimal no more than 30 places. */
function fixedType(type: string): string | undefined {
  return Number(/^DECIMAL\(\d+,(\d+)\)$/.exec(type)?.[1]) <= 30 ? type : TYPES[type];
}

/** Default collations take `a`, `A` and `a ` for one key. MySQL and MariaDB each name the exact one differently. */
export async function exactCollation(session: MysqlSession): Promise<string> {
  const query = 'SELECT collation_name AS name FROM information_schema.collations WHERE collation_name IN (?)';
  const [found] = await session.select(query, [['utf8mb4_0900_bin', 'utf8mb4_nopad_bin']]);
  return String(found?.name ?? 'utf8mb4_bin');
}

function definitionsOf(table: KeyedShape, names: TableNames): string[] {
  const columns = keptColumns(table, names);
  const key = table.key.filter((name) => !names.omitted.includes(name));
  const repeats = table.repeats || key.length < table.key.length;
  const quoted = (column: string): string => quotedName(names.column(column));
  const stringKeys = columns.filter(({ name, type }) => key.includes(name) && !fixedType(type));
  const stringType = (column: Column): string => {
    if (!stringKeys.includes(column)) return column.type === 'BLOB' ? 'LONGBLOB' : 'MEDIUMTEXT';
    return `${column.type === 'BLOB' ? 'VARBINARY' : 'VARCHAR'}(${Math.floor(KEY_CHARACTERS / stringKeys.length)})`;
  };
  const lookup = [...taskColumns(table), ...key].map(quoted).join(', ');
  return [
    ...taskColumns(table).map((column) => `${quoted(column)} BIGINT NOT NULL`),
    ...columns.map((column) => `${quoted(column.name)} ${fixedType(column.type) ?? stringType(column)}`),
    // Managed servers and group replication refuse a table with no primary key.
    repeats
      ? `row_id BIGINT NOT NULL AUTO_INCREMENT INVISIBLE PRIMARY KEY, KEY (${lookup})`
      : `PRIMARY KEY (${lookup})`,
  ];
}

/** The most that a value takes of its row in InnoDB. A string of over 40 bytes is stored elsewhere. */
function bytesInRow({ type }: Column): number {
  const stored = fixedType(type);
  if (stored === undefined) return 41;
  const digits = /^DECIMAL\((\d+)/.exec(stored)?.[1];
  return digits ? Math.ceil((Number(digits) * 4) / 9) + 1 : (NARROW_BYTES[stored] ?? 8);
}

/** MariaDB creates a table that only its shorter rows fit in, and so does MySQL without `innodb_strict_mode`. */
async function fitsInRow(session: MysqlSession, columns: readonly Column[]): Promise<boolean> {
  const [server] = await session.select('SELECT @@innodb_page_size AS bytes');
  const bytes = sum(columns.map(bytesInRow)) + columns.length / 8 + ROW_OVERHEAD_BYTES;
  return columns.length <= MOST_COLUMNS && bytes <= Math.min(Number(server?.bytes) / 2, LONGEST_ROW_BYTES);
}

/** Asking first spares a user who only writes rows the right to create tables. */
export async function createIfMissing(session: MysqlSession, table: string, definitions: string): Promise<void> {
  if ((await columnsOfTable(session, table)).length > 0) return;
  await session.change(`CREATE TABLE IF NOT EXISTS ${quotedName(table)} (${definitions}) ${TABLE_OPTIONS}`);
}

/** Outside any transaction, which a new table would end. */
export async function createTable(session: MysqlSession, table: KeyedShape, names: TableNames): Promise<void> {
  const columns = keptColumns(table, names);
  if (!(await fitsInRow(session, columns))) {
    outputFailed(
      `The ${columns.length} columns of ${table.name} do not fit in a MySQL row, which holds about 190 texts or 980 numbers. ` +
        `Gather some in a struct, which is stored as JSON, or leave some out with output.mysql.tables.${table.name}.omit.`,
    );
  }
  const definitions = definitionsOf(table, names).join(', ');
  const options = `${TABLE_OPTIONS} COLLATE = ${await exactCollation(session)}`;
  await session.change(`CREATE TABLE IF NOT EXISTS ${quotedName(names.table)} (${definitions}) ${options}`);
}
