// The pieces of PromQL that the dashboards share.
import type { MetricName } from '../../../common/metric-catalogue.ts';

type Series = MetricName | `${MetricName}_${'bucket' | 'count'}`;

export interface Scope {
  /** The series, within the dashboard's variables. */
  of(name: Series, matcher?: string): string;
  rate(name: Series, by?: string): string;
  /** A job's figure now, or its last in the range if the job is gone. Each operator that has led has a series of it. */
  last(name: MetricName, label?: string): string;
  quantile(share: number, name: MetricName, by?: string): string;
}

export const JOB = 'namespace, analysis_job';

export function scopeOf(...variables: string[]): Scope {
  const of: Scope['of'] = (name, matcher) => {
    const matchers = [...variables.map((label) => `${label}=~"$${label}"`), ...(matcher ? [matcher] : [])];
    return matchers.length > 0 ? `${name}{${matchers.join(', ')}}` : name;
  };
  const rate: Scope['rate'] = (name, by) => `sum${by ? ` by (${by}) ` : ''}(rate(${of(name)}[$__rate_interval]))`;
  return {
    of,
    rate,
    last: (name, label) => {
      const gone = `last_over_time(${of(name)}[$__range]) unless on (${JOB}) ${of('quern_job_phase')}`;
      return `max by (${JOB}${label ? `, ${label}` : ''}) (${of(name)} or (${gone}))`;
    },
    quantile: (share, name, by) => `histogram_quantile(${share}, ${rate(`${name}_bucket`, by ? `le, ${by}` : 'le')})`,
  };
}
