// What a pod's status says, in words for a job's status.

import type { Failure } from '../../common/errors.ts';
import { originOf } from '../../common/http-client.ts';
import { POD_PORT } from '../../common/process-launch.ts';
import { type Cause, type ContainerStatus, isDeleted, type Pod } from '../kube/objects.ts';
import { roleOf, SPEAKS_TLS } from './identity.ts';

/** The kubelet's words when it evicts a pod for passing a limit of its own, and not for the node's sake. */
const OVER_DISK_LIMIT = /exceeds the (total )?limit|exceeded its local ephemeral storage limit/;
/** Why a node ends a pod, or will not start one. */
const NODE_REASONS = /^(Evicted|Preempting|Node\w+|Shutdown|Terminated|UnexpectedAdmissionError|OutOf.+)$/;
const TURNED_AWAY = /^(NodeAffinity|NodeName|NodePorts|UnexpectedAdmissionError|OutOf.+)$/;

function stateOf(pod: Pod): ContainerStatus['state'] {
  return pod.status?.containerStatuses?.find(({ name }) => name === roleOf(pod))?.state;
}

function conditionOf(pod: Pod, wanted: string, holds: 'True' | 'False'): Cause | undefined {
  return pod.status?.conditions?.find(({ type, status }) => type === wanted && status === holds);
}

function joined(...parts: (string | undefined)[]): string {
  return parts.filter(Boolean).join(': ').trim();
}

export const isPending = (pod: Pod): boolean => (pod.status?.phase ?? 'Pending') === 'Pending';
export const isScheduled = (pod: Pod): boolean => !isPending(pod) || Boolean(conditionOf(pod, 'PodScheduled', 'True'));
export const hasStopped = (pod: Pod): boolean => pod.status?.phase === 'Failed' || pod.status?.phase === 'Succeeded';
export const exitCodeOf = (pod: Pod): number | undefined => stateOf(pod)?.terminated?.exitCode;

/** Of Quern's own container. A sidecar may run on. */
export const hasEnded = (pod: Pod): boolean => hasStopped(pod) || exitCodeOf(pod) !== undefined;
export const endTimeOf = (pod: Pod): string => stateOf(pod)?.terminated?.finishedAt ?? pod.metadata.creationTimestamp;

/** The URL of a driver that runs. Its pod alone decides the scheme, so no answer on the network can turn TLS off. */
export function addressOf(pod: Pod | undefined): string | undefined {
  if (pod?.status?.phase !== 'Running' || hasEnded(pod) || !pod.status.podIP) return undefined;
  return originOf(pod.status.podIP, POD_PORT, pod.metadata.annotations?.[SPEAKS_TLS] ? 'https' : 'http');
}

const filledDisk = (pod: Pod): boolean => OVER_DISK_LIMIT.test(pod.status?.message ?? '');

/** What was done to the pod through no fault of its job, if anything. */
export function disruptionOf(pod: Pod): string | undefined {
  // Another executor in its place is as likely to be turned away, so that counts as a crash, with its delays.
  if (filledDisk(pod) || (roleOf(pod) === 'executor' && TURNED_AWAY.test(pod.status?.reason ?? ''))) return undefined;
  const cause = NODE_REASONS.test(pod.status?.reason ?? '') ? pod.status : conditionOf(pod, 'DisruptionTarget', 'True');
  // The condition alone is a notice, which may be taken back.
  if (cause && (hasEnded(pod) || isDeleted(pod))) return `was evicted (${joined(cause.reason, cause.message)})`;
  return isDeleted(pod) ? 'was deleted' : undefined;
}

export function hasCrashed(pod: Pod): boolean {
  return hasEnded(pod) && (exitCodeOf(pod) !== 0 || filledDisk(pod)) && disruptionOf(pod) === undefined;
}

export function whyEnded(pod: Pod): string {
  const failedInit = pod.status?.initContainerStatuses?.find(({ state }) => state?.terminated?.exitCode);
  const terminated = stateOf(pod)?.terminated ?? failedInit?.state?.terminated;
  if (pod.status?.reason || !terminated) return joined(pod.status?.reason ?? pod.status?.phase, pod.status?.message);
  // The message is the end of the pod's log. A cause is in the lines that are not its JSON events, whole or cut.
  const lines = terminated.message?.split('\n').filter((line) => line.trim() && !/^\{"|\}$/.test(line));
  return joined(
    stateOf(pod)?.terminated ? undefined : `init container ${failedInit?.name}`,
    `${terminated.reason ?? 'ended'} with exit code ${terminated.exitCode}`,
    lines?.join(' ').slice(-500),
  );
}

/** The kubelet keeps up to 80 lines or 2 KiB of a container that failed. */
export function crashLogOf(pod: Pod): string {
  const { reason = 'Error', exitCode, message } = stateOf(pod)?.terminated ?? {};
  const end = exitCode === undefined ? whyEnded(pod) : `${reason} with exit code ${exitCode}`;
  return `${message ? `${message.trimEnd()}\n` : ''}[The pod ended: ${end}]\n`;
}

/** Of a pod that has ended. */
export function crashOf(pod: Pod, otherwise: Failure['reason']): Failure {
  const message = `The ${roleOf(pod)} pod ${pod.metadata.name} ended: ${whyEnded(pod).replace(/[.\s]+$/, '')}.`;
  if (filledDisk(pod)) return { reason: 'DiskFull', message: `${message} Raise scratch.size.` };
  return { reason: stateOf(pod)?.terminated?.reason === 'OOMKilled' ? 'OutOfMemory' : otherwise, message };
}

/** Whether some node would take the pod if others left it. The scheduler sees no use in preempting where none would. */
export function lacksRoom(pod: Pod): boolean {
  const { message = '' } = conditionOf(pod, 'PodScheduled', 'False') ?? {};
  const isHopeless =
    /not helpful for scheduling/.test(message) && !/No preemption victims|preemption:.*Insufficient/.test(message);
  return /Insufficient|Too many pods/.test(message) && !isHopeless;
}

/** Nothing, unless the pod's status names a cause. */
export function whyPending(pod: Pod): string | undefined {
  if (!isPending(pod)) return undefined;
  const { initContainerStatuses = [], containerStatuses = [] } = pod.status ?? {};
  const waits = [...initContainerStatuses, ...containerStatuses].map(({ state }) => state?.waiting);
  const cause = conditionOf(pod, 'PodScheduled', 'False') ?? waits.find((waiting) => waiting?.message);
  return cause && joined(cause.reason, cause.message);
}
