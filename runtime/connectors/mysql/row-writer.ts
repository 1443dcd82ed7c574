// Sends rows to a MySQL table, encoded for its columns, in statements of a safe size.
import { type ResultSetHeader, raw as unquoted } from 'mysql2';
import { JobError, messageOf } from '../../../common/errors.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { id, list, type Sql, sql } from '../../kernel/sql.ts';
import type { MysqlSession } from './connection.ts';
import type { Encoding } from './encoding/encoding.ts';
import type { WritableColumn } from './tables.ts';

// In characters. With four bytes to each it still fits the smallest usual max_allowed_packet, 4 MiB.
export const STATEMENT_LENGTH = 500_000;
/** Strict mode only makes a note of a decimal that it rounds, or of a time that it cuts to its day. */
const TRUNCATION_CODES = [1265, 1292];

type TextRow = readonly (string | null)[];

export interface RowSource {
  readonly kernel: Kernel;
  readonly rows: Sql;
  readonly signal: AbortSignal;
}

export interface RowStatement {
  readonly text: string;
  /** What fills its marks, for one batch of rows. */
  values(rows: unknown[][]): unknown[];
  readonly columns: readonly WritableColumn[];
}

/** Each batch fits one statement, unless it is a single row. */
export function* batchesOf(rows: readonly TextRow[], mostRows = rows.length): Generator<TextRow[]> {
  let batch: TextRow[] = [];
  let length = 0;
  for (const row of rows) {
    const rowLength = row.reduce((sum, text) => sum + (text?.length ?? 0) + 4, 0);
    if (batch.length === mostRows || (batch.length > 0 && length + rowLength > STATEMENT_LENGTH)) {
      yield batch;
      batch = [];
      length = 0;
    }
    batch.push(row);
    length += rowLength;
  }
  if (batch.length > 0) yield batch;
}

/** Computes the texts for each row, in UTC. DuckDB's client drops a leading byte-order mark, so each travels behind a dot. */
export function streamTexts(
  { kernel, rows, signal }: RowSource,
  texts: readonly Sql[],
  take: (rows: TextRow[]) => Promise<void>,
): Promise<void> {
  const query = sql`SELECT ${list(texts.map((text, index) => sql`'.' || ${text} AS ${id(`__text${index}`)}`))} FROM (${rows})`;
  const withoutDots = (row: unknown[]): TextRow => row.map((text) => (text === null ? null : String(text).slice(1)));
  return kernel.stream(query, (some) => take(some.map(withoutDots)), signal, 'UTC');
}

function parameterOf(text: string | null, { notation }: Encoding): unknown {
  if (text === null || notation === 'string') return text;
  if (notation === 'hex') return Buffer.from(text, 'hex');
  // In quotes, BIT would take a number for its characters, and YEAR would take 0 for 2000.
  return /^-?\d*\.?\d+$/.test(text) ? unquoted(text) : text;
}

/** Fails if the server notes that it has cut a value short. */
export async function changeExactly(session: MysqlSession, text: string, values: unknown[]): Promise<ResultSetHeader> {
  const result = await session.change(text, values);
  const notes = result.warningStatus > 0 ? await session.select('SHOW WARNINGS') : [];
  const cut = notes.find(({ Code }) => TRUNCATION_CODES.includes(Number(Code)));
  if (cut) throw new Error(cut.Message);
  return result;
}

/** The rows have passed `checkValues`. */
export function sendRows(session: MysqlSession, statement: RowStatement, source: RowSource): Promise<void> {
  const encodings = statement.columns.map(({ encoding }) => encoding);
  const texts = encodings.map(({ text }) => text);
  const parametersOf = (row: TextRow): unknown[] =>
    encodings.map((encoding, index) => parameterOf(row[index] ?? null, encoding));
  return streamTexts(source, texts, async (rows) => {
    for (const batch of batchesOf(rows))
      await changeExactly(session, statement.text, statement.values(batch.map(parametersOf)));
  });
}

/** Names the table in any error of `write`. */
export function writing(table: string, write: () => Promise<void>): Promise<void> {
  return write().catch((error: unknown) => {
    throw error instanceof JobError ? error : new Error(`cannot write ${table}: ${messageOf(error)}`, { cause: error });
  });
}
