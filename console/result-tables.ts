// A run's result tables as the console serves them: a page at a time, or whole as CSV.
import { createReadStream } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import type { z } from 'zod';
import { results } from '../api/report.ts';
import { suggest } from '../common/validate.ts';
import { EVENTS, type ReplayedRun, type ShownTable } from '../runtime/observe/index.ts';
import {
  type CommittedTable,
  type ResultBrowser,
  type RowFilter,
  type RowSelection,
  storedRun,
} from '../runtime/run/results.ts';
import { ConsoleError } from './backend.ts';

export const PAGE_ROWS = 100;

export type BrowsedTable = CommittedTable & Pick<ShownTable, 'name' | 'links'>;

export const runFile = storedRun.extend({ tables: results.tables });

export function noSuchTable(name: string, known: readonly string[]): ConsoleError {
  return new ConsoleError(404, `The run has no table "${name}". ${suggest(name, known)}`.trim());
}

/** Their names below the output folder. */
export function filesOf({ tables, files }: z.output<typeof runFile>, table: string): string[] {
  const own = files.filter(
    (file) => file.startsWith(`${table}/`) || file.replace(/\.(csv|jsonl|parquet)$/, '') === table,
  );
  if (!Object.hasOwn(tables, table) || own.length === 0) throw noSuchTable(table, Object.keys(tables));
  return own.filter((file) => file !== EVENTS).sort();
}

interface LocalTable {
  readonly name: string;
  /** Their names below the output folder, and where they lie on this machine. */
  readonly files: readonly string[];
  readonly paths: readonly string[];
  readonly isEscaped: boolean;
  readonly timeZone: string | undefined;
  readonly log: ReplayedRun | undefined;
}

export async function tableInFiles(
  browser: ResultBrowser,
  { name, files, log, ...local }: LocalTable,
): Promise<BrowsedTable> {
  const { columns = [], links } = log?.view.results?.tables.find((table) => table.name === name) ?? {};
  const isPartitioned = files.some((file) => file.includes('='));
  return { ...(await browser.openFiles({ ...local, columns, isPartitioned })), name, links };
}

function checkFilter({ name, columns }: BrowsedTable, filter: RowFilter | undefined): void {
  if (!filter || columns.includes(filter.column)) return;
  throw new ConsoleError(400, `The table ${name} has no column "${filter.column}". ${suggest(filter.column, columns)}`);
}

export async function pageOf(
  browser: ResultBrowser,
  table: BrowsedTable,
  selection: RowSelection,
): Promise<ShownTable> {
  const { name, columns, links } = table;
  checkFilter(table, selection.filter);
  const rows = await browser.cells(table, selection);
  return { name, columns, links, rows, totalRows: await table.count(selection.filter) };
}

/** It is for a spreadsheet, so it has a byte-order mark and no formulas. */
export async function csvOf(
  browser: ResultBrowser,
  table: BrowsedTable,
  filter: RowFilter | undefined,
  scratch: string,
): Promise<Readable> {
  checkFilter(table, filter);
  const path = join(scratch, 'download.csv');
  await browser.writeCsv(table, filter, path);
  async function* marked(): AsyncGenerator<Buffer> {
    yield Buffer.from('\uFEFF');
    yield* createReadStream(path);
  }
  return Readable.from(marked(), { objectMode: false });
}
