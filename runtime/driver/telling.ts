// Puts a job itself, and what is to be shown of its results, into the event log.

import { totalOf } from '../../api/numbers.ts';
import { isStream } from '../../api/stream-spec.ts';
import { type Preview, type ResultTable, sortedSql } from '../io/output/result-table.ts';
import type { BoundJob } from '../job/binding.ts';
import { showResults } from '../report/showing.ts';
import type { Driver } from './driver.ts';

/** A script's schema may turn its parameters into anything. */
function asJson({ params, spec }: BoundJob): unknown {
  try {
    return JSON.parse(JSON.stringify(params));
  } catch {
    return spec.params;
  }
}

export function tellJob({ journal }: Driver, job: BoundJob): void {
  const { definition, spec, warnings } = job;
  const stream = isStream(spec) ? (spec.stream ?? {}) : undefined;
  journal.record({ kind: 'jobBound', job: definition.name ?? 'script', params: asJson(job), stream });
  for (const message of warnings) journal.record({ kind: 'warning', message });
}

export interface Results {
  readonly previews: readonly Preview[];
  /** Those of them whose rows the driver holds. */
  readonly tables: readonly ResultTable[];
}

export async function tellResults(
  { journal, kernel }: Driver,
  { definition }: BoundJob,
  { previews, tables }: Results,
  signal: AbortSignal,
): Promise<void> {
  const warn = (message: string, withoutValues?: string): void =>
    journal.record({ kind: 'warning', message, withoutValues });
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
  journal.record({ kind: 'resultsShown', ...(await showResults({ kernel, definition, signal, warn }, showable)) });
}
