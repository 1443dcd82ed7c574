// The reference pages of the resource's fields and of the metrics.
import type { z } from 'zod';
import { jobSpec } from '../../api/analysis-job.ts';
import { scheduleSpec, scheduleStatus } from '../../api/schedule.ts';
import { jobStatus } from '../../api/status.ts';
import { METRICS, type MetricDefinition } from '../../common/metric-catalogue.ts';
import { ALERTS } from './alerts.ts';
import { type OpenApi, openApiOf } from './openapi.ts';

type Row = readonly string[];

const NOTICE = '<!-- Generated from api/ by `npm run generate`. Do not edit. -->';

const code = (value: unknown): string => `\`${value}\``;

function table(header: Row, rows: readonly Row[]): string {
  const line = (cells: Row): string => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
  return [header, header.map(() => '---'), ...rows].map(line).join('\n');
}

function typeOf(field: OpenApi): string {
  if (field.enum) return field.enum.map(code).join(', ');
  return field.type === 'array' ? 'list' : (field.type ?? 'size');
}

function fieldRows(schema: OpenApi, path: string): Row[] {
  if (schema.items) return fieldRows(schema.items, `${path.slice(0, -1)}[].`);
  if (schema.additionalProperties) return fieldRows(schema.additionalProperties, `${path}NAME.`);
  return Object.entries(schema.properties ?? {}).flatMap(([name, field]) => {
    const notes = [field.description, field.default !== undefined && `Default: ${code(field.default)}.`];
    const isRequired = schema.required?.includes(name);
    const row = [code(path + name), typeOf(field) + (isRequired ? ', required' : ''), notes.filter(Boolean).join(' ')];
    return [row, ...fieldRows(field, `${path}${name}.`)];
  });
}

export function fieldReference(): string {
  const header = ['Field', 'Type', 'Meaning'];
  const specTable = (schema: z.ZodType): string =>
    table(
      header,
      fieldRows(openApiOf(schema), '').filter(([name = '']) => !/jobTemplate\.spec\.|patch\./.test(name)),
    );
  const statusTable = (schema: z.ZodType): string => specTable(schema).replaceAll(', required', '');
  return `${NOTICE}

# Fields

\`kubectl explain aj.spec\` and \`saj.spec\` print the same text. \`quern run\` ignores a job's fields from \`image\` on, but
for the driver's \`cores\` and \`memory\`.

## spec

${specTable(jobSpec)}

## status

${statusTable(jobStatus)}

## A schedule's spec

${specTable(scheduleSpec)}

## A schedule's status

${statusTable(scheduleStatus)}
`;
}

export function metricReference(): string {
  const rows = Object.entries<MetricDefinition>(METRICS).map(([name, { type, servedBy, labels = [], help }]) => [
    code(name),
    type,
    servedBy.join(', '),
    labels.map(code).join(', '),
    help,
  ]);
  const alerts = Object.entries(ALERTS).map(([name, { severity, for: wait = '', summary, description }]) => [
    ...[code(name), severity, wait],
    summary.replace(/(\{\{ \$labels\.namespace \}\}\/)?\{\{ \$labels\.(?:analysis_)?(\w+) \}\}/, (_, __, label) =>
      label.toUpperCase(),
    ),
    description,
  ]);
  return `${NOTICE}

# Metrics

Every pod serves \`/metrics\` on port 9090, named \`metrics\`. The series of a driver and its executors carry the job's
name in the label \`analysis_job\`, and its schedule's, if it has one, in \`schedule\`. Task metrics come from the process that ran the task, which is the driver only with
\`executors: 0\`. A job can end between two scrapes, so the leading operator serves its last figures as \`quern_job_*\` for as
long as the resource exists. [Monitoring](monitoring.md) says how to scrape them.

${table(['Metric', 'Type', 'Served by', 'More labels', 'Meaning'], rows)}

## Alerts

${table(['Alert', 'Severity', 'After', 'Fires when', 'What to do'], alerts)}
`;
}
