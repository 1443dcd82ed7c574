// Serves each job's last figures for as long as it exists, since a job can end between two scrapes.
import { ADVICE_RULES } from '../api/advice.ts';
import { begunSpec } from '../api/analysis-job.ts';
import type { RunMetrics } from '../api/report.ts';
import { settingsOf } from '../api/settings.ts';
import type { JobStatus } from '../api/status.ts';
import { METRICS, type MetricName } from '../common/metric-catalogue.ts';
import { jobLabels, type Metrics } from '../common/metrics.ts';
import { LONGEST_LABEL, shortened } from '../common/names.ts';
import type { AnalysisJob, Schedule } from './kube/objects.ts';
import { scheduleOf } from './pods/identity.ts';
import { containerRequest } from './pods/resource-requests.ts';

type Gauge = Extract<MetricName, `quern_job_${string}` | `quern_schedule_${string}`>;
type Labels = Record<string, string | number>;
/** With no value there is no series. */
type GaugeSample = readonly [name: Gauge, value: number | undefined, labels?: Labels];

const GAUGES = Object.keys(METRICS).filter((name): name is Gauge => /^quern_(job|schedule)_/.test(name));

const FIGURES = [
  ['quern_job_run_seconds', 'runSeconds'],
  ['quern_job_slot_seconds', 'slotSeconds'],
  ['quern_job_input_rows', 'inputRows'],
  ['quern_job_gc_seconds', 'gcSeconds'],
  ['quern_job_shuffle_bytes', 'shuffleBytes'],
  ['quern_job_spill_bytes', 'spillBytes'],
  ['quern_job_skew_ratio', 'skewRatio'],
  ['quern_job_peak_memory_bytes', 'peakMemoryBytes'],
  ['quern_job_failed_tasks', 'failedTasks'],
  ['quern_job_executors_lost', 'executorsLost'],
] as const satisfies readonly (readonly [Gauge, keyof RunMetrics])[];

const epochSeconds = (time: string | undefined): number | undefined => (time ? Date.parse(time) / 1000 : undefined);

/** Of the process that runs the tasks. */
function memoryLimitOf(status: JobStatus, stored: unknown): number | undefined {
  const spec = begunSpec.safeParse(stored).data;
  return spec && containerRequest(spec, settingsOf(spec).executors === 0 ? 'driver' : 'executor', status).memoryBytes;
}

function samplesOf(status: JobStatus, spec: unknown): GaugeSample[] {
  const { phase = '', metrics, advice = [], slowestStages = [] } = status;
  const rules = ADVICE_RULES.filter((rule) => advice.some((one) => one.rule === rule));
  return [
    ['quern_job_phase', phase ? 1 : undefined, { phase }],
    ['quern_job_completion_timestamp_seconds', epochSeconds(status.completionTime)],
    ['quern_job_memory_limit_bytes', metrics && memoryLimitOf(status, spec)],
    ...FIGURES.map(([name, field]): GaugeSample => [name, metrics?.[field]]),
    ...Object.entries(metrics?.taskSeconds ?? {}).map(
      ([part, seconds]): GaugeSample => ['quern_job_task_seconds', seconds, { phase: part }],
    ),
    ...rules.map((rule): GaugeSample => ['quern_job_advice', 1, { rule }]),
    ...slowestStages.flatMap(({ stage, seconds, spillBytes, skewRatio }): GaugeSample[] => [
      ['quern_job_stage_seconds', seconds, { stage }],
      ['quern_job_stage_spill_bytes', spillBytes, { stage }],
      ['quern_job_stage_skew_ratio', skewRatio, { stage }],
    ]),
  ];
}

export function refreshJobMetrics(
  metrics: Metrics,
  jobs: readonly AnalysisJob[],
  schedules: readonly Schedule[],
): void {
  const serve = (common: Labels, samples: readonly GaugeSample[]): void => {
    for (const [name, value, labels] of samples)
      if (value !== undefined) metrics.get(name).set({ ...common, ...labels }, value);
  };
  for (const name of GAUGES) metrics.get(name).reset();
  for (const job of jobs) {
    const { name, namespace } = job.metadata;
    serve({ ...jobLabels(name, scheduleOf(job)), namespace }, samplesOf(job.status ?? {}, job.spec));
  }
  for (const { metadata, status = {} } of schedules) {
    serve({ namespace: metadata.namespace, schedule: shortened(metadata.name, LONGEST_LABEL) }, [
      ['quern_schedule_next_timestamp_seconds', epochSeconds(status.nextScheduleTime)],
      ['quern_schedule_last_success_timestamp_seconds', epochSeconds(status.lastSuccessfulTime)],
      ['quern_schedule_blocked', Number(status.message !== undefined)],
    ]);
  }
}
