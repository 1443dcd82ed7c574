// The Kubernetes objects that the operator handles, as far as it looks into them, and their URLs.
import { API_VERSION } from '../../api/analysis-job.ts';
import type { JobStatus } from '../../api/status.ts';

export interface Metadata {
  readonly name: string;
  readonly namespace: string;
  readonly uid: string;
  readonly resourceVersion: string;
  readonly generation?: number;
  readonly creationTimestamp: string;
  readonly deletionTimestamp?: string;
  readonly labels?: Readonly<Record<string, string>>;
  readonly ownerReferences?: readonly { readonly kind: string; readonly name: string }[];
}

export interface KubeObject {
  readonly metadata: Metadata;
}

export interface AnalysisJob extends KubeObject {
  readonly spec?: unknown;
  readonly status?: JobStatus;
}

interface Cause {
  readonly reason?: string;
  readonly message?: string;
}

export interface Pod extends KubeObject {
  readonly status?: Cause & {
    readonly phase?: string;
    readonly podIP?: string;
    readonly conditions?: readonly (Cause & { readonly type: string; readonly status: string })[];
    readonly containerStatuses?: readonly {
      readonly name: string;
      readonly state?: { readonly waiting?: Cause; readonly terminated?: Cause & { readonly exitCode: number } };
    }[];
  };
}

export type Resource = 'pods' | 'secrets' | 'analysisjobs';

/** With no namespace, the collection of the whole cluster. */
export function pathOf(resource: Resource, namespace?: string, name?: string): string {
  const root = resource === 'analysisjobs' ? `/apis/${API_VERSION}` : '/api/v1';
  return [root, namespace && `namespaces/${namespace}`, resource, name].filter(Boolean).join('/');
}

export function keyOf({ metadata }: KubeObject): string {
  return `${metadata.namespace}/${metadata.name}`;
}
