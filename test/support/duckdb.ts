// One plain DuckDB: the reference for the engine, and the writer and reader of Parquet files in tests.
import { DuckDBInstance } from '@duckdb/node-api';

export async function plainDuckDb(query) {
  const instance = await DuckDBInstance.create();
  const connection = await instance.connect();
  try {
    return (await connection.runAndReadAll(query)).getRowObjectsJson();
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}
