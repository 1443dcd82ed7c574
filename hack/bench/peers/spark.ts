// Runs a file of SQL on Spark, which writes its own result: spark.ts FILE SHOP OUT URL
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Connection } from '../../../runtime/spark/connection.ts';
import { queryOf } from '../../../runtime/spark/dialect.ts';

const [file = '', shop, out, connect = ''] = process.argv.slice(2);
const connection = new Connection({ connect }, { name: 'bench', runId: randomUUID() });
const { signal } = new AbortController();
const rows = { read: { files: { format: 'parquet', paths: [`${shop}/actions`] } } };
await connection.execute({ command: { view: { rows, name: 'actions' } } }, signal);
const write = `INSERT OVERWRITE DIRECTORY $out USING parquet ${readFileSync(file, 'utf8')}`;
await connection.execute({ rows: queryOf(write, { out: `${out}/result` }) }, signal);
await connection.close([]);
