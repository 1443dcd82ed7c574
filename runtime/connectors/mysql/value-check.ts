// Finds a value that its MySQL column would change or refuse, before anything is written.

import { JobError } from '../../../common/errors.ts';
import { id, list, raw, type Sql, sql } from '../../kernel/sql.ts';
import type { Connect, MysqlSession } from './connection.ts';
import { asText, integer, type Probe } from './encoding/encoding.ts';
import { batchesOf, type RowSource, streamTexts } from './row-writer.ts';
import type { WritableColumn, WritableTable } from './tables.ts';

const SHOWN_CHARACTERS = 80;
/** Each is a column of one SELECT. */
const SAMPLES_AT_ONCE = 250;

interface ValueFault {
  readonly column: WritableColumn;
  readonly when: Sql;
  readonly reason: string;
}

function faultsOf(column: WritableColumn): ValueFault[] {
  const value = id(column.name);
  const losses = column.encoding.losses.map(({ when, reason }) => ({
    column,
    when: sql`${value} IS NOT NULL AND (${when})`,
    reason,
  }));
  // For NULL, an AUTO_INCREMENT or a TIMESTAMP column may make a value up.
  return column.stored.isNullable
    ? losses
    : [{ column, when: sql`${value} IS NULL`, reason: 'it is NOT NULL' }, ...losses];
}

function shownValue({ name }: WritableColumn): Sql {
  const text = asText(id(name));
  const limit = integer(SHOWN_CHARACTERS);
  return sql`if(length(${text}) > ${limit}, left(${text}, ${limit}) || '…', ${text})`;
}

function refusal(table: string, { stored }: WritableColumn, value: unknown, reason: string): JobError {
  return new JobError(
    'OutputFailed',
    `MySQL column ${table}.${stored.name} (${stored.fullType}) cannot hold the value ${value === null ? 'NULL' : JSON.stringify(value)}: ` +
      `${reason}. Alter the column, or change the value in the job.`,
  );
}

/** NULL in a row that has no fault, and else the `result` of its first. */
function firstFault(faults: readonly ValueFault[], result: (fault: ValueFault, index: number) => Sql): Sql {
  const cases = faults.map((fault, index) => sql`WHEN ${fault.when} THEN ${result(fault, index)}`);
  return cases.length > 0 ? sql`CASE ${list(cases, ' ')} END` : raw('NULL');
}

/** The rows whose values these columns can hold, as far as DuckDB can tell. */
export function fittingRows(rows: Sql, columns: readonly WritableColumn[]): Sql {
  return sql`FROM (${rows}) WHERE ${firstFault(columns.flatMap(faultsOf), () => raw('true'))} IS NULL`;
}

async function checkLosses({ name, columns }: WritableTable, { kernel, rows, signal }: RowSource): Promise<void> {
  const faults = columns.flatMap(faultsOf);
  if (faults.length === 0) return;
  const fault = firstFault(faults, ({ column }, index) => sql`[${asText(integer(index))}, ${shownValue(column)}]`);
  const query = sql`FROM (SELECT ${fault} AS fault FROM (${rows})) WHERE fault IS NOT NULL LIMIT 1`;
  const [found] = await kernel.query(query, signal, 'UTC');
  if (!found) return;
  const [index, value] = found.fault as [string, string | null];
  const { column, reason } = faults[Number(index)] as ValueFault;
  throw refusal(name, column, value, reason);
}

/** The `shown` text of the first value that has a sample which the server changes. */
async function probed(session: MysqlSession, probe: Probe, shown: Sql, source: RowSource): Promise<unknown> {
  const samples = sql`SELECT unnest(${probe.samples}) AS sample, ${shown} AS shown FROM (${source.rows})`;
  const rows = sql`SELECT sample, any_value(shown) AS shown FROM (${samples}) WHERE sample IS NOT NULL GROUP BY sample`;
  let changed: unknown;
  await streamTexts({ ...source, rows }, [id('sample'), id('shown')], async (all) => {
    for (const batch of batchesOf(all, SAMPLES_AT_ONCE)) {
      if (changed !== undefined) return;
      const sent = batch.map(([sample]) => String(sample));
      const items = sent.map((_, index) => `${probe.conversion} AS sample${index}`);
      const [answer = {}] = await session.select(`SELECT ${items.join(', ')}`, sent);
      const index = Object.values(answer).findIndex(
        (returned, at) => returned === null || !probe.isSame(sent[at] as string, String(returned)),
      );
      changed = batch[index]?.[1];
    }
  });
  return changed;
}

/** Throws for the first value that would not arrive as it is. `connect` is called only if the server must be asked. */
export async function checkValues(table: WritableTable, source: RowSource, connect: Connect): Promise<void> {
  await checkLosses(table, source);
  for (const column of table.columns) {
    const { probe } = column.encoding;
    if (!probe) continue;
    const changed = await connect((session) => probed(session, probe, shownValue(column), source));
    if (changed !== undefined) throw refusal(table.name, column, changed, probe.reason);
  }
}
