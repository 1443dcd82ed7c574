// Frees what a finished job holds. The driver's pod stays once it has exited, for `kubectl logs`.
import type { JobStatus } from '../../api/status.ts';
import { hasEnded } from '../pods/state.ts';
import type { Action, Decision, Observation } from './observation.ts';

const EXIT_GRACE_MS = 60_000;
const RECHECK_MS = 5000;

export function release({ driver, executors, now }: Observation, status: JobStatus): Decision {
  const actions = executors
    .filter(({ metadata }) => !metadata.deletionTimestamp)
    .map(({ metadata }): Action => ({ kind: 'deletePod', name: metadata.name }));
  if (!driver || driver.metadata.deletionTimestamp) return { status, actions };
  const { phase, podIP: ip } = driver.status ?? {};
  if (phase === 'Succeeded' || phase === 'Failed') return { status, actions };

  const isOverdue = now.getTime() - Date.parse(status.completionTime ?? '') > EXIT_GRACE_MS;
  if (isOverdue || !ip) return { status, actions: [...actions, { kind: 'deletePod', name: driver.metadata.name }] };
  return { status, actions: hasEnded(driver) ? actions : [...actions, { kind: 'release', ip }], recheckMs: RECHECK_MS };
}
