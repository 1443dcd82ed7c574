// A computed table, as blocks on the driver's disk.
import type { Serializer } from '../../../api/analysis-job.ts';
import type { Kernel, Row } from '../../kernel/kernel.ts';
import { type Column, raw, type Sql, sql } from '../../kernel/sql.ts';
import { orderSql } from '../../plan/node-sql.ts';
import type { SortKey } from '../../plan/plan.ts';
import { totalOf } from '../../shuffle/block.ts';
import { readBlocksSql } from '../../shuffle/serializer.ts';

const PREVIEW_ROWS = 10;

export interface TableShape {
  readonly name: string;
  readonly columns: readonly Column[];
}

export interface ResultTable extends TableShape {
  readonly key: readonly string[];
  /** Whether several rows may share a key. */
  readonly repeats: boolean;
  readonly order: readonly SortKey[];
  readonly blocks: readonly { readonly path: string; readonly rows: number }[];
  readonly serializer: Serializer;
}

export interface Preview extends TableShape {
  readonly rows: readonly Row[];
  readonly totalRows: number;
}

export function rowsSql({ blocks, columns, serializer }: ResultTable): Sql {
  return readBlocksSql(
    blocks.map(({ path }) => path),
    columns,
    serializer,
  );
}

/** Ties go by all other columns, so that the same rows always give the same file. */
export function sortedSql(table: ResultTable): Sql {
  const rest = table.columns.filter(({ name }) => !table.order.some(({ column }) => column === name));
  const order = [...table.order, ...rest.map(({ name }) => ({ column: name, descending: false }))];
  return sql`${rowsSql(table)} ORDER BY ${orderSql(order)}`;
}

export async function firstRows(kernel: Kernel, table: ResultTable, signal: AbortSignal): Promise<Preview> {
  const rows = await kernel.query(sql`${sortedSql(table)} LIMIT ${raw(String(PREVIEW_ROWS))}`, signal);
  return { name: table.name, columns: table.columns, rows, totalRows: totalOf(table.blocks, 'rows') };
}
