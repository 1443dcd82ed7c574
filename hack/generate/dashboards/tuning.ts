// The dashboard for tuning one job, or comparing a schedule's runs.
import type { Board, Panel } from './board.ts';
import { JOB, scopeOf } from './queries.ts';

const { of, rate, last, quantile } = scopeOf('namespace', 'schedule', 'analysis_job');

const TASK_TIME = `sum by (${JOB}) (${last('quern_job_task_seconds', 'phase')})`;
const STAGE = '{{analysis_job}}, stage {{stage}}';

const PHASES = {
  bad: '`fetch` or `write` above a third of it. `user` above half means that your functions are the cost.',
  change:
    '`serializer` or `tuning.broadcastThreshold` for `fetch` and `write`, `executors` for `compute` and `user`, and larger files for `read`.',
};
const SPILL = {
  bad: 'Spill of about the size of the shuffle, or more.',
  change: 'Raise `memory`, or `parallelism` if you have set it.',
};
const GC = {
  bad: 'Over 30% of the time.',
  change: 'Raise `memory`, or keep fewer objects in your functions.',
  limit: 0.3,
};
const SKEW = {
  bad: 'Above 3: one task holds its stage up.',
  change: "Turn `tuning.skewHandling` on, or drop the hot keys with an input's `where`. `status.advice` names them.",
  limit: 3,
};

const byRun = (query: string): Pick<Panel, 'kind' | 'queries'> => ({
  kind: 'bars',
  queries: { '{{analysis_job}}': query },
});

const TIME: readonly Panel[] = [
  {
    kind: 'bars',
    title: 'Task time by phase',
    unit: 's',
    ...PHASES,
    shows: 'What the tasks of the chosen jobs did, added up.',
    queries: { '{{phase}}': `sort_desc(sum by (phase) (${last('quern_job_task_seconds', 'phase')}))` },
  },
  {
    kind: 'bars',
    title: 'Slowest stages',
    unit: 's',
    shows: 'Task time of the stages with the most.',
    bad: 'One stage with most of the time, and a high skew or spill.',
    change: "What its skew or spill calls for. `status.slowestStages` and the job's report say what the stage does.",
    queries: { [STAGE]: `sort_desc(topk(8, ${last('quern_job_stage_seconds', 'stage')}))` },
  },
  {
    kind: 'bars',
    title: 'Advice',
    unit: 'short',
    limit: 1,
    shows: 'How many of the chosen jobs got each kind of advice.',
    bad: 'Any: a healthy job gets none.',
    change: "The fields of each `patch` in `status.advice`, or set the schedule's `autotune`.",
    queries: { '{{rule}}': `sum by (rule) (${last('quern_job_advice', 'rule')})` },
  },
];

const RUNS: readonly Panel[] = [
  {
    title: 'Run time',
    unit: 's',
    ...byRun(last('quern_job_run_seconds')),
    shows: "From each driver's start to its end.",
    bad: "Growing faster than the run's rows.",
    change: 'Raise `executors`, if its slots are busy.',
  },
  {
    title: 'Rows read',
    unit: 'short',
    ...byRun(last('quern_job_input_rows')),
    shows: 'The size of each run, for comparing the others.',
    bad: 'Far more than the days that the job is about.',
    change: "Set `params.startDate` and `params.endDate`, or an input's `where`, on partitioned files.",
  },
  {
    title: 'Slot use',
    unit: 'percentunit',
    ...byRun(`${TASK_TIME} / (${last('quern_job_slot_seconds')} > 0)`),
    shows: "The share of their time that a run's slots were busy.",
    bad: 'Under 40%.',
    change: 'Lower `executors` or `cores`, or raise `parallelism` to the number of slots.',
  },
  {
    title: 'Spill by stage',
    unit: 'bytes',
    kind: 'bars',
    ...SPILL,
    shows: 'What the slowest stages wrote to disk for lack of memory.',
    queries: { [STAGE]: `sort_desc(topk(8, ${last('quern_job_stage_spill_bytes', 'stage')}))` },
  },
  {
    title: 'Skew by stage',
    unit: 'short',
    kind: 'bars',
    ...SKEW,
    shows: "The largest task's rows over the mean, in the slowest stages.",
    queries: { [STAGE]: `sort_desc(topk(8, ${last('quern_job_stage_skew_ratio', 'stage')}))` },
  },
  {
    title: 'GC share',
    unit: 'percentunit',
    ...GC,
    ...byRun(`${last('quern_job_gc_seconds')} / (${TASK_TIME} > 0)`),
    shows: "Garbage collection over the tasks' time.",
  },
  {
    title: 'Peak memory',
    unit: 'percentunit',
    limit: 0.95,
    ...byRun(`${last('quern_job_peak_memory_bytes')} / ${last('quern_job_memory_limit_bytes')}`),
    shows: "The largest executor's resident memory, as a share of `memory`.",
    bad: 'Over 95%, or under 25% with no spill.',
    change: 'Raise or lower `memory`.',
  },
  {
    title: 'Shuffled',
    unit: 'bytes',
    ...byRun(last('quern_job_shuffle_bytes')),
    shows: 'What each run wrote to shuffle files.',
    bad: "Several times the input's size.",
    change: 'Set `serializer` to `parquet-lz4` or `parquet-zstd`, or raise `tuning.broadcastThreshold`.',
  },
  {
    title: 'Faults',
    unit: 'short',
    limit: 1,
    ...byRun(`${last('quern_job_failed_tasks')} + ${last('quern_job_executors_lost')}`),
    shows: 'Failed tasks and lost executors.',
    bad: 'Any, run after run.',
    change: 'Raise `memory` if executors were killed for it, or `scratch.size` if their disks filled.',
  },
];

const LIVE: readonly Panel[] = [
  {
    kind: 'stack',
    title: 'Task time',
    unit: 'short',
    ...PHASES,
    shows: 'Seconds of task time a second, counted as each task ends.',
    queries: { '{{phase}}': rate('quern_task_seconds_total', 'phase') },
  },
  {
    kind: 'lines',
    title: 'Busy slots',
    unit: 'short',
    shows: 'Slots, those that are busy, and the tasks that run or could.',
    bad: 'Demand below the slots for long, or far above them.',
    change: 'Lower or raise `executors`, or set `autoscale`.',
    queries: {
      Slots: `sum(${of('quern_slots')})`,
      Busy: `sum(${of('quern_slots_busy')})`,
      Demand: `sum(${of('quern_task_demand')})`,
    },
  },
  {
    kind: 'lines',
    title: 'Task duration',
    unit: 's',
    shows: 'The median task, and the slowest hundredth.',
    bad: 'A median under 100 ms, or a tail ten times as long.',
    change: 'Lower `parallelism` for tiny tasks. For a long tail with no skew, turn `tuning.speculation` on.',
    queries: {
      Median: quantile(0.5, 'quern_task_duration_seconds'),
      '99th percentile': quantile(0.99, 'quern_task_duration_seconds'),
    },
  },
  {
    kind: 'lines',
    title: 'Memory against its limit',
    unit: 'percentunit',
    limit: 0.95,
    shows: "The fullest pod's resident memory, DuckDB memory and JavaScript heaps, each as a share of its own limit.",
    bad: 'DuckDB at its limit spills, a heap near it collects all the time, and a pod at it is killed.',
    change: 'Raise `memory`, or lower `cores`.',
    queries: {
      Pod: `max(${of('quern_resident_memory_bytes')} / ${of('quern_memory_limit_bytes')})`,
      DuckDB: `max(${of('quern_duckdb_memory_bytes')} / ${of('quern_duckdb_memory_limit_bytes')})`,
      'Heap, {{thread}}': `max by (thread) (${of('quern_heap_used_bytes')} / ${of('quern_heap_limit_bytes')})`,
    },
  },
  {
    kind: 'lines',
    title: 'GC time',
    unit: 'percentunit',
    ...GC,
    shows: 'Seconds of garbage collection a second in each pod, its workers included.',
    queries: { '{{pod}}': `topk(10, ${rate('quern_gc_seconds_total', 'pod')})` },
  },
  {
    kind: 'lines',
    title: 'GC pauses',
    unit: 's',
    limit: 0.5,
    shows: 'The longest hundredth of the pauses.',
    bad: 'Over half a second.',
    change: GC.change,
    queries: { '99th percentile': quantile(0.99, 'quern_gc_pause_seconds') },
  },
  {
    kind: 'lines',
    title: 'Shuffle and spill',
    unit: 'Bps',
    ...SPILL,
    shows: 'Shuffle files written and read, and spill.',
    queries: {
      Written: rate('quern_shuffle_write_bytes_total'),
      Read: rate('quern_shuffle_read_bytes_total'),
      Spilled: rate('quern_shuffle_spill_bytes_total'),
    },
  },
  {
    kind: 'lines',
    title: 'Fetch wait and locality',
    unit: 'percentunit',
    shows:
      "The share of the slots' time that tasks wait for shuffle files, and the share of those files that needs no network.",
    bad: 'A wait above 30%.',
    change:
      'Set `serializer` to `parquet-zstd`, raise `tuning.maxBytesInFlight`, or take fewer executors with more `cores`.',
    queries: {
      Waiting: `${rate('quern_shuffle_fetch_wait_seconds_total')} / (sum(${of('quern_slots')}) > 0)`,
      Local: `1 - ${rate('quern_shuffle_remote_read_bytes_total')} / (${rate('quern_shuffle_read_bytes_total')} > 0)`,
    },
  },
  {
    kind: 'lines',
    title: 'Skew',
    unit: 'short',
    ...SKEW,
    shows: "The largest task's rows over the mean, in the most skewed stages so far.",
    queries: { [STAGE]: `topk(5, max by (analysis_job, stage) (${of('quern_stage_skew_ratio')}))` },
  },
  {
    kind: 'lines',
    title: 'Cache size',
    unit: 'bytes',
    shows: 'Memory that persisted datasets fill.',
    bad: 'Level at `tuning.cacheFraction` of the working memory while reads go to disk, or rising with each round of a loop.',
    change: 'Raise `tuning.cacheFraction` or `memory`, or `unpersist` what is done with.',
    queries: { Cached: `sum(${of('quern_cache_memory_bytes')})` },
  },
  {
    kind: 'lines',
    title: 'Cache reads',
    unit: 'ops',
    shows: 'Where tasks found persisted blocks, and how many were evicted.',
    bad: 'Evictions, or most reads `remote`.',
    change: 'Raise `tuning.cacheFraction` against evictions, and `tuning.localityWait` against remote reads.',
    queries: { '{{source}}': rate('quern_cache_reads_total', 'source'), evicted: rate('quern_cache_evictions_total') },
  },
  {
    kind: 'lines',
    title: 'Retries',
    unit: 'ops',
    shows: 'Failed tasks, repeated fetches and lost executors.',
    bad: 'Any that go on.',
    change:
      'Raise `tuning.fetchRetries` or `tuning.heartbeatTimeout` on a poor network, and `memory` if executors are killed.',
    queries: {
      Tasks: rate('quern_task_failures_total'),
      Fetches: rate('quern_shuffle_fetch_retries_total'),
      Executors: rate('quern_executors_lost_total'),
    },
  },
];

export const TUNING: Board = {
  uid: 'quern-tuning',
  title: 'Quern: tuning',
  description: "One job, or a schedule's runs: where the time went, and which field to change.",
  variables: {
    namespace: ['Namespace', 'quern_job_phase'],
    schedule: ['Schedule', scopeOf('namespace').of('quern_job_phase')],
    analysis_job: ['Job', scopeOf('namespace', 'schedule').of('quern_job_phase')],
  },
  rows: { 'Where the time went': TIME, 'Run by run': RUNS, 'While it runs': LIVE },
};
