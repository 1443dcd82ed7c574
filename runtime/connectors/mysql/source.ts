// Plans the reading of a MySQL table: its columns' types, and for parallel reads its cuts along the primary key.
import type { MysqlInput } from '../../../api/mysql-spec.ts';
import type { Settings } from '../../../api/settings.ts';
import { suggest } from '../../../common/validate.ts';
import { sameName } from '../../formats/headings.ts';
import type { SchemaInference } from '../../formats/mapping/survey.ts';
import { type Part, splitSize } from '../../formats/packing.ts';
import type { MysqlLayout } from '../../formats/split.ts';
import type { Column } from '../../kernel/sql.ts';
import { namesOf } from '../../kernel/sql.ts';
import { columnsOfTable, type MysqlColumn } from './catalogue.ts';
import { connected, type Database, type Session } from './connection.ts';
import { holdsBytes } from './table-rows.ts';

const TYPES: Readonly<Record<string, string>> = {
  float: 'DOUBLE',
  double: 'DOUBLE',
  year: 'BIGINT',
  bit: 'UBIGINT',
  date: 'DATE',
  datetime: 'TIMESTAMP',
};

/** What no type of DuckDB's holds in full is text, such as a DECIMAL(65) or a TIME, which may be negative. */
function columnOf(column: MysqlColumn): Column {
  const { name, type, isUnsigned, precision, scale } = column;
  if (column.holdsInstants) return { name, type: 'TIMESTAMP WITH TIME ZONE' };
  if (holdsBytes(column)) return { name, type: 'BLOB' };
  if (/^(tiny|small|medium|big)?int$/.test(type))
    return { name, type: type === 'bigint' && isUnsigned ? 'UBIGINT' : 'BIGINT' };
  return {
    name,
    type: type === 'decimal' && precision <= 38 ? `DECIMAL(${precision},${scale})` : (TYPES[type] ?? 'VARCHAR'),
  };
}

export function databaseOf(server: MysqlInput, input: string): Database {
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
  const low = BigInt(ends?.low ?? 0);
  const high = BigInt(ends?.high ?? 0);
  const cuts = Array.from(
    { length: parts - 1 },
    (_, cut) => low + ((high - low + 1n) * BigInt(cut + 1)) / BigInt(parts),
  );
  return [...new Set(cuts.map(String))];
}

/** `place` tells it from the table's other parts. */
export function tablePart(layout: MysqlLayout, place: string, bytes: number): Part {
  return {
    layout,
    file: { path: `MySQL table ${layout.table.table}${place}`, bytes: 0 },
    start: 0,
    end: 0,
    fileEnd: 0,
    bytes,
  };
}

export function planTable(
  table: MysqlInput,
  survey: SchemaInference,
  settings: Settings,
  signal: AbortSignal,
): Promise<{ layout: MysqlLayout; parts: Part[]; targetBytes: number }> {
  return connected(databaseOf(table, survey.rules.input), signal, async (session) => {
    const { layout, bytes } = await describeTable(session, table);
    const { explode } = survey.rules.spec;
    const isExploded = ({ name }: Column): boolean => explode !== undefined && sameName(name, explode);
    survey.addTypes(
      layout.columns.map((column) => (isExploded(column) ? { ...column, type: 'JSON' } : column)),
      'BLOB',
    );
    survey.addFile(`MySQL table ${table.table}`, namesOf(layout.columns), []);
    const targetBytes = splitSize(bytes, settings);
    const cuts = await cutsOf(session, layout, Math.ceil(bytes / targetBytes));
    const parts = [undefined, ...cuts].map((from, index) => {
      const place = from === undefined ? '' : ` from ${layout.key[0]} ${from}`;
      return tablePart({ ...layout, from, until: cuts[index] }, place, bytes / (cuts.length + 1));
    });
    return { layout, parts, targetBytes };
  });
}
