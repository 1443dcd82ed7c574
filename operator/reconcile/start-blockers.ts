// Why an attempt's pods do not start, where no watched object says so: a rejected create, or a warning in a pod's Events.
// It is kept in memory, and learnt again after a restart.
import { messageOf } from '../../common/errors.ts';
import { hasStatus, type Kube } from '../kube/client.ts';
import { type Cause, type Pod, pathOf } from '../kube/objects.ts';
import { backoffSeconds } from './clock.ts';
import type { CreateRejection, Observation } from './observation.ts';

const LONGEST_PAUSE_SECONDS = 10;
const READ_AGAIN_MS = 5000;

export interface StartBlocker extends Pick<Observation, 'rejection' | 'podWarning'> {
  readonly runId: string;
  /** Passes in a row that met it. */
  readonly times: number;
  readonly readAt?: number | undefined;
}

/** A pod's invalid field will never be taken. A quota, a policy or a webhook's outage may pass. */
export function rejectionOf(error: unknown): CreateRejection {
  return { message: messageOf(error), isFinal: hasStatus(error, 400, 413, 422) };
}

export function pauseAfter({ times }: StartBlocker): number {
  return backoffSeconds(times, 0.5, LONGEST_PAUSE_SECONDS) * 1000;
}

export async function readPodWarning(
  kube: Kube,
  pod: Pod,
  known?: StartBlocker,
): Promise<Pick<StartBlocker, 'podWarning' | 'readAt'>> {
  if (known?.readAt && performance.now() - known.readAt < READ_AGAIN_MS)
    return { podWarning: known.podWarning, readAt: known.readAt };
  const query = new URLSearchParams({ fieldSelector: `involvedObject.uid=${pod.metadata.uid},type=Warning` });
  const { items } = await kube.send<{ items: Cause[] }>('GET', `${pathOf('events', pod.metadata.namespace)}?${query}`);
  const last = items.findLast(({ reason }) => reason !== 'FailedScheduling');
  return { podWarning: last && `${last.reason}: ${last.message}`, readAt: performance.now() };
}
