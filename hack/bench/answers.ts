// Whether two engines wrote the same tables.
import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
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

/** Of every table in the folder. A large one is a folder of parts. */
export async function answersIn(folder: string, isOrdered = false): Promise<string> {
  const entries = readdirSync(folder, { withFileTypes: true });
  const tables = entries.filter((entry) => entry.isDirectory() || entry.name.endsWith('.parquet'));
  const digests: string[] = [];
  for (const table of tables.map(({ name }) => basename(name, '.parquet')).sort())
    digests.push(`${table} ${await digestOf(folder, table, isOrdered)}`);
  if (digests.length === 0) throw new Error(`${folder} has no table`);
  return digests.join('\n');
}
