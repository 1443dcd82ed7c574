// Puts a job itself, and what is to be shown of its results, into the event log.

import { isStream } from '../../api/stream-spec.ts';
import { totalOf } from '../../common/numbers.ts';
import type { BoundJob } from '../sdk/job/binding.ts';
import { type DrawnCharts, showResults } from './result-previews.ts';
import { type Preview, type ResultTable, sortedSql } from './result-table.ts';
import type { Session } from './session.ts';

/** A script's schema may turn its parameters into anything. */
function asJson({ params, spec }: BoundJob): unknown {
  try {
    return JSON.parse(JSON.stringify(params));
  } catch {
    return spec.params;
  }
}

export function recordJob({ eventLog }: Session, job: BoundJob): void {
  const { definition, spec, warnings } = job;
  const stream = isStream(spec) ? (spec.stream ?? {}) : undefined;
  eventLog.record({ kind: 'jobBound', job: definition.name ?? 'script', params: asJson(job), stream });
  for (const message of warnings) eventLog.record({ kind: 'warning', message });
}

export interface Results {
  readonly previews: readonly Preview[];
  /** Those of them whose rows the driver holds, or their first rows. */
  readonly tables: readonly ResultTable[];
  readonly drawn?: DrawnCharts;
}

export async function recordResults(
  { eventLog, kernel, warn }: Session,
  { definition }: BoundJob,
  { previews, tables, drawn }: Results,
  signal: AbortSignal,
): Promise<void> {
  const showable = previews.map(({ name, columns, totalRows }) => {
    const table = tables.find((one) => one.name === name);
    const hasClosedRows = definition.stream && table && totalOf(table.blocks, 'rows') < totalRows;
    return {
      name,
      totalRows,
      hasClosedRows,
      columns: columns.map((column) => column.name),
      rows: table && sortedSql(table),
    };
  });
  eventLog.record({
    kind: 'resultsShown',
    ...(await showResults({ kernel, definition, drawn, signal, warn }, showable)),
  });
}
