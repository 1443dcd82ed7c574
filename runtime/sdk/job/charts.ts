// The charts that a job declares over its result tables.
import { z } from 'zod';
import { tableName } from '../dataset/options.ts';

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

const label = z.string().min(1).max(200);

export const chartDefinition = z
  .strictObject({
    kind: z.enum(['figures', 'histogram', 'bars', 'funnel', 'lines', 'areas']),
    title: label,
    note: z.string().max(500).optional(),
    table: tableName,
    values: z.record(label, z.string()).refine((values) => Object.keys(values).length > 0, 'needs a value'),
    by: z.string().optional(),
    per: z.string().optional(),
    where: z.string().optional(),
    format: z.enum(['number', 'percent']).optional(),
  })
  .refine((chart) => isOfOneRow(chart) || chart.by !== undefined, 'needs by, to label its bars or place its points')
  .refine(
    (chart) => !isOfOneRow(chart) || (chart.by ?? chart.per) === undefined,
    'shows one row, so it takes no by or per',
  )
  .refine(
    ({ kind, values }) => !['lines', 'areas', 'funnel'].includes(kind) || Object.keys(values).length < 2,
    'takes one value',
  );
