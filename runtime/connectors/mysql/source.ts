// Plans the reading of a MySQL table: its columns' types, and for parallel reads its cuts along the primary key.

import type { MysqlInput } from '../../../api/mysql-spec.ts';
import { totalOf } from '../../../common/numbers.ts';
import { suggest } from '../../../common/validate.ts';
import type { SourceRequest, TableSource } from '../../catalog/table-source.ts';
import { sameName } from '../../formats/headings.ts';
import { mappedSchemaOf, mappedSource, namingInput, type SourcePlan } from '../../formats/mapped-source.ts';
import { mappedColumns } from '../../formats/mapping/mapping.ts';
import { rulesOf } from '../../formats/mapping/rules.ts';
import { SchemaInference } from '../../formats/mapping/schema-inference.ts';
import { estimatedRows, pack, splitSize } from '../../formats/packing.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { type Column, namesOf } from '../../kernel/sql.ts';
import { columnsOfTable, type MysqlColumn } from './catalogue.ts';
import { connected, type MysqlSession } from './connection.ts';
import { takeSnapshot } from './snapshot.ts';
import { databaseOf, type SourceTable, type TablePart, tableTitle } from './split.ts';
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

async function describeTable(session: MysqlSession, spec: MysqlInput): Promise<{ table: SourceTable; bytes: number }> {
  const columns = (await columnsOfTable(session, spec.table)).map(columnOf);
  const tables = await session.select(
    'SELECT table_name AS name, data_length AS bytes FROM information_schema.tables WHERE table_schema = DATABASE()',
  );
  if (columns.length === 0) {
    const known = tables.map(({ name }) => String(name)).slice(0, 50);
    throw new Error(`there is no table ${spec.table} that this user may read. ${suggest(spec.table, known)}`);
  }
  const key = await session.select(
    `SELECT column_name AS name FROM information_schema.statistics
     WHERE table_schema = DATABASE() AND table_name = ? AND index_name = 'PRIMARY' ORDER BY seq_in_index`,
    [spec.table],
  );
  return {
    table: { spec, columns, key: key.map(({ name }) => String(name)) },
    bytes: Number(tables.find(({ name }) => name === spec.table)?.bytes ?? 0) || 1,
  };
}

/** Values of an integer key that cut its range into even parts. */
async function cutsOf(session: MysqlSession, { spec, columns, key }: SourceTable, parts: number): Promise<string[]> {
  const first = columns.find(({ name }) => name === key[0]);
  if (parts < 2 || !first?.type.endsWith('BIGINT')) return [];
  const [ends] = await session.select('SELECT min(??) AS low, max(??) AS high FROM ??', [
    first.name,
    first.name,
    spec.table,
  ]);
  const low = BigInt(ends?.low ?? 0);
  const high = BigInt(ends?.high ?? 0);
  const cuts = Array.from(
    { length: parts - 1 },
    (_, cut) => low + ((high - low + 1n) * BigInt(cut + 1)) / BigInt(parts),
  );
  return [...new Set(cuts.map(String))];
}

async function planTable(kernel: Kernel, request: SourceRequest): Promise<SourcePlan> {
  const { name, spec, settings, shareFile, signal } = request;
  const server = spec.mysql as MysqlInput;
  const inference = new SchemaInference(await rulesOf(kernel, name, spec, request.table));
  const takesSnapshot = shareFile !== undefined && !server.parallel;
  const { table, bytes, cuts } = await connected(databaseOf(server, name), signal, async (session) => {
    const found = await describeTable(session, server);
    const count = takesSnapshot ? 1 : Math.ceil(found.bytes / splitSize(found.bytes, settings));
    return { ...found, cuts: await cutsOf(session, found.table, count) };
  });
  const isExploded = (column: Column): boolean => spec.explode !== undefined && sameName(column.name, spec.explode);
  const typed = table.columns.map((column) => (isExploded(column) ? { ...column, type: 'JSON' } : column));
  inference.addTypes(typed);
  inference.addFile(tableTitle(table), namesOf(table.columns), []);
  const schema = await mappedSchemaOf(inference, settings.timeZone, true);

  const keyRanges = [undefined, ...cuts].map((from, index) => ({
    name: `${tableTitle(table)}${from === undefined ? '' : ` from ${table.key[0]} ${from}`}`,
    bytes: bytes / (cuts.length + 1),
    from,
    until: cuts[index],
  }));
  const parts: TablePart[] = takesSnapshot
    ? await takeSnapshot({ table, mapping: schema.mapping, settings, scratch: kernel.scratch, shareFile, signal })
    : keyRanges;
  const total = totalOf(parts, 'bytes');
  return {
    connector: 'mysql',
    schema,
    splits: pack(parts, splitSize(total, settings)).map((own) => ({ payload: { table, parts: own } })),
    statistics: { rows: estimatedRows(total, mappedColumns(schema.mapping).length), bytes: total },
    contents: parts.map((part) => ({ path: part.name, bytes: 0 })),
  };
}

/** The table is read now and once, unless its tasks are to read it in parallel. */
export async function openTable(kernel: Kernel, request: SourceRequest): Promise<TableSource> {
  const source: TableSource = {
    ...mappedSource(request, await namingInput(request, planTable(kernel, request))),
    isLive: true,
    withFilters: async () => source,
  };
  return source;
}
