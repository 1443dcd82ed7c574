// A job as admission sees it, like Kueue's Workload: its queue, its priority and the resources of all its pods.
// All of it follows from the stored resource, so admission survives a restart.
import type { JobSpec } from '../../api/analysis-job.ts';
import { DEFAULTS } from '../../api/lifecycle-spec.ts';
import { isFinished } from '../../api/report.ts';
import { settingsOf } from '../../api/settings.ts';
import { ADMITTED_PHASES } from '../../api/status.ts';
import { type AnalysisJob, isDeleted, keyOf } from '../kube/objects.ts';
import { jobRequest, type ResourceRequest, reservedBy } from '../pods/resource-requests.ts';
import { checkSpec } from '../spec-check.ts';

export interface Workload {
  readonly key: string;
  readonly namespace: string;
  readonly queue: string;
  readonly priority: number;
  readonly since: number;
  readonly state: 'pending' | 'admitted' | 'running';
  /** What it holds, or would. */
  readonly request: ResourceRequest;
  /** Where its pods found no room. Jobs that share this compete for it. */
  readonly shortage: string | undefined;
}

export const NODES = 'nodes';
export const quotaOf = (namespace: string): string => `quota/${namespace}`;

function requestOf(job: AnalysisJob): ResourceRequest | undefined {
  try {
    const spec = checkSpec(job.spec, job.status);
    return spec.suspend || job.status?.retryTime ? undefined : jobRequest(spec, settingsOf(spec).executors);
  } catch {
    return undefined; // Its own pass fails it.
  }
}

/** Nothing, for a job that neither holds a place nor asks for one. */
export function workloadOf(job: AnalysisJob): Workload | undefined {
  const { metadata, status = {} } = job;
  if (isDeleted(job) || isFinished(status)) return undefined;
  const isAdmitted = status.phase !== undefined && ADMITTED_PHASES.includes(status.phase);
  const request = isAdmitted ? reservedBy(status) : requestOf(job);
  const { queue = DEFAULTS.queue, priority = 0 } = (job.spec ?? {}) as Partial<JobSpec>;
  const holding = status.phase === 'Running' && !status.waitingSince ? 'running' : 'admitted';
  return (
    request && {
      key: keyOf(job),
      namespace: metadata.namespace,
      queue,
      priority,
      since: Date.parse(status.submitTime ?? metadata.creationTimestamp),
      state: isAdmitted ? holding : 'pending',
      request,
      shortage: status.waitingFor && { Nodes: NODES, Quota: quotaOf(metadata.namespace) }[status.waitingFor],
    }
  );
}
