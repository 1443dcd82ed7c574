// Cuts objects down to what the operator reads, before they enter its cache. A pod shrinks to a tenth.
import type { ContainerStatus, CustomResource, Pod } from './objects.ts';

const KEPT_CONDITIONS = ['PodScheduled', 'DisruptionTarget'];

function ourAnnotations(annotations: Readonly<Record<string, string>> = {}): Record<string, string> {
  return Object.fromEntries(Object.entries(annotations).filter(([name]) => name.startsWith('quern.dev/')));
}

export function slimCustom<S>(object: CustomResource<S>): CustomResource<S> {
  const {
    managedFields: _,
    annotations,
    ...metadata
  } = object.metadata as CustomResource<S>['metadata'] & { managedFields?: unknown };
  return { ...object, metadata: { ...metadata, annotations: ourAnnotations(annotations) } };
}

export function slimPod({ metadata, status = {} }: Pod): Pod {
  const { name, namespace, uid, resourceVersion, creationTimestamp, deletionTimestamp, labels, ownerReferences } =
    metadata;
  const { phase, podIP, reason, message } = status;
  const states = (all?: readonly ContainerStatus[]) => all?.map((one) => ({ name: one.name, state: one.state }));
  return {
    metadata: {
      name,
      namespace,
      uid,
      resourceVersion,
      creationTimestamp,
      deletionTimestamp,
      labels,
      annotations: ourAnnotations(metadata.annotations),
      ownerReferences,
    },
    status: {
      phase,
      podIP,
      reason,
      message,
      conditions: status.conditions?.filter(({ type }) => KEPT_CONDITIONS.includes(type)),
      initContainerStatuses: states(status.initContainerStatuses),
      containerStatuses: states(status.containerStatuses),
    },
  };
}
