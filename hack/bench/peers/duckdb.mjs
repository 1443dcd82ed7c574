// Runs a file of SQL in one plain DuckDB, with the memory of Quern's two executors: duckdb.mjs FILE SHOP OUT
import { mkdirSync, readFileSync } from 'node:fs';
import { DuckDBInstance } from '@duckdb/node-api';

const [file = '', shop = '', out = ''] = process.argv.slice(2);
mkdirSync(out, { recursive: true });
process.chdir(out);
const settings = { threads: '2', memory_limit: '4GiB', file_search_path: shop };
await (await (await DuckDBInstance.create(':memory:', settings)).connect()).run(readFileSync(file, 'utf8'));
