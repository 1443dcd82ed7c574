// What a driver serves of its run as a whole.

import { MOST_SKEWED_STAGES } from '../../common/metric-catalogue.ts';
import type { Metrics } from '../../common/metrics.ts';
import type { EventLog } from '../observe/event-log.ts';
import type { ExecutorPool } from './executor-pool.ts';

export function serveRunMetrics(metrics: Metrics, eventLog: EventLog, pool: ExecutorPool): void {
  eventLog.on('event', (event) => {
    if (event.kind === 'taskFailed') metrics.get('quern_task_failures_total').inc();
    if (event.kind === 'executorLost') metrics.get('quern_executors_lost_total').inc();
    if (event.kind === 'cacheEvicted') metrics.get('quern_cache_evictions_total').inc(event.blocks.length);
  });
  metrics.beforeScrape(() => {
    const { executors, demand, isDone } = pool.status();
    metrics.get('quern_executors').set(isDone ? 0 : executors.length);
    metrics.get('quern_task_demand').set(isDone ? 0 : demand);
    const skews = metrics.get('quern_stage_skew_ratio');
    const skewed = eventLog.summary.stages
      .recent()
      .flatMap(({ number, skewRatio }) => (skewRatio === undefined ? [] : [{ number, skewRatio }]))
      .sort((a, b) => b.skewRatio - a.skewRatio);
    skews.reset();
    for (const { number, skewRatio } of skewed.slice(0, MOST_SKEWED_STAGES)) skews.set({ stage: number }, skewRatio);
  });
}
