// The types of one reconcile: what it observes, and what it decides.
import type { JobSpec } from '../../api/analysis-job.ts';
import type { CrashLogs, PoolStatus, PoolUpdate } from '../../api/driver-protocol.ts';
import type { Report } from '../../api/report.ts';
import type { JobStatus } from '../../api/status.ts';
import type { Admission } from '../admission/gang-admission.ts';
import type { OperatorConfig } from '../config.ts';
import type { AnalysisJob, KubeManifest, Pod } from '../kube/objects.ts';
import type { ReconcileClock } from './clock.ts';

/** The API server would not create a child. */
export interface CreateRejection {
  readonly message: string;
  /** Whether the child itself is wrong, as against a quota or a policy that may change. */
  readonly isFinal: boolean;
}

/** From the driver of the job's last attempt. */
export interface DriverState {
  readonly report?: Report;
  readonly pool?: PoolStatus;
  /** Why it does not answer, if that has gone on for a while. */
  readonly unreachable?: { readonly cause: string; readonly since: string };
}

export interface Observation extends DriverState {
  readonly job: AnalysisJob;
  /** Of all its attempts. */
  readonly pods: readonly Pod[];
  readonly admission: Admission;
  readonly rejection?: CreateRejection | undefined;
  /** The last warning in the Events of a pod that does not start and does not say why. */
  readonly podWarning?: string | undefined;
  /** No wait that began before this process led counts against a job. */
  readonly leadingSince: string;
  readonly now: Date;
}

/** An observation, sorted for the policies. */
export interface ReconcilePass extends Observation {
  readonly spec: JobSpec;
  readonly config: OperatorConfig;
  readonly clock: ReconcileClock;
  /** These two are of the last attempt. */
  readonly driver: Pod | undefined;
  readonly executors: readonly Pod[];
}

export type Action =
  | { readonly kind: 'create'; readonly resource: 'pods' | 'secrets'; readonly manifest: KubeManifest }
  | { readonly kind: 'deletePod'; readonly pod: Pod }
  | { readonly kind: 'deleteJob' }
  | { readonly kind: 'readEvents'; readonly pod: Pod }
  | { readonly kind: 'updatePool'; readonly update: PoolUpdate }
  | { readonly kind: 'crashLogs'; readonly url: string; readonly body: CrashLogs }
  /** Tells the driver to stop and exit, and why the job failed if it did. */
  | { readonly kind: 'release'; readonly url: string; readonly cause: string | undefined };

export interface Decision {
  /** It is stored before any action is taken. */
  readonly status: JobStatus;
  readonly actions: readonly Action[];
  /** The driver to poll, while there is one. */
  readonly driverUrl?: string | undefined;
  readonly recheckMs?: number | undefined;
}
