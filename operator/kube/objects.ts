// The Kubernetes objects that the operator handles, as far as it looks into them, and their URLs.
import { API_VERSION } from '../../api/analysis-job.ts';
import type { ScheduleStatus } from '../../api/schedule.ts';
import type { JobStatus } from '../../api/status.ts';

export interface OwnerReference {
  readonly apiVersion: string;
  readonly kind: string;
  readonly name: string;
  readonly uid: string;
  readonly controller?: boolean;
  readonly blockOwnerDeletion?: boolean;
}

export interface Metadata {
  readonly name: string;
  readonly namespace: string;
  readonly uid: string;
  readonly resourceVersion: string;
  readonly generation?: number;
  readonly creationTimestamp: string;
  /** The end of its grace period, once it is being deleted. */
  readonly deletionTimestamp?: string;
  readonly labels?: Readonly<Record<string, string>>;
  readonly annotations?: Readonly<Record<string, string>>;
  readonly ownerReferences?: readonly OwnerReference[];
}

export interface KubeObject {
  readonly metadata: Metadata;
}

/** One of our own. */
export interface CustomResource<S> extends KubeObject {
  readonly apiVersion: string;
  readonly kind: string;
  readonly spec?: unknown;
  readonly status?: S;
}

export type AnalysisJob = CustomResource<JobStatus>;
export type Schedule = CustomResource<ScheduleStatus>;

export interface Cause {
  readonly reason?: string;
  readonly message?: string;
}

export interface ContainerStatus {
  readonly name: string;
  readonly state?: {
    readonly waiting?: Cause;
    readonly terminated?: Cause & { readonly exitCode: number; readonly finishedAt?: string };
  };
}

export interface Pod extends KubeObject {
  readonly status?: Cause & {
    readonly phase?: string;
    readonly podIP?: string;
    readonly conditions?: readonly (Cause & { readonly type: string; readonly status: string })[];
    readonly initContainerStatuses?: readonly ContainerStatus[];
    readonly containerStatuses?: readonly ContainerStatus[];
  };
}

export type KubeManifest = Readonly<Record<string, unknown>>;

const ROOTS = {
  pods: '/api/v1',
  secrets: '/api/v1',
  configmaps: '/api/v1',
  events: '/api/v1',
  leases: '/apis/coordination.k8s.io/v1',
  analysisjobs: `/apis/${API_VERSION}`,
  scheduledanalysisjobs: `/apis/${API_VERSION}`,
};
export type Resource = keyof typeof ROOTS;

/** With no namespace, the collection of the whole cluster. */
export function pathOf(resource: Resource, namespace?: string, name?: string): string {
  return [ROOTS[resource], namespace && `namespaces/${namespace}`, resource, name].filter(Boolean).join('/');
}

export function keyOf({ metadata }: KubeObject): string {
  return `${metadata.namespace}/${metadata.name}`;
}

export function isDeleted({ metadata }: KubeObject): boolean {
  return metadata.deletionTimestamp !== undefined;
}

export function controllerOf({ metadata }: KubeObject): OwnerReference | undefined {
  return metadata.ownerReferences?.find(({ controller, apiVersion }) => controller && apiVersion === API_VERSION);
}

export function ownedBy({ kind, metadata: { name, uid } }: CustomResource<unknown>): OwnerReference[] {
  return [{ apiVersion: API_VERSION, kind, name, uid, controller: true, blockOwnerDeletion: true }];
}
