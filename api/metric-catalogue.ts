// Every Prometheus metric that Quern serves. The registries and the metric reference are made from this list.

export type Role = 'driver' | 'executor' | 'operator';

export interface MetricDefinition {
  readonly type: 'counter' | 'gauge' | 'histogram';
  readonly help: string;
  readonly servedBy: readonly Role[];
  readonly labels?: readonly string[];
  readonly buckets?: readonly number[];
  /** The driver of a batch job leaves it out. */
  readonly isOfStream?: boolean;
}

const EVERY_POD = ['driver', 'executor', 'operator'] as const;
// A driver with `executors: 0` is its own executor.
const TASK_RUNNERS = ['driver', 'executor'] as const;

function lastFigure(help: string, ...labels: string[]) {
  return {
    type: 'gauge',
    help,
    servedBy: ['operator'],
    labels: ['analysis_job', 'namespace', 'schedule', ...labels],
  } as const;
}

function ofStream<T extends MetricDefinition['type']>(type: T, help: string) {
  return { type, help, servedBy: ['driver'], isOfStream: true } as const;
}

export const METRICS = {
  quern_gc_seconds_total: { type: 'counter', help: 'Time in JavaScript garbage collection.', servedBy: EVERY_POD },
  quern_gc_pause_seconds: {
    type: 'histogram',
    help: 'Length of each garbage collection pause.',
    servedBy: EVERY_POD,
    buckets: [0.001, 0.005, 0.025, 0.1, 0.5, 2.5],
  },
  quern_resident_memory_bytes: { type: 'gauge', help: 'Resident memory of the process.', servedBy: EVERY_POD },
  quern_shuffle_write_bytes_total: { type: 'counter', help: 'Bytes written to shuffle files.', servedBy: TASK_RUNNERS },
  quern_shuffle_read_bytes_total: {
    type: 'counter',
    help: 'Bytes of shuffle files that tasks read, local or fetched.',
    servedBy: TASK_RUNNERS,
  },
  quern_shuffle_spill_bytes_total: {
    type: 'counter',
    help: 'Bytes that tasks wrote to disk for lack of memory.',
    servedBy: TASK_RUNNERS,
  },
  quern_broadcast_fetches_total: {
    type: 'counter',
    help: "Broadcast values that the executor fetched from its driver, the script's own code among them.",
    servedBy: ['executor'],
  },
  quern_cache_memory_bytes: { type: 'gauge', help: 'Memory that persisted datasets fill.', servedBy: TASK_RUNNERS },
  quern_task_duration_seconds: {
    type: 'histogram',
    help: 'Wall time of each task that succeeded.',
    servedBy: TASK_RUNNERS,
    buckets: [0.01, 0.05, 0.25, 1, 5, 30, 120, 600],
  },
  quern_stage_skew_ratio: {
    type: 'gauge',
    help: "Shuffled rows that a stage's largest task read, over the mean task's.",
    servedBy: ['driver'],
    labels: ['stage'],
  },
  quern_stream_batches_total: ofStream('counter', 'Batches that the stream has committed, over all attempts.'),
  quern_stream_rows_total: ofStream('counter', 'Rows that those batches read.'),
  quern_stream_skipped_rows_total: ofStream('counter', 'Bad lines that they skipped.'),
  quern_stream_late_rows_total: ofStream('counter', 'Rows that came too late for them.'),
  quern_stream_lag_bytes: ofStream('gauge', 'Bytes of files that the last batch left waiting.'),
  quern_stream_lag_records: ofStream('gauge', 'Offsets of Kafka that the last batch left waiting.'),
  quern_stream_batch_seconds: ofStream('gauge', 'How long the last batch took.'),
  quern_stream_rows_per_second: ofStream('gauge', "The last batch's rows over the time since the batch before it."),
  quern_stream_state_rows: ofStream('gauge', "Rows in the state's files."),
  quern_stream_state_bytes: ofStream('gauge', "The size of the state's files."),
  quern_stream_waiting: ofStream('gauge', '1 while the stream waits out an outage.'),
  quern_operator_leader: { type: 'gauge', help: '1 in the replica that holds the Lease.', servedBy: ['operator'] },
  quern_operator_tracked_objects: {
    type: 'gauge',
    help: 'What the leader keeps in memory: `jobs`, `schedules`, `pods`, `drivers`, `tickets`, `obstacles` and `timers`.',
    servedBy: ['operator'],
    labels: ['kind'],
  },
  quern_job_phase: lastFigure("1 for the job's current phase.", 'phase'),
  quern_job_input_rows: lastFigure('Rows that the job read.'),
  quern_job_gc_seconds: lastFigure("The job's time in garbage collection."),
  quern_job_shuffle_bytes: lastFigure('Bytes that the job wrote to shuffle files.'),
  quern_job_spill_bytes: lastFigure('Bytes that the job wrote to disk for lack of memory.'),
  quern_job_skew_ratio: lastFigure("The skew ratio of the job's worst large stage."),
  quern_job_peak_memory_bytes: lastFigure("Peak resident memory of the job's largest executor."),
} as const satisfies Record<string, MetricDefinition>;

export type MetricName = keyof typeof METRICS;
