// A run's results as its pages show them: plain data, small enough for the event log.
import type { ChartDefinition } from '../sdk/job/charts.ts';

export type Cell = string | null;

/** A chart's label for an absent value. */
export const ABSENT = '(none)';

export interface ShownTable {
  readonly name: string;
  readonly columns: readonly string[];
  /** The first few, as text. */
  readonly rows: readonly (readonly Cell[])[];
  readonly totalRows: number;
  readonly allColumns?: number;
  /** Why its rows here are not simply its first. */
  readonly lacks?: 'rows' | 'closedRows' | 'room' | undefined;
  /** As in `TableDefinition`. */
  readonly links?: Readonly<Record<string, string>> | undefined;
}

export interface Point {
  readonly label: string;
  /** On a line's axis. */
  readonly at?: number;
  /** One for each series. */
  readonly values: readonly (number | null)[];
}

export interface Chart extends Pick<ChartDefinition, 'kind' | 'title' | 'note' | 'table' | 'by' | 'format'> {
  readonly series: readonly string[];
  readonly groups: readonly { readonly name?: string; readonly points: readonly Point[] }[];
  /** Set if the table holds more than is drawn. */
  readonly isCut?: boolean;
}

export interface ShownResults {
  readonly tables: readonly ShownTable[];
  readonly charts: readonly Chart[];
}
