// What keeps an attempt's pods from starting and is in no object that we watch. It is learnt again after a restart.
import { messageOf } from '../../common/errors.ts';
import { hasStatus, type Kube } from '../kube/client.ts';
import { type Cause, type Pod, pathOf } from '../kube/objects.ts';
import { growing } from './clock.ts';
import type { Observation, Refusal } from './observation.ts';

const LONGEST_PAUSE_SECONDS = 10;
const READ_AGAIN_MS = 5000;

export interface Obstacle extends Pick<Observation, 'refusal' | 'hint'> {
  readonly runId: string;
  /** Passes in a row that met it. */
  readonly times: number;
  readonly readAt?: number | undefined;
}

/** A pod's invalid field will never be taken. A quota, a policy or a webhook's outage may pass. */
export function refusalOf(error: unknown): Refusal {
  return { message: messageOf(error), isFinal: hasStatus(error, 400, 413, 422) };
}

export function pauseAfter({ times }: Obstacle): number {
  return growing(times, 0.5, LONGEST_PAUSE_SECONDS) * 1000;
}

export async function hintFor(kube: Kube, pod: Pod, known?: Obstacle): Promise<Pick<Obstacle, 'hint' | 'readAt'>> {
  if (known?.readAt && performance.now() - known.readAt < READ_AGAIN_MS)
    return { hint: known.hint, readAt: known.readAt };
  const query = new URLSearchParams({ fieldSelector: `involvedObject.uid=${pod.metadata.uid},type=Warning` });
  const { items } = await kube.send<{ items: Cause[] }>('GET', `${pathOf('events', pod.metadata.namespace)}?${query}`);
  const last = items.findLast(({ reason }) => reason !== 'FailedScheduling');
  return { hint: last && `${last.reason}: ${last.message}`, readAt: performance.now() };
}
