// What one pass of the reconciler sees, and what it decides.
import type { JobSpec } from '../../api/analysis-job.ts';
import type { CrashLogs, PoolStatus, PoolUpdate } from '../../api/driver-protocol.ts';
import type { Report } from '../../api/report.ts';
import type { JobStatus } from '../../api/status.ts';
import type { Standing } from '../admission/standings.ts';
import type { OperatorConfig } from '../config.ts';
import type { AnalysisJob, Manifest, Pod } from '../kube/objects.ts';
import type { Clock } from './clock.ts';

/** The API server would not create a child. */
export interface Refusal {
  readonly message: string;
  /** Whether the child itself is wrong, as against a quota or a policy that may change. */
  readonly isFinal: boolean;
}

/** From the driver of the job's last attempt. */
export interface Heard {
  readonly report?: Report;
  readonly crew?: PoolStatus;
  /** Why it does not answer, if that has gone on for a while. */
  readonly silence?: { readonly cause: string; readonly since: string };
}

export interface Observation extends Heard {
  readonly job: AnalysisJob;
  /** Of all its attempts. */
  readonly pods: readonly Pod[];
  readonly standing: Standing;
  readonly refusal?: Refusal | undefined;
  /** The last warning in the Events of a pod that does not start and does not say why. */
  readonly hint?: string | undefined;
  /** No wait that began before this process led counts against a job. */
  readonly leadingSince: string;
  readonly now: Date;
}

/** An observation, sorted for the policies. */
export interface Pass extends Observation {
  readonly spec: JobSpec;
  readonly config: OperatorConfig;
  readonly clock: Clock;
  /** These two are of the last attempt. */
  readonly driver: Pod | undefined;
  readonly executors: readonly Pod[];
}

export type Action =
  | { readonly kind: 'create'; readonly resource: 'pods' | 'secrets'; readonly manifest: Manifest }
  | { readonly kind: 'deletePod'; readonly pod: Pod }
  | { readonly kind: 'deleteJob' }
  | { readonly kind: 'readEvents'; readonly pod: Pod }
  | { readonly kind: 'order'; readonly orders: PoolUpdate }
  | { readonly kind: 'lastWords'; readonly url: string; readonly words: CrashLogs }
  /** Tells the driver to stop and exit, and why the job failed if it did. */
  | { readonly kind: 'release'; readonly url: string; readonly cause: string | undefined };

export interface Decision {
  /** It is stored before any action is taken. */
  readonly status: JobStatus;
  readonly actions: readonly Action[];
  /** The address of the driver to poll, while there is one. */
  readonly follow?: string | undefined;
  readonly recheckMs?: number | undefined;
}
