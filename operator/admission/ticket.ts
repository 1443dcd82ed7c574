// A job as the queues see it. All of it follows from the stored resource, so admission survives a restart.
import type { JobSpec } from '../../api/analysis-job.ts';
import { DEFAULTS } from '../../api/lifecycle-spec.ts';
import { isFinished } from '../../api/report.ts';
import { settingsOf } from '../../api/settings.ts';
import { ADMITTED_PHASES } from '../../api/status.ts';
import { type AnalysisJob, isDeleted, keyOf } from '../kube/objects.ts';
import { type Claim, heldBy, jobClaim } from '../pods/claims.ts';
import { checkSpec } from '../spec-check.ts';

export interface Ticket {
  readonly key: string;
  readonly namespace: string;
  readonly queue: string;
  readonly priority: number;
  readonly since: number;
  readonly stance: 'waits' | 'holds' | 'runs';
  /** What it holds, or would. */
  readonly claim: Claim;
  /** Where its pods found no room. Jobs that share this compete for it. */
  readonly shortage: string | undefined;
}

export const NODES = 'nodes';
export const quotaOf = (namespace: string): string => `quota/${namespace}`;

function wantedBy(job: AnalysisJob): Claim | undefined {
  try {
    const spec = checkSpec(job.spec, job.status);
    return spec.suspend || job.status?.retryTime ? undefined : jobClaim(spec, settingsOf(spec).executors);
  } catch {
    return undefined; // Its own pass fails it.
  }
}

/** Nothing, for a job that neither holds a place nor asks for one. */
export function ticketOf(job: AnalysisJob): Ticket | undefined {
  const { metadata, status = {} } = job;
  if (isDeleted(job) || isFinished(status)) return undefined;
  const isAdmitted = status.phase !== undefined && ADMITTED_PHASES.includes(status.phase);
  const claim = isAdmitted ? heldBy(status) : wantedBy(job);
  const { queue = DEFAULTS.queue, priority = 0 } = (job.spec ?? {}) as Partial<JobSpec>;
  const holding = status.phase === 'Running' && !status.waitingSince ? 'runs' : 'holds';
  return (
    claim && {
      key: keyOf(job),
      namespace: metadata.namespace,
      queue,
      priority,
      since: Date.parse(status.submitTime ?? metadata.creationTimestamp),
      stance: isAdmitted ? holding : 'waits',
      claim,
      shortage: status.waitingFor && { Nodes: NODES, Quota: quotaOf(metadata.namespace) }[status.waitingFor],
    }
  );
}
