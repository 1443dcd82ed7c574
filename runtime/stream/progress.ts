// A stream's progress, for its report and its metrics.

import type { StreamFigures } from '../../api/report.ts';
import type { Metrics } from '../../common/metrics.ts';
import { totalOf } from '../../common/numbers.ts';
import type { Session } from '../session/session.ts';
import type { Commit } from './log-entries.ts';
import { bytesOfRuns } from './state/stored-state.ts';

const COUNTERS = [
  ['quern_stream_batches_total', 'batch'],
  ['quern_stream_rows_total', 'rows'],
  ['quern_stream_skipped_rows_total', 'skipped'],
  ['quern_stream_late_rows_total', 'late'],
] as const;

const GAUGES = [
  ['quern_stream_lag_bytes', 'lagBytes'],
  ['quern_stream_lag_records', 'lagRecords'],
  ['quern_stream_batch_seconds', 'batchSeconds'],
  ['quern_stream_rows_per_second', 'rowsPerSecond'],
  ['quern_stream_state_rows', 'stateRows'],
  ['quern_stream_state_bytes', 'stateBytes'],
] as const;

function refresh(metrics: Metrics, figures: StreamFigures): void {
  for (const [name, field] of COUNTERS) {
    metrics.get(name).reset();
    metrics.get(name).inc(figures[field]);
  }
  for (const [name, field] of GAUGES) metrics.get(name).set(figures[field] ?? 0);
  metrics.get('quern_stream_waiting').set(Number(figures.waitingFor !== undefined));
}

/** With no micro-batch timed yet. */
export function figuresOf({ batch, totals, states }: Commit): StreamFigures {
  const runs = Object.values(states).flatMap((state) => state.runs);
  const state = { stateRows: totalOf(runs, 'rows'), stateBytes: bytesOfRuns(runs) };
  return { batch, ...totals, ...state, batchSeconds: 0, rowsPerSecond: 0 };
}

export class StreamProgress {
  readonly #session: Session;
  #now: StreamFigures;

  constructor(session: Session, commit: Commit, intervalMs: number) {
    this.#session = session;
    this.#now = figuresOf(commit);
    session.eventLog.record({ kind: 'streamChanged', ...this.#now });
    const { metrics } = session.pool.options;
    metrics.addStreamMetrics();
    metrics.get('quern_stream_interval_seconds').set(intervalMs / 1000);
    metrics.beforeScrape(() => refresh(metrics, this.#now));
    session.pool.outages.listen((waitingFor) => {
      if (waitingFor !== undefined && this.#now.waitingFor === undefined)
        session.warn(`Waiting out an outage. ${waitingFor}`);
      this.change({ waitingFor, ...(waitingFor !== undefined && { rowsPerSecond: 0 }) });
    });
  }

  change(changes: Partial<StreamFigures>, kind: 'streamChanged' | 'batchFinished' = 'streamChanged'): void {
    const hasChanged = Object.entries(changes).some(
      ([field, value]) => this.#now[field as keyof StreamFigures] !== value,
    );
    this.#now = { ...this.#now, ...changes };
    if (hasChanged) this.#session.eventLog.record({ kind, ...this.#now });
  }
}
