// Runs one statement on a connection, with its values bound.

import { type DuckDBConnection, type DuckDBPreparedStatement, LIST, listValue, VARCHAR } from '@duckdb/node-api';
import type { Column, Row, Sql } from './sql.ts';

export async function prepare(connection: DuckDBConnection, statement: Sql): Promise<DuckDBPreparedStatement> {
  const prepared = await connection.prepare(statement.text);
  for (let index = 1; index <= prepared.parameterCount; index++) {
    const value = statement.values[prepared.parameterName(index)];
    if (typeof value === 'string') prepared.bindVarchar(index, value);
    else if (value) prepared.bindList(index, listValue([...value]), LIST(VARCHAR));
  }
  return prepared;
}

export async function readRows(connection: DuckDBConnection, statement: Sql): Promise<Row[]> {
  return (await (await prepare(connection, statement)).runAndReadAll()).getRowObjectsJson();
}

export const describedColumn = (row: Row): Column => ({ name: String(row.column_name), type: String(row.column_type) });
