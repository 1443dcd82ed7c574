// A MySQL table as an input. A large one is cut along its primary key, and each task copies its part to a local file.
import { createWriteStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { JobError } from '../../../api/errors.ts';
import type { MysqlInput } from '../../../api/mysql-spec.ts';
import type { Settings } from '../../../api/settings.ts';
import { suggest } from '../../../api/validate.ts';
import { type Column, fileList, id, literal, raw, selectList, sql } from '../../kernel/sql.ts';
import { namesOf } from '../../plan/node.ts';
import type { GroupRead, Opened } from '../input/decoded-rows.ts';
import { sameName } from '../input/headings.ts';
import { headingsRead } from '../input/mapping/decode.ts';
import type { Survey } from '../input/mapping/survey.ts';
import { type Part, splitSize } from '../input/packing.ts';
import { openLocalParquet } from '../input/parquet/reader.ts';
import type { MysqlLayout } from '../input/split.ts';
import { columnsOfTable, type MysqlColumn } from './catalogue.ts';
import { connected, type Database, type Session } from './connection.ts';

const CHUNK_LENGTH = 2 ** 16;

const TYPES: Readonly<Record<string, string>> = {
  float: 'DOUBLE',
  double: 'DOUBLE',
  year: 'BIGINT',
  bit: 'UBIGINT',
  date: 'DATE',
  datetime: 'TIMESTAMP',
  timestamp: 'TIMESTAMP WITH TIME ZONE',
};

function columnOf({ name, type, isUnsigned, precision, scale }: MysqlColumn): Column {
  if (/^(tiny|small|medium|big)?int$/.test(type))
    return { name, type: type === 'bigint' && isUnsigned ? 'UBIGINT' : 'BIGINT' };
  return {
    name,
    type: type === 'decimal' && precision <= 38 ? `DECIMAL(${precision},${scale})` : (TYPES[type] ?? 'VARCHAR'),
  };
}

function databaseOf(server: MysqlInput, input: string): Database {
  return { server, field: `spec.inputs.${input}.mysql`, reason: 'InputNotFound' };
}

async function describeTable(session: Session, table: MysqlInput): Promise<{ layout: MysqlLayout; bytes: number }> {
  const columns = (await columnsOfTable(session, table.table)).map(columnOf);
  const tables = await session.select(
    'SELECT table_name AS name, data_length AS bytes FROM information_schema.tables WHERE table_schema = DATABASE()',
  );
  if (columns.length === 0) {
    const known = tables.map(({ name }) => String(name)).slice(0, 50);
    throw new Error(`there is no table ${table.table} that this user may read. ${suggest(table.table, known)}`);
  }
  const key = await session.select(
    `SELECT column_name AS name FROM information_schema.statistics
     WHERE table_schema = DATABASE() AND table_name = ? AND index_name = 'PRIMARY' ORDER BY seq_in_index`,
    [table.table],
  );
  return {
    layout: { format: 'mysql', table, columns, key: key.map(({ name }) => String(name)) },
    bytes: Number(tables.find(({ name }) => name === table.table)?.bytes ?? 0) || 1,
  };
}

/** Values of an integer key that cut its range into even parts. */
async function cutsOf(session: Session, { table, columns, key }: MysqlLayout, parts: number): Promise<string[]> {
  const first = columns.find(({ name }) => name === key[0]);
  if (parts < 2 || !first?.type.endsWith('BIGINT')) return [];
  const [ends] = await session.select('SELECT min(??) AS low, max(??) AS high FROM ??', [
    first.name,
    first.name,
    table.table,
  ]);
  const [low, high] = [BigInt(ends?.low ?? 0), BigInt(ends?.high ?? 0)];
  const cuts = Array.from(
    { length: parts - 1 },
    (_, cut) => low + ((high - low + 1n) * BigInt(cut + 1)) / BigInt(parts),
  );
  return [...new Set(cuts.map(String))];
}

export function planTable(
  table: MysqlInput,
  survey: Survey,
  settings: Settings,
  signal: AbortSignal,
): Promise<{ parts: Part[]; targetBytes: number }> {
  return connected(databaseOf(table, survey.rules.input), signal, async (session) => {
    const { layout, bytes } = await describeTable(session, table);
    const { explode } = survey.rules.spec;
    const isExploded = ({ name }: Column): boolean => explode !== undefined && sameName(name, explode);
    survey.addTypes(layout.columns.map((column) => (isExploded(column) ? { ...column, type: 'JSON' } : column)));
    survey.addFile(`MySQL table ${table.table}`, namesOf(layout.columns), []);
    const targetBytes = splitSize(bytes, settings);
    const cuts = await cutsOf(session, layout, Math.ceil(bytes / targetBytes));
    const parts = [undefined, ...cuts].map((from, index): Part => {
      const path = `MySQL table ${table.table}${from === undefined ? '' : ` from ${layout.key[0]} ${from}`}`;
      const size = bytes / (cuts.length + 1);
      return {
        layout: { ...layout, from, until: cuts[index] },
        file: { path, bytes: 0 },
        start: 0,
        end: 0,
        fileEnd: 0,
        bytes: size,
      };
    });
    return { parts, targetBytes };
  });
}

function asText(value: unknown, { name, type }: Column): string | null {
  if (value === null) return null;
  if (!Buffer.isBuffer(value)) {
    const text = typeof value === 'object' ? JSON.stringify(value) : String(value);
    // MySQL's days of zeros, such as 0000-00-00, stand for none.
    if (/^(DATE|TIMESTAMP)/.test(type) && /^0000|-00/.test(text)) return null;
    return type === TYPES.timestamp ? `${text}+00` : text;
  }
  if (type === TYPES.bit) return String(BigInt(`0x${value.toString('hex')}`));
  const text = value.toString();
  if (Buffer.from(text).equals(value)) return text;
  throw new JobError(
    'MalformedInput',
    `MySQL column ${name} holds bytes that are not text. Read a view that has HEX(${name}).`,
  );
}

/** Each row as a JSON array of texts. */
async function* linesOf(session: Session, layout: MysqlLayout, columns: readonly Column[]): AsyncGenerator<string> {
  const { table, key, from, until } = layout;
  const bounds = Object.entries({ '>=': from, '<': until }).filter(([, bound]) => bound !== undefined);
  const query = `SELECT ${['1', ...columns.map(() => '??')].join(', ')} FROM ??
    WHERE ${['true', ...bounds.map(([sign]) => `?? ${sign} ?`)].join(' AND ')} ${key.length > 0 ? 'ORDER BY ??' : ''}`;
  const limits = bounds.flatMap(([, bound]) => [key[0], BigInt(bound as string)]);
  let chunk = '';
  for await (const [, ...row] of session.stream(query, [...namesOf(columns), table.table, ...limits, key])) {
    chunk += `${JSON.stringify(columns.map((column, index) => asText(row[index], column)))}\n`;
    if (chunk.length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = '';
  }
  yield chunk;
}

export async function openTable(read: GroupRead<MysqlLayout>): Promise<Opened> {
  const { kernel, layout, mapping, pieces, folder, signal } = read;
  const wanted = headingsRead(namesOf(layout.columns), read, mapping);
  const columns = layout.columns.filter(({ name }) => wanted.includes(name));
  const [lines, copy] = [join(folder, 'rows.json'), join(folder, 'rows.parquet')];
  await connected(databaseOf(layout.table, mapping.input), signal, (session) =>
    pipeline(linesOf(session, layout, columns), createWriteStream(lines)),
  );
  const items = columns.map(
    ({ name, type }, index) => sql`CAST(cells[${raw(String(index + 1))}] AS ${raw(type)}) AS ${id(name)}`,
  );
  const rows = sql`read_json(${fileList([lines])}, format = 'newline_delimited', records = false, columns = {cells: 'VARCHAR[]'}, hive_partitioning = false)`;
  const [written] = await kernel.query(
    sql`COPY (SELECT ${selectList(items)} FROM ${rows}) TO ${literal(copy)} (FORMAT parquet)`,
    signal,
  );
  await rm(lines);
  const whole = pieces.map((piece) => ({ ...piece, end: Number(written?.Count) }));
  return openLocalParquet({ ...read, pieces: whole, layout: { format: 'parquet', columns, elementColumns: [] } }, [
    copy,
  ]);
}
