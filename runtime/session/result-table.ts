// A computed table, as blocks on the driver's disk.

import type { Serializer } from '../../api/analysis-job.ts';
import type { Report } from '../../api/report.ts';
import { totalOf } from '../../common/numbers.ts';
import { type DriverTable, ROWS_PER_PART, type SinkTable, type TableShape } from '../catalog/table-sink.ts';
import type { Kernel } from '../kernel/kernel.ts';
import type { SortKey } from '../kernel/sql.ts';
import { type Column, id, list, orderSql, type Row, raw, type Sql, selectColumns, sql } from '../kernel/sql.ts';
import { readBlocksSql } from '../shuffle/serializer.ts';

const PREVIEW_ROWS = 10;
/** In characters or elements. A preview lies in the driver's heap, which a few long values could fill. */
const LONGEST_PREVIEWED = 1000;

export interface ResultTable extends SinkTable {
  /** With none, the rows stay in the order of the blocks. */
  readonly order: readonly SortKey[] | undefined;
  /** The blocks hold these after the table's own columns, for `order` alone. */
  readonly sortColumns?: readonly Column[];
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
export function totalOrder(first: readonly SortKey[], columns: readonly Column[]): SortKey[] {
  const rest = columns.filter(({ name }) => !first.some(({ column }) => column === name));
  return [...first, ...rest.map(({ name }) => ({ column: name, descending: false }))];
}

export function sortedSql(table: ResultTable): Sql {
  const { order, columns, sortColumns = [] } = table;
  if (!order) return rowsSql(table);
  const stored = rowsSql({ ...table, columns: [...columns, ...sortColumns] });
  return sql`${selectColumns(stored, columns)} ORDER BY ${orderSql(totalOrder(order, columns))}`;
}

export function driverTableOf(table: ResultTable): DriverTable {
  const { name, columns, key, repeats, blocks } = table;
  const groups: ResultTable['blocks'][number][][] = [[]];
  for (const block of blocks) {
    const last = groups.at(-1) ?? [];
    if (last.length > 0 && totalOf(last, 'rows') + block.rows > ROWS_PER_PART) groups.push([block]);
    else last.push(block);
  }
  const parts = groups.map((own) => sortedSql({ ...table, blocks: own }));
  return { name, columns, key, repeats, rowCount: totalOf(blocks, 'rows'), rows: rowsSql(table), parts };
}

export const sizesOf = (previews: readonly Preview[]): Report['tables'] =>
  Object.fromEntries(previews.map(({ name, totalRows }) => [name, { rows: totalRows }]));

function previewed({ name, type }: Column): Sql {
  const isSliced = /^(VARCHAR|BLOB)$|\[\]$/.test(type);
  return isSliced ? sql`${id(name)}[:${raw(String(LONGEST_PREVIEWED))}] AS ${id(name)}` : id(name);
}

export async function firstRows(kernel: Kernel, table: ResultTable, signal: AbortSignal): Promise<Preview> {
  const first = sql`${sortedSql(table)} LIMIT ${raw(String(PREVIEW_ROWS))}`;
  const rows = await kernel.query(sql`SELECT ${list(table.columns.map(previewed))} FROM (${first})`, signal);
  return { name: table.name, columns: table.columns, rows, totalRows: totalOf(table.blocks, 'rows') };
}
