// Streams the rows of a MySQL table as JSON lines. Each is an array of the cells as the server sends them, as text.

import { columnsOfTable, isBinary, isSpatial, type MysqlColumn } from './catalogue.ts';
import type { MysqlSession } from './connection.ts';
import type { SourceTable, TablePart } from './split.ts';

const CHUNK_LENGTH = 2 ** 12;

export interface Lines {
  readonly text: string;
  readonly rows: number;
}

export const holdsBytes = (column: MysqlColumn): boolean => isBinary(column) || isSpatial(column);

/** As DuckDB writes a BLOB. */
export function blobText(bytes: Buffer): string {
  const escaped = (letter: string): string => `\\x${letter.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
  return bytes.toString('latin1').replace(/[^ -~]|["'\\]/g, escaped);
}

/** With a `??` for the column's name. MySQL prints a FLOAT with only six digits, and a BIT as bytes. */
export function selectedCell({ type, scale }: MysqlColumn): string {
  if (type === 'float' && scale === undefined) return '?? * 1e0';
  return type === 'bit' ? '?? + 0' : '??';
}

/** One statement reads them all, so they are one snapshot. Bytes come in hex. */
export async function* linesOf(
  session: MysqlSession,
  { spec, key }: SourceTable,
  names: readonly string[],
  { from, until }: Partial<TablePart> = {},
): AsyncGenerator<Lines> {
  const present = await columnsOfTable(session, spec.table);
  const columns = names.map((name) => {
    const column = present.find((one) => one.name === name);
    if (!column) throw new Error(`the table ${spec.table} no longer has a column ${name}.`);
    return column;
  });
  const bounds = Object.entries({ '>=': from, '<': until }).filter(([, bound]) => bound !== undefined);
  const query = `SELECT ${[...columns.map(selectedCell), '1'].join(', ')} FROM ??
    WHERE ${['true', ...bounds.map(([sign]) => `?? ${sign} ?`)].join(' AND ')} ${key.length > 0 ? 'ORDER BY ??' : ''}`;
  const limits = bounds.flatMap(([, bound]) => [key[0], BigInt(bound as string)]);
  const encodings = columns.map((column) => (holdsBytes(column) ? 'hex' : 'utf8'));
  let text = '';
  let rows = 0;
  for await (const row of session.stream(query, [...names, spec.table, ...limits, key])) {
    text += `${JSON.stringify(encodings.map((encoding, index) => row[index]?.toString(encoding) ?? null))}\n`;
    rows++;
    if (text.length < CHUNK_LENGTH) continue;
    yield { text, rows };
    text = '';
    rows = 0;
  }
  if (rows > 0) yield { text, rows };
}
