// What a pod's status says, in words for a job's status.
import type { Pod } from '../kube/objects.ts';
import { LABELS } from './identity.ts';

function stateOf(pod: Pod): NonNullable<NonNullable<Pod['status']>['containerStatuses']>[number]['state'] {
  return pod.status?.containerStatuses?.find(({ name }) => name === pod.metadata.labels?.[LABELS.role])?.state;
}

function joined(...parts: (string | undefined)[]): string {
  return parts.filter(Boolean).join(': ').trim();
}

export function hasEnded(pod: Pod): boolean {
  return pod.status?.phase === 'Failed' || pod.status?.phase === 'Succeeded' || stateOf(pod)?.terminated !== undefined;
}

export function hasCrashed(pod: Pod): boolean {
  return pod.status?.phase === 'Failed' || (stateOf(pod)?.terminated?.exitCode ?? 0) !== 0;
}

export function ranOutOfMemory(pod: Pod): boolean {
  return stateOf(pod)?.terminated?.reason === 'OOMKilled';
}

export function whyEnded(pod: Pod): string {
  const terminated = stateOf(pod)?.terminated;
  if (pod.status?.reason || !terminated) return joined(pod.status?.reason ?? pod.status?.phase, pod.status?.message);
  // The message is the end of the pod's log. A cause is in the lines that are not its JSON events, whole or cut.
  const lines = terminated.message?.split('\n').filter((line) => line.trim() && !/^\{"|\}$/.test(line));
  return joined(`${terminated.reason ?? 'ended'} with exit code ${terminated.exitCode}`, lines?.join(' ').slice(-500));
}

/** Nothing, once the pod has started. */
export function whyWaiting(pod: Pod): string | undefined {
  if (pod.status?.phase !== 'Pending') return undefined;
  const unscheduled = pod.status.conditions?.find(({ type, status }) => type === 'PodScheduled' && status === 'False');
  const cause = unscheduled ?? stateOf(pod)?.waiting;
  const detail = cause?.message ?? 'if this lasts, `kubectl describe pod` shows why';
  return `Waiting for pod ${joined(pod.metadata.name, cause?.reason, detail)}`;
}
