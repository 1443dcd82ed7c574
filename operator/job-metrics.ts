// Serves each job's last figures for as long as it exists, since a job can end between two scrapes.
import type { MetricName } from '../api/metric-catalogue.ts';
import { jobLabels, type Metrics } from '../api/metrics.ts';
import type { RunMetrics } from '../api/report.ts';
import type { AnalysisJob } from './kube/objects.ts';
import { scheduleOf } from './pods/identity.ts';

const FIGURES = [
  ['quern_job_input_rows', 'inputRows'],
  ['quern_job_gc_seconds', 'gcSeconds'],
  ['quern_job_shuffle_bytes', 'shuffleBytes'],
  ['quern_job_spill_bytes', 'spillBytes'],
  ['quern_job_skew_ratio', 'skewRatio'],
  ['quern_job_peak_memory_bytes', 'peakMemoryBytes'],
] as const satisfies readonly (readonly [MetricName, keyof RunMetrics])[];

export function refreshJobMetrics(metrics: Metrics, jobs: readonly AnalysisJob[]): void {
  metrics.get('quern_job_phase').reset();
  for (const [name] of FIGURES) metrics.get(name).reset();
  for (const job of jobs) {
    const { metadata, status } = job;
    const labels = { ...jobLabels(metadata.name, scheduleOf(job)), namespace: metadata.namespace };
    if (status?.phase) metrics.get('quern_job_phase').set({ ...labels, phase: status.phase }, 1);
    for (const [name, field] of FIGURES) if (status?.metrics) metrics.get(name).set(labels, status.metrics[field]);
  }
}
