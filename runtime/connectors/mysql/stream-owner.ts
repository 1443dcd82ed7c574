// Which stream writes each table, under which driver, and up to which batch. It changes with the rows, in their transaction.

import { escape as escapeValue, type RowDataPacket } from 'mysql2/promise';
import { JobError } from '../../../common/errors.ts';
import type { StreamIdentity, TablePosition } from '../../catalog/change-writer.ts';
import type { MysqlSession } from './connection.ts';
import { createIfMissing, FORMAT_VERSION } from './table-creation.ts';

const COLUMNS = `
  table_name VARCHAR(64) NOT NULL PRIMARY KEY, format_version INT NOT NULL, job VARCHAR(520), stream_id VARCHAR(64),
  has_checkpoint BOOLEAN, epoch BIGINT NOT NULL DEFAULT 0, batch BIGINT NOT NULL DEFAULT 0`;

/** A person sets a table's batch to this, to go on without the rows that can no longer be repaired. */
const GAP_ACCEPTED = -1;

/** A stream's rows of `quern_stream` by table, as the transaction of `session` has read them. */
export interface OwnerRows {
  readonly session: MysqlSession;
  readonly writer: StreamIdentity;
  readonly rows: ReadonlyMap<string, RowDataPacket>;
}

/**
 * The name of a row that is there from the reading of manual edits until their batch is written. A failover loses
 * transactions from the end, so a server that has the row has those edits too.
 */
const editsRow = ({ stream }: StreamIdentity): string => `edits of ${stream}`;

function fenced(table: string): JobError {
  return new JobError('Fenced', `Another driver has taken the MySQL table ${table} over, so this one stops.`);
}

function taken(table: string, why: string): JobError {
  const cure =
    "empty each of the stream's tables, and delete their rows from quern_stream. Or rename them in output.mysql.tables";
  return new JobError('OutputFailed', `The MySQL table ${table} ${why}. To start anew, ${cure}.`);
}

/** A read-only server refuses the lock, so a connection to a former primary does not last. */
export async function ownersOf(
  session: MysqlSession,
  writer: StreamIdentity,
  tables: readonly string[],
  locking: 'FOR UPDATE' | '',
): Promise<OwnerRows> {
  const rows = new Map<string, RowDataPacket>();
  for (const name of [...tables, editsRow(writer)]) {
    const [row] = await session.select(`SELECT * FROM quern_stream WHERE table_name = ? ${locking}`, [name]);
    if (row) rows.set(name, row);
  }
  return { session, writer, rows };
}

/** Of a table that this driver has claimed. Nothing, if a failover has lost that claim. */
export function positionOf(owners: OwnerRows, table: string): TablePosition | undefined {
  const { writer } = owners;
  const owner = owners.rows.get(table);
  if (!owner?.stream_id) return undefined;
  if (owner.stream_id !== writer.stream || Number(owner.epoch) > writer.epoch) throw fenced(table);
  return Number(owner.epoch) === writer.epoch ? positionAt(owners, Number(owner.batch)) : undefined;
}

function positionAt({ rows, writer }: OwnerRows, batch: number): TablePosition {
  return {
    batch,
    isNew: false,
    isStartedAnew: false,
    acceptsGap: batch === GAP_ACCEPTED,
    hasEdits: Number(rows.get(editsRow(writer))?.batch) === batch + 1,
  };
}

/** Outside any transaction. */
export async function prepareOwners(session: MysqlSession, tables: readonly string[]): Promise<void> {
  await createIfMissing(session, 'quern_stream', COLUMNS);
  const rows = tables.map((table) => [table, FORMAT_VERSION]);
  if (rows.length > 0)
    await session.change('INSERT IGNORE INTO quern_stream (table_name, format_version) VALUES ?', [rows]);
}

interface ClaimRequest {
  readonly table: string;
  /** Whether people may have filled it beforehand. */
  readonly mayHoldRows: boolean;
  /** The checkpoint's last batch. */
  readonly committed: number;
  /** Whether this driver has just had to create it. It is then empty, whatever its owner's row says. */
  readonly isCreated: boolean;
  /** Whether this driver has claimed it before. */
  readonly isAgain: boolean;
}

/** Of a table that is not this stream's yet. Only the rows of an earlier drain of the same job are ever replaced. */
async function makeRoom({ session, writer, rows }: OwnerRows, request: ClaimRequest): Promise<void> {
  const { table, mayHoldRows, isAgain } = request;
  const owner = rows.get(table);
  if (!owner?.stream_id) {
    const hasRows = !mayHoldRows && (await session.select('SELECT 1 FROM ?? LIMIT 1', [table])).length > 0;
    if (hasRows) throw taken(table, 'holds rows that this stream did not write, and would overwrite');
    return;
  }
  if (isAgain) throw fenced(table);
  if (owner.job !== writer.job) throw taken(table, `belongs to the job ${owner.job}`);
  if (owner.has_checkpoint) throw taken(table, 'was written from another checkpoint');
  await session.change('DELETE FROM ??', [table]);
}

/** `owners` are locked. */
export async function claim(owners: OwnerRows, request: ClaimRequest): Promise<TablePosition> {
  const { session, writer, rows } = owners;
  const { table, committed, isCreated, isAgain } = request;
  const owner = rows.get(table);
  const isOurs = owner?.stream_id === writer.stream;
  const batch = isOurs && !isCreated ? Number(owner.batch) : 0;
  if (owner?.format_version > FORMAT_VERSION) throw taken(table, 'was written by a newer release of Quern');
  if (isOurs && Number(owner.epoch) > writer.epoch) throw fenced(table);
  if (batch > committed) throw taken(table, `holds batch ${batch}, and the checkpoint only batch ${committed}`);
  if (!isOurs) await makeRoom(owners, request);
  const { job, stream, hasCheckpoint, epoch } = writer;
  await session.change(
    'UPDATE quern_stream SET job = ?, stream_id = ?, has_checkpoint = ?, epoch = ?, batch = ? WHERE table_name = ?',
    [job, stream, hasCheckpoint, epoch, batch, table],
  );
  const isNew = !isOurs && !isAgain;
  return { ...positionAt(owners, batch), isNew, isStartedAnew: isNew && !isCreated };
}

export async function advance(session: MysqlSession, table: string, batch: number): Promise<void> {
  await session.change('UPDATE quern_stream SET batch = ? WHERE table_name = ?', [batch, table]);
}

/** Notes that `batch` takes in the manual edits that this transaction has read. */
export async function markEdits({ session, writer }: OwnerRows, batch: number): Promise<void> {
  const row = [editsRow(writer), FORMAT_VERSION, batch];
  await session.change('REPLACE INTO quern_stream (table_name, format_version, batch) VALUES (?)', [row]);
}

/** In the transaction that writes `batch`. */
export async function unmarkEdits({ session, writer, rows }: OwnerRows, batch: number): Promise<void> {
  if (Number(rows.get(editsRow(writer))?.batch) <= batch)
    await session.change('DELETE FROM quern_stream WHERE table_name = ?', [editsRow(writer)]);
}

export interface Gap {
  readonly table: string;
  readonly holds: number;
  readonly needs: number;
}

export function gapError(gaps: readonly Gap[]): JobError {
  const each = gaps.map(({ table, holds, needs }) => `${table} holds batch ${holds} and needs batch ${needs}`);
  return new JobError(
    'DataLost',
    `MySQL is too far behind to be repaired: ${each.join(', ')}. The checkpoint no longer has the rows that were closed or removed in between. ` +
      'Restore these tables and quern_stream from a later copy, and restart the stream. Or, to go on with those rows missing or out of date, first run: ' +
      `UPDATE quern_stream SET batch = ${GAP_ACCEPTED} WHERE table_name IN (${escapeValue(gaps.map(({ table }) => table))});`,
  );
}
