// A manifest's `output`.

import { z } from 'zod';
import { path } from './fields.ts';
import { checkRenamedTables, mysqlOutput } from './mysql-spec.ts';

export const fileFormat = z.enum(['csv', 'json', 'parquet']);
export type FileFormat = z.output<typeof fileFormat>;

export function formatOf(spec: { readonly analysis?: unknown; readonly output?: { format?: FileFormat } }): FileFormat {
  return spec.output?.format ?? (spec.analysis ? 'csv' : 'parquet');
}

export const outputSpec = z.strictObject({
  path: path
    .optional()
    .describe('A folder for the result files, local or `s3://`. A local run with no output at all uses `out/NAME`.'),
  format: fileFormat
    .optional()
    .describe('The format of the result files. Default: `csv` for an analysis, and else `parquet`.'),
  escapeFormulas: z
    .boolean()
    .default(true)
    .describe('Whether CSV text that a spreadsheet would run as a formula gets a leading apostrophe.'),
  takeOverFrom: z
    .string()
    .max(512)
    .regex(/^[-.a-z0-9]+(\/[-.a-z0-9]+)?$/, 'must read NAME or NAMESPACE/NAME')
    .optional()
    .describe(
      "The job or schedule that `path` belongs to now, as `NAME` or `NAMESPACE/NAME`. Its results then count as this job's own earlier ones.",
    ),
  mysql: mysqlOutput.optional().describe('A MySQL database for the result tables.'),
});
export type OutputSpec = z.output<typeof outputSpec>;

export const NOWHERE_TO_WRITE = 'write needs spec.output.path. To put a table in MySQL, return it from run.';

export const hasDestination = (output: OutputSpec | undefined): boolean => Boolean(output?.path ?? output?.mysql);

/** Checks what the output says of the job's tables against those that the job declares. */
export function checkOutputTables(output: OutputSpec, declared: readonly string[], mayHaveMore: boolean): void {
  if (output.mysql) checkRenamedTables(output.mysql, declared, mayHaveMore);
}

/** Such a job takes further parameters from that row, so its spec alone does not say what it reads. */
export const namesTaskRow = (output: OutputSpec | undefined): boolean => output?.mysql?.taskId !== undefined;

export function withoutTaskRow(output: OutputSpec): OutputSpec {
  return { ...output, mysql: output.mysql && { ...output.mysql, taskId: undefined } };
}
