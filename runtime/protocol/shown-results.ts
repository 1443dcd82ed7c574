// A run's results as its pages show them: plain data, small enough for the event log.

export type CellText = string | null;

/** A chart's label for NULL. */
export const NULL_LABEL = '(none)';

export interface ShownTable {
  readonly name: string;
  readonly columns: readonly string[];
  /** The first few, as text. */
  readonly rows: readonly (readonly CellText[])[];
  readonly totalRows: number;
  readonly allColumns?: number;
  /** Why its rows here are not simply its first. */
  readonly lacks?: 'rows' | 'closedRows' | 'room' | undefined;
  /** As in `TableDefinition`. */
  readonly links?: Readonly<Record<string, string>> | undefined;
}

export interface ChartDefinition {
  /**
   * `figures` and `histogram` show each of `values` for the table's first row. `bars` and `funnel` have a bar for each row,
   * in the table's order. `lines` adds its one value up along `by`, and `areas` stacks such lines.
   */
  readonly kind: 'figures' | 'histogram' | 'bars' | 'funnel' | 'lines' | 'areas';
  readonly title: string;
  readonly note?: string;
  readonly table: string;
  /** From each value's label to its SQL expression. */
  readonly values: Readonly<Record<string, string>>;
  /** The expression that labels a bar, or places a point of a line. */
  readonly by?: string;
  /** Each value of this expression gets its own bars, or its own line. */
  readonly per?: string;
  /** A condition on the rows to draw, which may use window functions. */
  readonly where?: string;
  readonly format?: 'number' | 'percent';
}

export const isOfOneRow = ({ kind }: Pick<ChartDefinition, 'kind'>): boolean =>
  kind === 'figures' || kind === 'histogram';

export const isAlongAxis = ({ kind }: Pick<ChartDefinition, 'kind'>): boolean => kind === 'lines' || kind === 'areas';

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
