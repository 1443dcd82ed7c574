// Turns result tables into what the pages show of them.

import { messageOf } from '../../common/errors.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { id, list, raw, type Sql, sql } from '../kernel/sql.ts';
import type { CellText, Chart, ChartDefinition, ShownResults, ShownTable } from '../protocol/shown-results.ts';
import type { JobDefinition } from '../sdk/job/definition.ts';
import { chartOf } from './chart-data.ts';

export const FIRST_ROWS = 25;
const MOST_TABLES = 20;
const MOST_COLUMNS = 40;
const LONGEST_CELL = 160;

export interface Showable {
  readonly name: string;
  readonly columns: readonly string[];
  readonly totalRows: number;
  /** In their order. Rows that the executors wrote by themselves are not at hand. */
  readonly rows?: Sql | undefined;
  /** Nor are those that a stream has closed. */
  readonly hasClosedRows?: boolean | undefined;
}

/** The charts of the tables that are not on the driver. Each is settled. */
export type DrawnCharts = ReadonlyMap<ChartDefinition, Promise<Chart>>;

export interface Showing {
  readonly drawn?: DrawnCharts | undefined;
  readonly kernel: Kernel;
  readonly definition: Pick<JobDefinition, 'tables' | 'charts'>;
  readonly signal?: AbortSignal;
  readonly warn: (message: string, withoutValues?: string) => void;
}

/** These columns of a few rows, as text that is cut after `longest` characters. */
export async function cellsOf(
  { kernel, signal, timeZone }: Pick<Showing, 'kernel' | 'signal'> & { readonly timeZone?: string | undefined },
  rows: Sql,
  columns: readonly string[],
  longest = LONGEST_CELL,
): Promise<CellText[][]> {
  const most = raw(String(longest));
  const cells = columns.map((name) => {
    const text = sql`${id(name)}::VARCHAR`;
    return sql`if(length(${text}) > ${most}, left(${text}, ${most}) || '…', ${text})`;
  });
  const found = await kernel.query(sql`SELECT [${list(cells)}] AS cells FROM (${rows})`, signal, timeZone);
  return found.map((row) => row.cells as CellText[]);
}

function linksOf({ definition, warn }: Showing, name: string, all: readonly Showable[]): ShownTable['links'] {
  const { links } = definition.tables?.[name] ?? {};
  const live = Object.entries(links ?? {}).filter(([column, target]) => {
    const isThere = all.some((table) => table.name === target && table.columns.includes(column));
    if (!isThere) warn(`Left out the link of ${name}.${column}: the job gives no table "${target}" with that column.`);
    return isThere;
  });
  return links && Object.fromEntries(live);
}

async function tableOf(showing: Showing, { name, totalRows, rows, ...table }: Showable): Promise<ShownTable> {
  const columns = table.columns.slice(0, MOST_COLUMNS);
  const first = rows ? await cellsOf(showing, sql`${rows} LIMIT ${raw(String(FIRST_ROWS))}`, columns) : [];
  const lacks = rows ? (table.hasClosedRows ? 'closedRows' : undefined) : 'rows';
  return { name, columns, rows: first, totalRows, allColumns: table.columns.length, lacks };
}

/** A chart that cannot be drawn is no reason to lose the results. */
export async function chartsOf(
  { kernel, definition, drawn, signal, warn }: Showing,
  rowsOf: (table: string) => Promise<Sql> | Sql | undefined,
): Promise<Chart[]> {
  const charts: Chart[] = [];
  for (const chart of definition.charts ?? []) {
    try {
      const rows = await rowsOf(chart.table);
      if (!rows) throw new Error(`the job returns no table "${chart.table}".`);
      charts.push(await (drawn?.get(chart) ?? chartOf((statement) => kernel.query(statement, signal), chart, rows)));
    } catch (error) {
      signal?.throwIfAborted();
      const what = `Left out the chart "${chart.title}"`;
      warn(`${what}: ${messageOf(error).split('\n')[0]}`, `${what}. The run's report says why.`);
    }
  }
  return charts;
}

export async function showResults(showing: Showing, tables: readonly Showable[]): Promise<ShownResults> {
  const shown: ShownTable[] = [];
  for (const table of tables) {
    const { name, totalRows } = table;
    const own = shown.length < MOST_TABLES ? await tableOf(showing, table) : undefined;
    shown.push({
      ...(own ?? { name, totalRows, columns: [], rows: [], lacks: 'room' }),
      links: linksOf(showing, name, tables),
    });
  }
  return {
    tables: shown,
    charts: await chartsOf(showing, (name) => tables.find((table) => table.name === name)?.rows),
  };
}
