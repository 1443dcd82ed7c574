// Whether two engines wrote the same tables.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { fileList, id, literal } from '../../runtime/kernel/sql.ts';

/** Its columns' names, and a sum of its rows' hashes. With `isOrdered`, a row's place counts too. */
async function digestOf(folder: string, table: string, isOrdered: boolean): Promise<string> {
  const connection = await (await DuckDBInstance.create()).connect();
  const file = join(folder, `${table}.parquet`);
  const rows = `read_parquet(${existsSync(file) ? fileList([file]).text : literal(join(folder, table, '*.parquet')).text})`;
  const columns = (await connection.runAndReadAll(`DESCRIBE FROM ${rows}`))
    .getRows()
    .map(([name, type]) => [String(name), String(type)] as const);
  const values = columns.map(([name, type]) => {
    const value = id(name).text;
    return type === 'DOUBLE'
      ? `round(${value}, 9)`
      : type.endsWith('INT') || type === 'INTEGER'
        ? `${value}::BIGINT`
        : value;
  });
  const hashed = `SELECT hash(${values.join(', ')}${isOrdered ? ', row_number() OVER ()' : ''}) AS h FROM ${rows}`;
  const [sums] = (await connection.runAndReadAll(`SELECT count(*), sum(h) FROM (${hashed})`)).getRowsJson();
  connection.closeSync();
  return JSON.stringify([columns.map(([name]) => name), sums]);
}

/** Of the tables that Quern's run in `ours` gave. */
export async function answersIn(folder: string, ours: string, isOrdered = false): Promise<string> {
  const tables = Object.keys(JSON.parse(readFileSync(join(ours, 'run.json'), 'utf8')).tables).sort();
  const digests: string[] = [];
  for (const table of tables) digests.push(`${table} ${await digestOf(folder, table, isOrdered)}`);
  return digests.join('\n');
}
