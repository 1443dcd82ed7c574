// The dashboard of streams.
import type { MetricName } from '../../../common/metric-catalogue.ts';
import type { Board, Panel } from './board.ts';
import { JOB, scopeOf } from './queries.ts';

const { of, rate } = scopeOf('namespace', 'analysis_job');

const each = (name: MetricName): string => `max by (${JOB}) (${of(name)})`;
const lines = (title: string, unit: Panel['unit'], query: string) =>
  ({ kind: 'lines', title, unit, leadsToJob: true, queries: { '{{analysis_job}}': query } }) as const;

const BEHIND = {
  bad: 'A line that keeps rising. One that falls after a restart is catching up.',
  change: 'Raise `stream.maxFilesPerBatch` or `stream.maxRecordsPerBatch` if you have set them, and else `executors`.',
};

const PACE: readonly Panel[] = [
  {
    ...lines('Files that wait', 'bytes', each('quern_stream_lag_bytes')),
    ...BEHIND,
    shows: 'What the last batch left of a stream of files.',
  },
  {
    ...lines('Messages that wait', 'short', each('quern_stream_lag_records')),
    ...BEHIND,
    shows: 'What the last batch left in Kafka.',
  },
  {
    ...lines(
      'Batch time over the interval',
      'percentunit',
      `${each('quern_stream_batch_seconds')} / ${each('quern_stream_interval_seconds')}`,
    ),
    limit: 1,
    shows: 'How much of `stream.interval` the last batch took.',
    bad: 'At or above 100% for long.',
    change: 'Raise `executors`, or `stream.interval`, which spreads the fixed cost of a batch over more rows.',
  },
  {
    ...lines('Rows', 'rowsps', rate('quern_stream_rows_total', JOB)),
    shows: 'Rows in committed batches.',
    bad: 'Nothing, while input should arrive.',
    change: "Check the input's `path` or `kafka.topics`, and `status.stream.waitingFor`.",
  },
  {
    ...lines('Batches', 'ops', rate('quern_stream_batches_total', JOB)),
    shows: 'Committed batches.',
    bad: 'Far fewer than one an interval, while input waits.',
    change: 'Raise `executors`.',
  },
  {
    ...lines('Outages', 'short', each('quern_stream_waiting')),
    limit: 1,
    shows: '1 while a stream waits for Kafka, MySQL or S3.',
    bad: 'For longer than Kafka keeps its messages.',
    change: 'No field: `status.stream.waitingFor` names the server, and the stream goes on when it is back.',
  },
];

const DATA: readonly Panel[] = [
  {
    kind: 'lines',
    title: 'Rows left out',
    unit: 'rowsps',
    shows: 'Bad lines, and rows for days that are closed.',
    bad: 'More than a few in a hundred.',
    change:
      "The input's `delimiter` or `select` for bad lines, which `status.warnings` shows, and `params.retainDays` for late ones.",
    queries: {
      '{{analysis_job}}, bad': rate('quern_stream_skipped_rows_total', JOB),
      '{{analysis_job}}, late': rate('quern_stream_late_rows_total', JOB),
    },
  },
  {
    ...lines('State rows', 'short', each('quern_stream_state_rows')),
    shows: "Rows in the state's files. They fall when files are merged and days close.",
    bad: 'Rising for longer than `params.retainDays`.',
    change: "Lower `params.retainDays`, or `close` old rows in your script's state.",
  },
  {
    ...lines('State size', 'bytes', each('quern_stream_state_bytes')),
    shows: 'The size of those files.',
    bad: "Near the size of the checkpoint's volume.",
    change: 'Lower `params.retainDays`, or move `checkpoint` to S3.',
  },
];

export const STREAMS: Board = {
  uid: 'quern-streams',
  title: 'Quern: streams',
  description: 'Whether each stream keeps up, what it leaves out, and how its state grows.',
  variables: {
    namespace: ['Namespace', 'quern_stream_batches_total'],
    analysis_job: ['Stream', scopeOf('namespace').of('quern_stream_batches_total')],
  },
  rows: { 'Does it keep up?': PACE, 'Data and state': DATA },
};
