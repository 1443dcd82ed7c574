// The metrics and the alert rules, by promtool. test/cluster has the dashboards under a real Prometheus.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { METRICS } from '../../common/metric-catalogue.ts';
import { Metrics } from '../../common/metrics.ts';
import { checkedQuery } from '../../hack/generate/promql.ts';
import { folderWith } from '../support/folder.ts';
import { promtool } from '../support/promtool.ts';
import { ROOT } from '../support/quern.ts';

const RULES = join(ROOT, 'charts/quern/alerts/rules.yaml');
const { rules } = parse(readFileSync(RULES, 'utf8')).groups[0];

it.for(['driver', 'executor', 'operator'])(
  "follows Prometheus's conventions in every metric of the %s",
  async (role) => {
    const metrics = new Metrics(role);
    if (role === 'driver') metrics.addStreamMetrics();
    const own = Object.entries(METRICS).filter(([, { servedBy }]) => servedBy.includes(role));
    // promtool passes over a metric that has no series.
    for (const [name, { type, labels }] of own)
      metrics
        .get(name)
        [type === 'histogram' ? 'observe' : 'inc'](Object.fromEntries(labels.map((label) => [label, 'some'])), 1);
    const { body } = await metrics.scrape();
    metrics.close();
    expect(promtool(['check', 'metrics'], body)).toEqual({ status: 0, said: '' });
    expect(promtool(['check', 'metrics'], body.replaceAll('_bytes', '_kilobytes')).said).toContain('base unit');
  },
);

it('lets no dashboard or alert name a metric or a label that the catalogue lacks', () => {
  expect(() => checkedQuery('rate(quern_gc_second_total[5m])')).toThrow('no metric');
  expect(() => checkedQuery('quern_slots{stage="1"}')).toThrow('no label stage');
});

const JOB = { namespace: 'shop', analysis_job: 'job' };
const ON = '1x90';

/** For each alert: the labels that it has, and for each series its values by the minute when it must fire, and when it must not. */
const CASES = {
  QuernOperatorDown: [{}, { quern_operator_leader: ['1x70 0x20', '1x87 0x1 1'] }],
  QuernOperatorFailing: [{ kind: 'AnalysisJob' }, { quern_operator_reconcile_errors_total: ['0+1x90', '0x80 1x10'] }],
  QuernJobFailed: [
    JOB,
    { 'quern_job_phase:phase="Failed"': [ON, ON], quern_job_completion_timestamp_seconds: ['5000x90', '600x90'] },
  ],
  QuernJobWaiting: [JOB, { 'quern_job_phase:phase="Queued"': [ON, '_x50 1x40'] }],
  QuernScheduleBlocked: [{ namespace: 'shop', schedule: 'nightly' }, { quern_schedule_blocked: [ON, '0x80 1x10'] }],
  QuernExecutorsLost: [JOB, { quern_executors_lost_total: ['0x84 1+1x5', '9x84 10x5'] }],
  QuernMemoryNearLimit: [
    JOB,
    { quern_resident_memory_bytes: ['98x90', '88x90'], quern_memory_limit_bytes: ['100x90', '100x90'] },
  ],
  QuernHeavySpill: [JOB, { quern_shuffle_spill_bytes_total: ['0+1000000000x90', '0+10000000x90'] }],
  QuernHeavyGc: [JOB, { quern_gc_seconds_total: ['0+30x90', '0+30x90'], quern_slots: [ON, '8x90'] }],
  QuernSkew: [JOB, { quern_job_skew_ratio: ['9x90', '9x90'], 'quern_job_phase:phase="Running"': [ON, '1x50'] }],
  QuernStreamBehind: [
    JOB,
    { quern_stream_lag_records: ['0+100x90', '10000-100x90'], quern_stream_lag_bytes: ['0x90', '0x90'] },
  ],
  QuernStreamOutage: [JOB, { quern_stream_waiting: [ON, '0x87 1x3'] }],
  QuernStreamSkipsRows: [
    JOB,
    { quern_stream_skipped_rows_total: ['0+10x90', '0+1x90'], quern_stream_rows_total: ['0+100x90', '0+100x90'] },
  ],
};

it.for(rules)('$alert fires when it should, and only then', ({ alert, labels: { severity }, annotations }) => {
  const [labels, series] = CASES[alert];
  const filled = (text) => text.replace(/\{\{ \$labels\.(\w+) \}\}/g, (_, label) => labels[label]);
  const fired = {
    exp_labels: { ...labels, severity },
    exp_annotations: { ...annotations, summary: filled(annotations.summary) },
  };
  const tests = [[fired], []].map((alerts, which) => ({
    interval: '1m',
    input_series: Object.entries(series).map(([key, values]) => {
      const [name, ...more] = key.split(':');
      return {
        series: `${name}{${[...Object.entries(labels).map(([label, value]) => `${label}="${value}"`), ...more]}}`,
        values: values[which],
      };
    }),
    alert_rule_test: [{ eval_time: '90m', alertname: alert, exp_alerts: alerts }],
  }));
  const folder = folderWith({ 'test.yaml': JSON.stringify({ rule_files: [RULES], tests }) });
  expect(promtool(['test', 'rules', join(folder, 'test.yaml')])).toEqual({
    status: 0,
    said: expect.stringContaining('SUCCESS'),
  });
});
