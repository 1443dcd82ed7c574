// The dashboard of all jobs, and of the operator.
import type { Board, Panel } from './board.ts';
import { JOB, scopeOf } from './queries.ts';

const { of, rate, last } = scopeOf('namespace');
const operator = scopeOf();

const inPhase = (phases: string): string =>
  `count(max by (${JOB}) (${of('quern_job_phase', `phase=~"${phases}"`)})) or vector(0)`;
const figure = (title: string, query: string) =>
  ({ kind: 'figure', title, unit: 'short', queries: { [title]: query } }) as const;
const worst = (title: string, query: string) =>
  ({
    kind: 'bars',
    title,
    leadsToJob: true,
    queries: { '{{namespace}}/{{analysis_job}}': `sort_desc(topk(10, ${query}))` },
  }) as const;

const NOW: readonly Panel[] = [
  {
    ...figure('Running', inPhase('Starting|Running')),
    shows: 'Jobs that have pods.',
    bad: 'None, while others wait.',
    change: "Read the waiting jobs' `status.message`.",
  },
  {
    ...figure('Waiting', inPhase('Queued|Retrying')),
    shows: 'Jobs that wait for their queue, for room, or for their next attempt.',
    bad: 'A number that only grows.',
    change: "Raise the chart's `queues`, or lower the jobs' `executors` and `memory`.",
  },
  {
    ...figure('Failed', inPhase('Failed')),
    limit: 1,
    shows: 'Failed jobs that still exist.',
    bad: 'Any.',
    change: 'What `status.failure` says.',
  },
  {
    ...figure('With advice', `count(max by (${JOB}) (${of('quern_job_advice')})) or vector(0)`),
    shows: 'Jobs whose status has advice.',
    bad: 'The same jobs, day after day.',
    change: "Apply their patches, or set their schedules' `autotune`.",
  },
  {
    ...figure('Executors', `sum(${of('quern_executors')}) or vector(0)`),
    shows: 'Executors that are registered with a driver.',
    bad: 'Far fewer than the running jobs ask for.',
    change: "Add nodes, or lower the jobs' `cores` and `memory`.",
  },
  {
    ...figure('Blocked schedules', `sum(${of('quern_schedule_blocked')}) or vector(0)`),
    limit: 1,
    shows: 'Schedules that make no job for a slot that is due.',
    bad: 'Any, for long.',
    change: "What the schedule's `status.message` says, often its `concurrencyPolicy`.",
  },
  {
    kind: 'stack',
    title: 'Jobs by phase',
    unit: 'short',
    shows: 'All jobs that exist.',
    bad: 'A growing band of `Queued`, or thousands of finished jobs.',
    change: "Raise the chart's `queues`, or set `ttlSecondsAfterFinished`.",
    queries: { '{{phase}}': `count by (phase) (max by (${JOB}, phase) (${of('quern_job_phase')}))` },
  },
  {
    kind: 'lines',
    title: 'Slots',
    unit: 'short',
    shows: 'Task slots in all jobs, and those that are busy.',
    bad: 'Under 40% busy for long.',
    change: 'Lower `executors`, or set `autoscale`.',
    queries: { Slots: `sum(${of('quern_slots')})`, Busy: `sum(${of('quern_slots_busy')})` },
  },
  {
    kind: 'lines',
    title: 'Memory',
    unit: 'bytes',
    shows: "What jobs' pods ask for, and what they use.",
    bad: 'Under a quarter in use.',
    change: 'Lower `memory`.',
    queries: {
      'Asked for': `sum(${of('quern_memory_limit_bytes')})`,
      Used: `sum(${of('quern_resident_memory_bytes', 'analysis_job!=""')})`,
    },
  },
];

const WORST: readonly Panel[] = [
  {
    ...worst('Most slot time', last('quern_job_slot_seconds')),
    unit: 's',
    shows: 'The jobs that cost most. Click one to tune it.',
    bad: 'A job here whose slots are mostly idle.',
    change: 'Lower its `executors`.',
  },
  {
    ...worst('Most spill', last('quern_job_spill_bytes')),
    unit: 'bytes',
    shows: 'Bytes written to disk for lack of memory.',
    bad: 'Gigabytes.',
    change: "Raise the job's `memory`.",
  },
  {
    ...worst('Worst skew', last('quern_job_skew_ratio')),
    unit: 'short',
    limit: 3,
    shows: "The largest task over the mean, in each job's worst large stage.",
    bad: 'Above 3.',
    change: "Turn `tuning.skewHandling` on, or drop hot keys with an input's `where`.",
  },
  {
    kind: 'lines',
    title: 'Rows read',
    unit: 'rowsps',
    width: 12,
    shows: 'Input rows a second, by namespace.',
    bad: 'Nothing, while slots are busy for long.',
    change: "Look at the running jobs' skew and spill, and raise their `memory`.",
    queries: { '{{namespace}}': rate('quern_input_rows_total', 'namespace') },
  },
  {
    kind: 'bars',
    title: 'Since the last success',
    unit: 's',
    width: 12,
    shows: 'For each schedule.',
    bad: 'Longer than the time between two of its slots.',
    change: "Read its last job's `status.failure`, and raise `startingDeadlineSeconds` if slots are missed.",
    queries: {
      '{{namespace}}/{{schedule}}': `time() - max by (namespace, schedule) (${of('quern_schedule_last_success_timestamp_seconds')})`,
    },
  },
];

const OPERATOR: readonly Panel[] = [
  {
    kind: 'lines',
    title: 'Passes',
    unit: 's',
    width: 6,
    shows: "The slowest hundredth of the operator's passes over a resource.",
    bad: 'Over a second: the API server is slow.',
    change: "Lower the chart's `queues`, so that fewer pods are made at once.",
    queries: { '{{kind}}': operator.quantile(0.99, 'quern_operator_reconcile_seconds', 'kind') },
  },
  {
    kind: 'lines',
    title: 'Backlog and leaders',
    unit: 'short',
    width: 6,
    shows: 'Resources that wait for a pass, and replicas that lead.',
    bad: 'A backlog that stays, or any number of leaders but 1.',
    change: "Raise the CPU in the chart's `resources`, and keep `replicas` at 2.",
    queries: { Backlog: 'sum(quern_operator_backlog)', Leaders: 'sum(quern_operator_leader)' },
  },
  {
    kind: 'lines',
    title: 'API requests and errors',
    unit: 'ops',
    width: 6,
    shows: "The API server's answers, and passes that failed. 404 and 409 are usual.",
    bad: '403, 429, 5xx, 0 for no answer, or failed passes that go on.',
    change: "The chart's `namespaces` for 403. The operator's log has each cause.",
    queries: {
      '{{code}}': operator.rate('quern_operator_api_requests_total', 'code'),
      'Failed passes': operator.rate('quern_operator_reconcile_errors_total'),
    },
  },
  {
    kind: 'lines',
    title: "The operator's memory",
    unit: 'bytes',
    width: 6,
    shows: 'Resident memory of each replica.',
    bad: "Near the limit in the chart's `resources`.",
    change: 'Raise that limit, or set `ttlSecondsAfterFinished` on jobs.',
    queries: { '{{pod}}': 'quern_resident_memory_bytes and quern_operator_leader' },
  },
];

export const FLEET: Board = {
  uid: 'quern-fleet',
  title: 'Quern: fleet',
  description: 'All jobs and schedules, those most worth tuning, and the operator.',
  variables: { namespace: ['Namespace', 'quern_job_phase'] },
  rows: { Now: NOW, 'Worth a look': WORST, 'The operator': OPERATOR },
};
