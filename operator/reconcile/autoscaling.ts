// Autoscaling: a running job has the executors that its spec says, or with `autoscale` as many as its tasks could fill.
import type { JobSpec } from '../../api/analysis-job.ts';
import { millisecondsOf } from '../../api/fields.ts';
import { DEFAULTS } from '../../api/lifecycle-spec.ts';
import { settingsOf } from '../../api/settings.ts';
import type { ExecutorsStatus, JobStatus } from '../../api/status.ts';
import type { ReconcilePass } from './observation.ts';
import { sizedFor } from './resizing.ts';

/** A shorter backlog is gone before a new pod could help. */
const BACKLOG_SECONDS = 2;

type Trend = Pick<ExecutorsStatus, 'desired' | 'shortSince' | 'surplusSince'>;

function followDemand(
  pass: ReconcilePass,
  autoscale: NonNullable<JobSpec['autoscale']>,
  executors: ExecutorsStatus,
): Trend {
  const { spec, pool, admission, clock } = pass;
  const { min = 1, max, idleTimeout = DEFAULTS.idleTimeout } = autoscale;
  const within = (count: number): number => Math.min(Math.max(count, min), max);
  const settings = settingsOf(spec);
  const desired = within(executors.requested === spec.executors ? executors.desired : settings.executors);
  const need = pool && !pool.isDone ? within(Math.ceil(pool.demand / settings.executor.slots)) : desired;
  if (need < desired) {
    const surplusSince = executors.surplusSince ?? clock.in(0);
    const isDue = clock.hasPassed(surplusSince, millisecondsOf(idleTimeout) / 1000);
    return isDue ? { desired: need } : { desired, surplusSince };
  }
  // Those that were asked for come first, and so do jobs that wait in the queue.
  if (need === desired || executors.ready < desired || admission.othersWait) return { desired };
  const shortSince = executors.shortSince ?? clock.in(0);
  return { desired: clock.hasPassed(shortSince, BACKLOG_SECONDS) ? need : desired, shortSince };
}

export function scaled(pass: ReconcilePass, status: JobStatus): JobStatus {
  const { spec } = pass;
  const { executors } = status;
  if (!executors) return status;
  const trend: Trend = spec.autoscale
    ? followDemand(pass, spec.autoscale, executors)
    : { desired: settingsOf(spec).executors };
  const { desired, shortSince, surplusSince } = trend;
  const requested = spec.autoscale && spec.executors;
  return sizedFor(pass, { ...status, executors: { ...executors, requested, shortSince, surplusSince } }, desired);
}
