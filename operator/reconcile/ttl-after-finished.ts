// The TTL-after-finished policy: deletes a job `ttlSecondsAfterFinished` after its end.

import type { JobSpec } from '../../api/analysis-job.ts';
import type { JobStatus } from '../../api/status.ts';
import type { AnalysisJob } from '../kube/objects.ts';
import type { ReconcileClock } from './clock.ts';
import type { Action } from './observation.ts';

export function deleteIfExpired({ spec }: AnalysisJob, { completionTime }: JobStatus, clock: ReconcileClock): Action[] {
  const { ttlSecondsAfterFinished: ttl } = (spec ?? {}) as Partial<JobSpec>;
  return ttl !== undefined && clock.hasPassed(completionTime, ttl) ? [{ kind: 'deleteJob' }] : [];
}
