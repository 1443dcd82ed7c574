// What one pass of the reconciler sees, and what it decides.
import type { Report } from '../../api/report.ts';
import type { JobStatus } from '../../api/status.ts';
import type { AnalysisJob, Pod } from '../kube/objects.ts';
import type { Manifest } from '../pods/manifests.ts';

/** The API server would not create a child. */
export interface Refusal {
  readonly message: string;
  /** Whether the child itself is wrong, as against a quota or a policy that may change. */
  readonly isFinal: boolean;
}

export interface Observation {
  readonly job: AnalysisJob;
  readonly driver: Pod | undefined;
  readonly executors: readonly Pod[];
  /** The driver's latest. */
  readonly report: Report | undefined;
  /** Why the driver does not answer, if that has gone on for a while. */
  readonly silence: string | undefined;
  readonly refusal: Refusal | undefined;
  readonly now: Date;
}

export type Action =
  | { readonly kind: 'create'; readonly resource: 'pods' | 'secrets'; readonly manifest: Manifest }
  | { readonly kind: 'deletePod'; readonly name: string }
  /** Tells the driver that it may exit. */
  | { readonly kind: 'release'; readonly ip: string };

export interface Decision {
  /** It is stored before any action is taken. */
  readonly status: JobStatus;
  readonly actions: readonly Action[];
  /** The address of the driver to poll, while there is one. */
  readonly follow?: string;
  readonly recheckMs?: number;
}
