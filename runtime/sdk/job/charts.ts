// The schema that checks the charts which a script declares over its result tables.

import { z } from 'zod';
import { isOfOneRow } from '../../protocol/shown-results.ts';
import { tableName } from '../dataset/options.ts';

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
