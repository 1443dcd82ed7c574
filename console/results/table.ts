// A result table, wherever it lies: pages of it, and the whole as CSV.
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { suggest } from '../../common/validate.ts';
import { FILE_OPTIONS, forFile } from '../../runtime/formats/results/file-format.ts';
import type { Kernel } from '../../runtime/kernel/kernel.ts';
import { IN_ORDER, literal, type Sql, sql } from '../../runtime/kernel/sql.ts';
import type { ShownTable } from '../../runtime/protocol/shown-results.ts';
import { cellsOf } from '../../runtime/session/result-previews.ts';
import { Refusal } from '../site.ts';

export const PAGE_ROWS = 100;
const LONGEST_CELL = 2000;

/** The rows whose value in this column reads so. */
export interface Filter {
  readonly column: string;
  readonly value: string;
}

export interface Selection {
  readonly filter?: Filter | undefined;
  readonly window?: { readonly offset: number; readonly limit: number };
}

export interface Table extends Pick<ShownTable, 'name' | 'columns' | 'links'> {
  /** The job's, for times that carry a zone. */
  readonly timeZone?: string | undefined;
  count(filter?: Filter): Promise<number>;
  /** For the console's own DuckDB, in the table's order. */
  rows(selection: Selection): Promise<Sql>;
}

function checkFilter({ name, columns }: Table, filter: Filter | undefined): void {
  if (!filter || columns.includes(filter.column)) return;
  throw new Refusal(400, `The table ${name} has no column "${filter.column}". ${suggest(filter.column, columns)}`);
}

export async function pageOf(kernel: Kernel, table: Table, selection: Selection): Promise<ShownTable> {
  const { name, columns, links } = table;
  checkFilter(table, selection.filter);
  const rows = await cellsOf({ kernel, timeZone: table.timeZone }, await table.rows(selection), columns, LONGEST_CELL);
  return { name, columns, links, rows, totalRows: await table.count(selection.filter) };
}

/** It is for a spreadsheet, so it has a byte-order mark and no formulas. */
export async function csvOf(
  kernel: Kernel,
  table: Table,
  filter: Filter | undefined,
  scratch: string,
): Promise<Readable> {
  checkFilter(table, filter);
  const rows = await table.rows({ filter });
  const path = join(scratch, 'download.csv');
  const escaped = forFile(rows, await kernel.describe(rows), { format: 'csv', escapeFormulas: true });
  await kernel.query(
    sql`COPY (${escaped}) TO ${literal(path)} (${FILE_OPTIONS.csv}, ${IN_ORDER})`,
    undefined,
    table.timeZone,
  );
  async function* marked(): AsyncGenerator<Buffer> {
    yield Buffer.from('\uFEFF');
    yield* createReadStream(path);
  }
  return Readable.from(marked(), { objectMode: false });
}

export function noSuchTable(name: string, known: readonly string[]): Refusal {
  return new Refusal(404, `The run has no table "${name}". ${suggest(name, known)}`.trim());
}
