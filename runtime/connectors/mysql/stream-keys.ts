// Makes sure that MySQL tells a stream's keys apart exactly as its state does. Otherwise an upsert would change another key's row.
import { outputFailed } from '../../../common/errors.ts';
import { sql } from '../../kernel/sql.ts';
import { type MysqlSession, quotedName, unlessDenied } from './connection.ts';
import { withLosses } from './encoding/encoding.ts';
import { exactCollation, TABLE_COMMENT } from './table-creation.ts';
import type { WritableColumn, WritableTable } from './tables.ts';

/** No two values of these types have texts that differ only in case, accents or trailing spaces. */
const PLAIN_TYPES = /^(BOOLEAN|U?[A-Z]*INT(EGER)?|FLOAT|DOUBLE|DECIMAL\(\d+,\d+\)|DATE|TIME[A-Z_ ]*|INTERVAL|UUID)$/;

export interface KeyedTable extends WritableTable {
  readonly keys: readonly WritableColumn[];
}

interface KeyFault {
  readonly cause: string;
  /** A clause of ALTER TABLE. */
  readonly cure: string;
}

interface IndexPart {
  readonly index: string;
  /** In lower case. Empty for an expression. */
  readonly column: string;
  readonly isWhole: boolean;
  /** Whether a row that is given no value there collides with no other. */
  readonly isDistinctByDefault: boolean;
}

const lowerNames = (columns: readonly WritableColumn[]): string[] =>
  columns.map(({ stored }) => stored.name.toLowerCase());

async function uniqueIndexes(session: MysqlSession, table: string): Promise<IndexPart[][]> {
  const here = 'table_schema = DATABASE() AND table_name = ?';
  const distinct = await session.select(
    `SELECT column_name AS name FROM information_schema.columns WHERE ${here} AND (extra LIKE '%auto_increment%'
       OR LOWER(column_default) LIKE '%uuid%(%'
       OR is_nullable = 'YES' AND coalesce(column_default, 'NULL') = 'NULL' AND extra NOT LIKE '%GENERATED%')`,
    [table],
  );
  const rows = await session.select(
    `SELECT index_name AS name, column_name AS part, sub_part AS prefix FROM information_schema.statistics
     WHERE ${here} AND non_unique = 0 ORDER BY index_name`,
    [table],
  );
  const parts = rows.map((row) => ({
    index: String(row.name),
    column: String(row.part ?? '').toLowerCase(),
    isWhole: row.prefix === null,
    isDistinctByDefault: distinct.some(({ name }) => name === row.part),
  }));
  return [...new Set(parts.map(({ index }) => index))].map((name) => parts.filter(({ index }) => index === name));
}

async function indexFaults(session: MysqlSession, { name, columns, keys }: KeyedTable): Promise<KeyFault[]> {
  const indexes = await uniqueIndexes(session, name);
  const coversKey = (parts: readonly IndexPart[]): boolean =>
    lowerNames(keys).every((key) => parts.some(({ column, isWhole }) => column === key && isWhole));
  const isSurrogate = ({ column, isDistinctByDefault }: IndexPart): boolean =>
    isDistinctByDefault && !lowerNames(columns).includes(column);
  const merging = indexes.filter((parts) => !coversKey(parts) && !parts.some(isSurrogate)).map(([part]) => part?.index);
  const faults = merging.map((index = '') => ({
    cause: `Its unique index ${index} would take rows of different keys for one.`,
    cure: index === 'PRIMARY' ? 'DROP PRIMARY KEY' : `DROP INDEX ${quotedName(index)}`,
  }));
  if (indexes.some((parts) => coversKey(parts) && parts.length === keys.length)) return faults;
  const names = keys.map(({ stored }) => stored.name);
  const lacking = {
    cause: `A stream needs a primary or unique key on (${names.join(', ')}).`,
    cure: `ADD ${merging.includes('PRIMARY') ? 'PRIMARY KEY' : 'UNIQUE'} (${names.map(quotedName).join(', ')})`,
  };
  return [...faults, lacking];
}

async function ignoresTrailingSpaces(session: MysqlSession, { stored }: WritableColumn): Promise<boolean> {
  const text = `CONVERT(? USING ${stored.charset}) COLLATE ${stored.collation}`;
  const [found] = await session.select(`SELECT ${text} = ${text} AS same`, ['a', 'a ']);
  return Number(found?.same) === 1;
}

/** MODIFY drops whatever it does not repeat, such as NOT NULL, a default or a comment. DEFAULT NULL would bar a primary key. */
async function collationFault(session: MysqlSession, table: string, { stored }: WritableColumn): Promise<KeyFault> {
  const [shown] = (await unlessDenied(session.select('SHOW CREATE TABLE ??', [table]))) ?? [];
  const start = `${quotedName(stored.name)} ${stored.fullType}`;
  const lines = String(shown?.['Create Table']).split('\n');
  const line = lines.map((text) => text.trim()).find((text) => text.startsWith(start)) ?? start;
  const rest = line.slice(start.length).replace(/^( CHARACTER SET \w+)?( COLLATE \w+)?( DEFAULT NULL)?|,$/g, '');
  return {
    cause: `The collation ${stored.collation} of ${stored.name} takes different texts for one key, such as those that differ in case, accents or trailing spaces.`,
    cure: `MODIFY ${start} CHARACTER SET utf8mb4 COLLATE ${await exactCollation(session)}${rest}`,
  };
}

/** Quern's own tables must go on opening, and on a server with no NO PAD collation there is no cure. */
async function mayPad(session: MysqlSession, table: string): Promise<boolean> {
  const own = await session.select(
    'SELECT 1 FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name = ? AND table_comment = ?',
    [table, TABLE_COMMENT],
  );
  return own.length > 0 || (await exactCollation(session)) === 'utf8mb4_bin';
}

function withoutTrailingSpaces(column: WritableColumn): WritableColumn {
  const { encoding, stored } = column;
  const reason = `the collation ${stored.collation} ignores a key's trailing spaces`;
  return { ...column, encoding: withLosses(encoding, { when: sql`ends_with(${encoding.text}, ' ')`, reason }) };
}

/** Throws unless the table has one row for each value of `key`, or the answer's columns refuse the values that would share one. */
export async function keyedTable(
  session: MysqlSession,
  table: WritableTable,
  key: readonly string[],
): Promise<KeyedTable> {
  const keyed = (columns: readonly WritableColumn[]): KeyedTable => ({
    ...table,
    columns,
    keys: columns.filter(({ name }) => key.includes(name)),
  });
  const { keys } = keyed(table.columns);
  const faults = await indexFaults(session, keyed(table.columns));
  const padded = new Set<WritableColumn>();
  for (const column of keys.filter(({ type, stored }) => /char$|text$/.test(stored.type) && !PLAIN_TYPES.test(type))) {
    const isBinary = column.stored.collation?.endsWith('_bin');
    // A CHAR refuses trailing spaces in any case.
    if (isBinary && (column.stored.type === 'char' || !(await ignoresTrailingSpaces(session, column)))) continue;
    if (isBinary && (await mayPad(session, table.name))) padded.add(column);
    else faults.push(await collationFault(session, table.name, column));
  }
  if (faults.length === 0)
    return keyed(table.columns.map((column) => (padded.has(column) ? withoutTrailingSpaces(column) : column)));
  outputFailed(
    `The MySQL table ${table.name} cannot hold one row for each key. ${faults.map(({ cause }) => cause).join(' ')} ` +
      `To mend it, run: ALTER TABLE ${quotedName(table.name)} ${faults.map(({ cure }) => cure).join(', ')};`,
  );
}
