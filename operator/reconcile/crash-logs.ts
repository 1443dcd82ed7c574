// Forwards to a driver the log tails of its crashed executors, which Kubernetes keeps in their pods' status.
import { isDeleted } from '../kube/objects.ts';
import { addressOf, crashLogOf, hasCrashed } from '../pods/state.ts';
import type { Action, ReconcilePass } from './observation.ts';

const MOST_AT_ONCE = 10;

/** It is repeated for as long as the pods are there, and so outlasts a lost request. */
export function forwardCrashLogs({ driver, executors }: ReconcilePass): Action[] {
  const url = addressOf(driver);
  const crashed = executors.filter((pod) => hasCrashed(pod) && !isDeleted(pod)).slice(-MOST_AT_ONCE);
  const logs = crashed.map((pod) => ({ pod: pod.metadata.name, text: crashLogOf(pod) }));
  return url && logs.length > 0 ? [{ kind: 'crashLogs', url, body: { logs } }] : [];
}
