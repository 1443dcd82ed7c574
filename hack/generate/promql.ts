// Checks a query against the metric catalogue, so that no dashboard or alert outlives a metric or a label.
import { METRICS, type MetricDefinition } from '../../common/metric-catalogue.ts';

/** A job's pods have the first two from Quern, and every pod has the others from the scrape. */
const COMMON_LABELS = ['analysis_job', 'schedule', 'namespace', 'pod'];

const CATALOGUE = new Map<string, MetricDefinition>(Object.entries(METRICS));

function definitionOf(name: string): MetricDefinition | undefined {
  const histogram = CATALOGUE.get(name.replace(/_(bucket|sum|count)$/, ''));
  return histogram?.type === 'histogram' ? histogram : CATALOGUE.get(name);
}

export function checkedQuery(query: string): string {
  for (const [, name = '', matchers = ''] of query.matchAll(/\b(quern_\w+)(?:\{([^}]*)\})?/g)) {
    const definition = definitionOf(name);
    if (!definition) throw new Error(`The catalogue has no metric ${name}: ${query}`);
    for (const [, label = ''] of matchers.matchAll(/(\w+)[=!]/g))
      if (![...COMMON_LABELS, ...(definition.labels ?? [])].includes(label))
        throw new Error(`${name} has no label ${label}`);
  }
  return query;
}
