// Temporary views with no rows, over which DuckDB binds a user's query as it was written.
// They stay on one connection, since making a view costs as much as binding a query, and a job's queries share their tables.

import type { DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import pLimit from 'p-limit';
import type { Column, Sql } from './sql.ts';
import { id, noRows, sql } from './sql.ts';
import { describedColumn, readRows } from './statements.ts';

export class EmptyTables {
  readonly #instance: DuckDBInstance;
  readonly #inTurn = pLimit(1);
  /** The statement that made each view, by its name in lower case. */
  readonly #views = new Map<string, string>();
  #connection: DuckDBConnection | undefined;

  constructor(instance: DuckDBInstance) {
    this.#instance = instance;
  }

  /** Views of earlier calls remain, so the statement must name no table but these. */
  describe(statement: Sql, tables: ReadonlyMap<string, readonly Column[]>, setUp: readonly Sql[]): Promise<Column[]> {
    return this.#inTurn(async () => {
      this.#connection ??= await this.#instance.connect();
      const connection = this.#connection;
      for (const [name, columns] of tables) {
        const { text } = sql`CREATE OR REPLACE TEMP VIEW ${id(name)} AS ${noRows(columns)}`;
        if (this.#views.get(name.toLowerCase()) !== text) await connection.run(text);
        this.#views.set(name.toLowerCase(), text);
      }
      try {
        for (const one of setUp) await readRows(connection, one);
        return (await readRows(connection, statement)).map(describedColumn);
      } finally {
        if (setUp.length > 0) this.close();
      }
    });
  }

  close(): void {
    this.#connection?.closeSync();
    this.#connection = undefined;
    this.#views.clear();
  }
}
