// Which stream writes each table, under which driver, and up to which batch. It changes with the rows, in their transaction.
import { JobError } from '../../../api/errors.ts';
import { columnsOfTable } from './catalogue.ts';
import type { Session } from './connection.ts';
import { FORMAT_VERSION, TABLE_OPTIONS } from './table-creation.ts';

const CREATE = `CREATE TABLE IF NOT EXISTS quern_stream (
  table_name VARCHAR(64) NOT NULL PRIMARY KEY, format_version INT NOT NULL, job VARCHAR(520), stream_id VARCHAR(64),
  has_checkpoint BOOLEAN, epoch BIGINT NOT NULL DEFAULT 0, batch BIGINT NOT NULL DEFAULT 0
) ${TABLE_OPTIONS}`;

export interface Writer {
  /** Its namespace and name. */
  readonly job: string;
  /** It lasts as long as its checkpoint. */
  readonly stream: string;
  readonly hasCheckpoint: boolean;
  /** A later driver of the stream has a larger one. */
  readonly epoch: number;
}

function fenced(table: string): JobError {
  return new JobError('Fenced', `Another driver has taken the MySQL table ${table} over, so this one stops.`);
}

function taken(table: string, why: string): JobError {
  const cure =
    "empty each of the stream's tables, and delete their rows from quern_stream. Or rename them in output.mysql.tables";
  return new JobError('OutputFailed', `The MySQL table ${table} ${why}. To start anew, ${cure}.`);
}

async function lock(session: Session, table: string) {
  return (await session.select('SELECT * FROM quern_stream WHERE table_name = ? FOR UPDATE', [table]))[0];
}

/** Outside any transaction. */
export async function prepareOwners(session: Session, tables: readonly string[]): Promise<void> {
  if ((await columnsOfTable(session, 'quern_stream')).length === 0) await session.change(CREATE);
  const rows = tables.map((table) => [table, FORMAT_VERSION]);
  await session.change('INSERT IGNORE INTO quern_stream (table_name, format_version) VALUES ?', [rows]);
}

interface Claim {
  readonly table: string;
  /** Whether people may have filled it beforehand. */
  readonly mayHoldRows: boolean;
  /** The checkpoint's last batch. */
  readonly committed: number;
}

/** Returns the last batch that the table holds. Only the rows of an earlier drain of the same job are ever replaced. */
export async function claim(
  session: Session,
  writer: Writer,
  { table, mayHoldRows, committed }: Claim,
): Promise<number> {
  const owner = await lock(session, table);
  const isOurs = owner?.stream_id === writer.stream;
  const batch = isOurs ? Number(owner.batch) : 0;
  if (owner?.format_version > FORMAT_VERSION) throw taken(table, 'was written by a newer release of Quern');
  if (isOurs && Number(owner.epoch) > writer.epoch) throw fenced(table);
  if (batch > committed) throw taken(table, `holds batch ${batch}, and the checkpoint only batch ${committed}`);
  if (!owner?.stream_id) {
    const hasRows = !mayHoldRows && (await session.select('SELECT 1 FROM ?? LIMIT 1', [table])).length > 0;
    if (hasRows) throw taken(table, 'holds rows that this stream did not write, and would overwrite');
  } else if (!isOurs) {
    if (owner.job !== writer.job) throw taken(table, `belongs to the job ${owner.job}`);
    if (owner.has_checkpoint) throw taken(table, 'was written from another checkpoint');
    await session.change('DELETE FROM ??', [table]);
  }
  const { job, stream, hasCheckpoint, epoch } = writer;
  await session.change(
    'UPDATE quern_stream SET job = ?, stream_id = ?, has_checkpoint = ?, epoch = ?, batch = ? WHERE table_name = ?',
    [job, stream, hasCheckpoint, epoch, batch, table],
  );
  return batch;
}

/** False if the table holds that batch already, as after a commit whose answer was lost. */
export async function advance(session: Session, writer: Writer, table: string, batch: number): Promise<boolean> {
  const owner = await lock(session, table);
  if (owner?.stream_id !== writer.stream || Number(owner.epoch) !== writer.epoch) throw fenced(table);
  if (Number(owner.batch) >= batch) return false;
  await session.change('UPDATE quern_stream SET batch = ? WHERE table_name = ?', [batch, table]);
  return true;
}
