// The clean-up policy: deletes the pods of an attempt that is over, and of a finished job.
import type { JobStatus } from '../../api/status.ts';
import { isStream } from '../../api/stream-spec.ts';
import { isDeleted, type Pod } from '../kube/objects.ts';
import { roleOf } from '../pods/identity.ts';
import { addressOf, endTimeOf, hasEnded, hasStopped } from '../pods/state.ts';
import type { ReconcileClock } from './clock.ts';
import type { Action, Observation, ReconcilePass } from './observation.ts';

const EXIT_SECONDS = 60;
/** For a sidecar to pass on the last lines of the log, and to end if it means to. */
const SIDECAR_SECONDS = 10;
const ASK_AGAIN_SECONDS = 5;

export function deleteAll(pods: readonly Pod[]): Action[] {
  return pods.filter((pod) => !isDeleted(pod)).map((pod) => ({ kind: 'deletePod', pod }));
}

/** A stream's driver needs its executors to end its batch, and then lets them go itself. */
export function endAttempt({ pods, spec, clock }: ReconcilePass): Action[] {
  const driver = pods.find((pod) => roleOf(pod) === 'driver' && addressOf(pod));
  const isFinishing = driver && isStream(spec) && !clock.hasPassed(driver.metadata.deletionTimestamp);
  return deleteAll(isFinishing ? [driver] : pods);
}

/** A driver's pod that has stopped holds nothing, and stays for `kubectl logs`. */
function stopDriver(driver: Pod | undefined, { completionTime, failure }: JobStatus, clock: ReconcileClock): Action[] {
  if (!driver || isDeleted(driver) || hasStopped(driver)) return [];
  if (hasEnded(driver)) return clock.hasPassed(endTimeOf(driver), SIDECAR_SECONDS) ? deleteAll([driver]) : [];
  const url = addressOf(driver);
  if (!url || clock.hasPassed(completionTime, EXIT_SECONDS)) return deleteAll([driver]);
  clock.lookAgainIn(ASK_AGAIN_SECONDS);
  return [{ kind: 'release', url, cause: failure?.message }];
}

export function cleanUpFinished({ pods }: Observation, status: JobStatus, clock: ReconcileClock): Action[] {
  const driver = pods.find(({ metadata }) => metadata.name === status.driverPod);
  return [...deleteAll(pods.filter((pod) => pod !== driver)), ...stopDriver(driver, status, clock)];
}
