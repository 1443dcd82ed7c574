// Changes the rows of a stream's table by their keys, and reads those keys back.
import type { KeyTexts, RowChanges } from '../../catalog/change-writer.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { sql } from '../../kernel/sql.ts';
import { isBinary } from './catalogue.ts';
import type { MysqlSession } from './connection.ts';
import { isInstant } from './encoding/times.ts';
import { type RowSource, type RowStatement, sendRows } from './row-writer.ts';
import type { KeyedTable } from './stream-keys.ts';
import { blobText, selectedCell } from './table-rows.ts';
import type { WritableColumn } from './tables.ts';
import { fittingRows } from './value-check.ts';

const storedNames = (columns: readonly WritableColumn[]): string[] => columns.map(({ stored }) => stored.name);

function upsert({ name, columns, keys }: KeyedTable): RowStatement {
  const values = columns.filter((column) => !keys.includes(column));
  const changed = storedNames(values.length > 0 ? values : keys);
  const text = `INSERT INTO ?? (??) VALUES ? ON DUPLICATE KEY UPDATE ${changed.map(() => '?? = VALUES(??)').join(', ')}`;
  return {
    text,
    values: (rows) => [name, storedNames(columns), rows, ...changed.flatMap((one) => [one, one])],
    columns,
  };
}

export async function applyChange(
  session: MysqlSession,
  table: KeyedTable,
  { put, gone }: RowChanges,
  { kernel, signal }: Omit<RowSource, 'rows'>,
): Promise<void> {
  const { name, keys } = table;
  const values: RowStatement['values'] = (rows) => [name, storedNames(keys), rows];
  const removal = { text: 'DELETE FROM ?? WHERE (??) IN (?)', values, columns: keys };
  // A key that does not fit was never written, and once rounded it would be another row's.
  if (gone) await sendRows(session, removal, { kernel, rows: fittingRows(gone, keys), signal });
  await sendRows(session, upsert(table), { kernel, rows: put, signal });
}

async function keyTexts(kernel: Kernel, cells: readonly Buffer[], { type, stored }: WritableColumn): Promise<string[]> {
  if (type === 'BLOB' && isBinary(stored)) return cells.map(blobText);
  const texts = cells.map(String);
  if (isInstant(type) && /^(datetime|timestamp)$/.test(stored.type)) return texts.map((text) => `${text}+00`);
  if (!stored.holdsInstants) return texts;
  const local = sql`coalesce(CAST(CAST(TRY_CAST(utc || '+00' AS TIMESTAMPTZ) AS TIMESTAMP) AS VARCHAR), utc)`;
  const [row] = await kernel.query(sql`SELECT list_transform(${texts}, lambda utc: ${local}) AS texts`);
  return row?.texts as string[];
}

export async function keysIn(session: MysqlSession, { name, keys }: KeyedTable, kernel: Kernel): Promise<KeyTexts> {
  const query = `SELECT ${keys.map(({ stored }) => selectedCell(stored)).join(', ')} FROM ??`;
  const rows: Buffer[][] = [];
  for await (const row of session.stream(query, [...storedNames(keys), name]))
    if (row.every((cell) => cell !== null)) rows.push(row);
  const cellsAt = (index: number): Buffer[] => rows.map((row) => row[index] as Buffer);
  const columns = await Promise.all(keys.map((key, index) => keyTexts(kernel, cellsAt(index), key)));
  return rows.map((_, row) => columns.map((texts) => texts[row] as string));
}
