// Every Prometheus metric that Quern serves. The registries and the metric reference are made from this list, and the
// dashboards and alert rules are checked against it.

export type ProcessRole = 'driver' | 'executor' | 'operator';

export interface MetricDefinition {
  readonly type: 'counter' | 'gauge' | 'histogram';
  readonly help: string;
  readonly servedBy: readonly ProcessRole[];
  readonly labels?: readonly string[];
  readonly buckets?: readonly number[];
  /** The driver of a batch job leaves it out. */
  readonly isOfStream?: boolean;
}

/** How many stages have series of their own: the most skewed in a driver, and the slowest in the operator. */
export const MOST_SKEWED_STAGES = 20;
export const SLOWEST_STAGES = 5;

function servedBy(roles: readonly ProcessRole[], more: Partial<MetricDefinition> = {}) {
  return <T extends MetricDefinition['type']>(type: T, help: string, ...labels: string[]) => ({
    ...more,
    type,
    help,
    servedBy: roles,
    labels: [...(more.labels ?? []), ...labels],
  });
}

const ofProcess = servedBy(['driver', 'executor', 'operator']);
// A driver with `executors: 0` is its own executor.
const ofTasks = servedBy(['driver', 'executor']);
const ofExecutor = servedBy(['executor']);
const ofDriver = servedBy(['driver']);
const ofStream = servedBy(['driver'], { isOfStream: true });
const ofOperator = servedBy(['operator']);
const ofSchedule = servedBy(['operator'], { labels: ['namespace', 'schedule'] });
const ofJob = servedBy(['operator'], { labels: ['analysis_job', 'namespace', 'schedule'] });

const PHASES = '`read`, `fetch`, `compute`, `user` or `write`';

export const METRICS = {
  quern_gc_seconds_total: ofProcess('counter', 'Time in JavaScript garbage collection, in worker threads too.'),
  quern_gc_pause_seconds: {
    ...ofProcess('histogram', 'Length of each of those pauses.'),
    buckets: [0.001, 0.005, 0.025, 0.1, 0.5, 2.5],
  },
  quern_resident_memory_bytes: ofProcess('gauge', 'Resident memory of the process.'),
  quern_heap_used_bytes: ofProcess(
    'gauge',
    'JavaScript heap in use: by the `main` thread, or by the fullest `worker` at the end of its last call.',
    'thread',
  ),
  quern_heap_limit_bytes: ofProcess('gauge', "That thread's limit.", 'thread'),
  quern_memory_limit_bytes: ofTasks('gauge', "The process's whole `memory`."),
  quern_duckdb_memory_bytes: ofTasks('gauge', 'Memory that DuckDB holds.'),
  quern_duckdb_memory_limit_bytes: ofTasks('gauge', "DuckDB's part of `memory`. Beyond it, tasks spill."),
  quern_slots: ofTasks('gauge', 'Task slots in the process.'),
  quern_slots_busy: ofTasks('gauge', 'Those that run a task now.'),
  quern_task_seconds_total: ofTasks('counter', `Time of tasks that succeeded, by \`phase\`: ${PHASES}.`, 'phase'),
  quern_task_duration_seconds: {
    ...ofTasks('histogram', 'Wall time of each task that succeeded.'),
    buckets: [0.01, 0.05, 0.25, 1, 5, 30, 120, 600],
  },
  quern_input_rows_total: ofTasks('counter', 'Rows that tasks read from inputs. A second scan counts again.'),
  quern_shuffle_write_bytes_total: ofTasks('counter', 'Bytes written to shuffle files.'),
  quern_shuffle_read_bytes_total: ofTasks('counter', 'Bytes of shuffle files that tasks read, local or fetched.'),
  quern_shuffle_remote_read_bytes_total: ofTasks('counter', 'Those that lay on another executor.'),
  quern_shuffle_fetch_wait_seconds_total: ofTasks('counter', 'Time that tasks waited for shuffle files.'),
  quern_shuffle_fetch_retries_total: ofTasks('counter', 'Fetches of a shuffle file that were tried again.'),
  quern_shuffle_spill_bytes_total: ofTasks('counter', 'Bytes that tasks wrote to disk for lack of memory.'),
  quern_broadcast_fetches_total: ofExecutor(
    'counter',
    "Broadcast values that the executor fetched from its driver, the script's own code among them.",
  ),
  quern_cache_memory_bytes: ofTasks('gauge', 'Memory that persisted datasets fill.'),
  quern_cache_reads_total: ofTasks(
    'counter',
    'Persisted blocks that tasks read, by `source`: `memory`, `disk` or `remote`.',
    'source',
  ),
  quern_cache_evictions_total: ofDriver('counter', 'Persisted blocks that were dropped for lack of room.'),
  quern_executors: ofDriver('gauge', 'Executors that are registered.'),
  quern_executors_lost_total: ofDriver('counter', 'Executors that ended or fell silent while they were needed.'),
  quern_task_demand: ofDriver('gauge', 'Tasks that run, or could start now.'),
  quern_task_failures_total: ofDriver('counter', 'Task attempts that failed and were tried again.'),
  quern_stage_skew_ratio: ofDriver(
    'gauge',
    `Shuffled rows that a stage's largest task read, over the mean task's, for the worst ${MOST_SKEWED_STAGES} that read 100,000 or more. A stream counts its stages from 1 in each batch.`,
    'stage',
  ),
  quern_stream_batches_total: ofStream('counter', 'Batches that the stream has committed, over all attempts.'),
  quern_stream_rows_total: ofStream('counter', 'Rows that those batches read.'),
  quern_stream_skipped_rows_total: ofStream('counter', 'Bad lines that they skipped.'),
  quern_stream_late_rows_total: ofStream('counter', 'Rows that came too late for them.'),
  quern_stream_lag_bytes: ofStream('gauge', 'Bytes of files that the last batch left waiting.'),
  quern_stream_lag_records: ofStream('gauge', 'Offsets of Kafka that the last batch left waiting.'),
  quern_stream_batch_seconds: ofStream('gauge', 'How long the last batch took.'),
  quern_stream_interval_seconds: ofStream('gauge', 'How long it may take: `stream.interval`.'),
  quern_stream_rows_per_second: ofStream('gauge', "The last batch's rows over the time since the batch before it."),
  quern_stream_state_rows: ofStream('gauge', "Rows in the state's files."),
  quern_stream_state_bytes: ofStream('gauge', "The size of the state's files."),
  quern_stream_waiting: ofStream('gauge', '1 while the stream waits out an outage.'),
  quern_operator_leader: ofOperator('gauge', '1 in the replica that holds the Lease.'),
  quern_operator_tracked_objects: ofOperator(
    'gauge',
    'What the leader keeps in memory: `jobs`, `schedules`, `pods`, `drivers`, `tickets`, `obstacles` and `timers`.',
    'kind',
  ),
  quern_operator_reconcile_seconds: {
    ...ofOperator('histogram', 'Length of each pass over a resource of this `kind`.', 'kind'),
    buckets: [0.005, 0.025, 0.1, 0.5, 2.5, 10],
  },
  quern_operator_reconcile_errors_total: ofOperator('counter', 'Passes that failed, and are repeated.', 'kind'),
  quern_operator_backlog: ofOperator('gauge', 'Resources that wait for a pass.', 'kind'),
  quern_operator_api_requests_total: ofOperator(
    'counter',
    "The leader's requests to the API server, but for its watches and its Lease. `code` is `2xx`, an error's status, or 0 for no answer.",
    'method',
    'code',
  ),
  quern_schedule_next_timestamp_seconds: ofSchedule('gauge', "The schedule's next slot, unless it is suspended."),
  quern_schedule_last_success_timestamp_seconds: ofSchedule('gauge', 'When a job of it last succeeded.'),
  quern_schedule_blocked: ofSchedule('gauge', '1 while its `status.message` says why it makes no job.'),
  quern_job_phase: ofJob('gauge', "1 for the job's current phase.", 'phase'),
  quern_job_completion_timestamp_seconds: ofJob('gauge', 'When the job ended.'),
  quern_job_run_seconds: ofJob('gauge', "The time from its driver's start to its end, or to its last event."),
  quern_job_task_seconds: ofJob('gauge', `Its tasks' time, by \`phase\`: ${PHASES}.`, 'phase'),
  quern_job_slot_seconds: ofJob('gauge', 'The time that its task slots were there, busy or not.'),
  quern_job_input_rows: ofJob('gauge', 'Rows that the job read.'),
  quern_job_gc_seconds: ofJob('gauge', "The job's time in garbage collection."),
  quern_job_shuffle_bytes: ofJob('gauge', 'Bytes that the job wrote to shuffle files.'),
  quern_job_spill_bytes: ofJob('gauge', 'Bytes that the job wrote to disk for lack of memory.'),
  quern_job_skew_ratio: ofJob('gauge', "The skew ratio of the job's worst large stage."),
  quern_job_peak_memory_bytes: ofJob('gauge', "Peak resident memory of the job's largest executor."),
  quern_job_memory_limit_bytes: ofJob('gauge', "An executor's `memory`, or the driver's if that works alone."),
  quern_job_failed_tasks: ofJob('gauge', 'Its task attempts that failed.'),
  quern_job_executors_lost: ofJob('gauge', 'Executors that it lost.'),
  quern_job_advice: ofJob('gauge', '1 for each `rule` in its `status.advice`.', 'rule'),
  quern_job_stage_seconds: ofJob('gauge', `Task time of each of its ${SLOWEST_STAGES} slowest stages.`, 'stage'),
  quern_job_stage_spill_bytes: ofJob('gauge', 'Their spill.', 'stage'),
  quern_job_stage_skew_ratio: ofJob('gauge', 'Their skew ratios.', 'stage'),
} as const satisfies Record<string, MetricDefinition>;

export type MetricName = keyof typeof METRICS;
