// The failure policy: whether an attempt has failed, and whose fault that is.

import type { JobStatus } from '../../api/status.ts';
import { type FailureReason, WRONG_CALL } from '../../common/errors.ts';
import { isDeleted } from '../kube/objects.ts';
import { crashOf, disruptionOf, exitCodeOf, hasEnded } from '../pods/state.ts';
import type { ReconcilePass } from './observation.ts';
import type { StatusFailure } from './status.ts';

export interface AttemptFailure {
  readonly failure: StatusFailure;
  /** The user's fault is final, a machine's costs a retry, and the cluster's own doing costs nothing. */
  readonly blame: 'user' | 'machine' | 'cluster';
  readonly isDriverOutOfMemory?: boolean;
}

const MACHINES_FAULTS: readonly string[] = [
  'Unavailable',
  'DiskFull',
  'TaskFailed',
  'ExecutorsLost',
  'InternalError',
] satisfies FailureReason[];
const CRASHES_IN_A_ROW = 4;
const UNREACHABLE_SECONDS = 300;
const OLD_IMAGE = "The job's image has an older Quern than the operator. Build spec.image on the operator's image.";

const lost = (message: string): StatusFailure => ({ reason: 'DriverLost', message });

/** A driver that was told to stop says only that. Its pod will say why. */
function reported({ report }: ReconcilePass, { executors }: JobStatus): AttemptFailure | undefined {
  const { failure } = report ?? {};
  if (!failure || failure.reason === 'Cancelled') return undefined;
  if (!MACHINES_FAULTS.includes(failure.reason)) return { failure, blame: 'user' };
  // A driver knows that its executors went, but not always why.
  const crash = /^(TaskFailed|ExecutorsLost)$/.test(failure.reason) && executors?.crashes;
  if (!crash) return { failure, blame: 'machine' };
  return { failure: { reason: crash.reason, message: `${crash.message} ${failure.message}` }, blame: 'machine' };
}

function disrupted({ driver }: ReconcilePass, { driverPod }: JobStatus): AttemptFailure | undefined {
  const what = driver ? disruptionOf(driver) : driverPod && 'was deleted';
  return what ? { failure: lost(`The driver pod ${driverPod} ${what}.`), blame: 'cluster' } : undefined;
}

function crashed({ driver, unreachable, clock }: ReconcilePass, { phase }: JobStatus): AttemptFailure | undefined {
  if (driver && hasEnded(driver)) {
    const failure = crashOf(driver, 'DriverLost');
    // It could not read its launch, as when its image is older than the operator.
    if (exitCodeOf(driver) === WRONG_CALL) {
      const message = failure.message.includes('launch.version') ? `${OLD_IMAGE} ${failure.message}` : failure.message;
      return { failure: { reason: 'InvalidSpec', message }, blame: 'user' };
    }
    return { failure, blame: 'machine', isDriverOutOfMemory: failure.reason === 'OutOfMemory' };
  }
  if (phase !== 'Running' || !clock.hasPassed(unreachable?.since, UNREACHABLE_SECONDS)) return undefined;
  return {
    failure: lost(`The driver has not answered for ${UNREACHABLE_SECONDS} s: ${unreachable?.cause}`),
    blame: 'machine',
  };
}

function crashLoop({ executors: pods, pool }: ReconcilePass, { executors }: JobStatus): AttemptFailure | undefined {
  const { inARow = 0, reason = '', message } = executors?.crashes ?? {};
  const present = pods.filter((pod) => !isDeleted(pod));
  if (inARow < CRASHES_IN_A_ROW || pool?.isDone || present.length === 0 || !present.every(hasEnded)) return undefined;
  return {
    failure: { reason, message: `The executors crashed ${inARow} times in a row. ${message}` },
    blame: 'machine',
  };
}

export function attemptFailureOf(pass: ReconcilePass, status: JobStatus): AttemptFailure | undefined {
  const { rejection } = pass;
  if (rejection?.isFinal) return { failure: { reason: 'InvalidSpec', message: rejection.message }, blame: 'user' };
  const own = reported(pass, status);
  if (own?.blame === 'user') return own;
  return disrupted(pass, status) ?? own ?? crashed(pass, status) ?? crashLoop(pass, status);
}
