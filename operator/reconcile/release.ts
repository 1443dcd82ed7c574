// Frees what a job holds outside an attempt, and deletes a finished one when its time is up.
import type { JobSpec } from '../../api/analysis-job.ts';
import type { JobStatus } from '../../api/status.ts';
import { isStream } from '../../api/stream-spec.ts';
import { isDeleted, type Pod } from '../kube/objects.ts';
import { roleOf } from '../pods/identity.ts';
import { addressOf, endTimeOf, hasEnded, hasStopped } from '../pods/state.ts';
import type { Clock } from './clock.ts';
import type { Action, Observation, Pass } from './observation.ts';

const EXIT_SECONDS = 60;
/** For a sidecar to pass on the last lines of the log, and to end if it means to. */
const SIDECAR_SECONDS = 10;
const ASK_AGAIN_SECONDS = 5;

export function deleteAll(pods: readonly Pod[]): Action[] {
  return pods.filter((pod) => !isDeleted(pod)).map((pod) => ({ kind: 'deletePod', pod }));
}

/** A stream's driver needs its executors to end its batch, and then lets them go itself. */
export function endAttempt({ pods, spec, clock }: Pass): Action[] {
  const driver = pods.find((pod) => roleOf(pod) === 'driver' && addressOf(pod));
  const isFinishing = driver && isStream(spec) && !clock.hasPassed(driver.metadata.deletionTimestamp);
  return deleteAll(isFinishing ? [driver] : pods);
}

/** A driver's pod that has stopped holds nothing, and stays for `kubectl logs`. */
function letGo(driver: Pod | undefined, { completionTime, failure }: JobStatus, clock: Clock): Action[] {
  if (!driver || isDeleted(driver) || hasStopped(driver)) return [];
  if (hasEnded(driver)) return clock.hasPassed(endTimeOf(driver), SIDECAR_SECONDS) ? deleteAll([driver]) : [];
  const url = addressOf(driver);
  if (!url || clock.hasPassed(completionTime, EXIT_SECONDS)) return deleteAll([driver]);
  clock.lookAgainIn(ASK_AGAIN_SECONDS);
  return [{ kind: 'release', url, cause: failure?.message }];
}

export function release({ job, pods }: Observation, status: JobStatus, clock: Clock): Action[] {
  const { ttlSecondsAfterFinished: ttl } = (job.spec ?? {}) as Partial<JobSpec>;
  const driver = pods.find(({ metadata }) => metadata.name === status.driverPod);
  const isExpired = ttl !== undefined && clock.hasPassed(status.completionTime, ttl);
  return [
    ...deleteAll(pods.filter((pod) => pod !== driver)),
    ...letGo(driver, status, clock),
    ...(isExpired ? [{ kind: 'deleteJob' } as const] : []),
  ];
}
