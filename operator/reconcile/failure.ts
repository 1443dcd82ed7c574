// Whether an attempt is over without results, and whose fault that is.

import type { JobStatus } from '../../api/status.ts';
import { type FailureReason, WRONG_CALL } from '../../common/errors.ts';
import { isDeleted } from '../kube/objects.ts';
import { crashOf, disruptionOf, exitCodeOf, hasEnded } from '../pods/state.ts';
import type { Pass } from './observation.ts';
import type { Failure } from './status.ts';

export interface Setback {
  readonly failure: Failure;
  /** The user's fault is final, a machine's costs a retry, and the cluster's own doing costs nothing. */
  readonly blame: 'user' | 'machine' | 'cluster';
  readonly starvedDriver?: boolean;
}

const MACHINES_FAULTS: readonly string[] = [
  'Unavailable',
  'DiskFull',
  'TaskFailed',
  'ExecutorsLost',
  'InternalError',
] satisfies FailureReason[];
const CRASHES_IN_A_ROW = 4;
const SILENCE_SECONDS = 300;
const OLD_IMAGE = "The job's image has an older Quern than the operator. Build spec.image on the operator's image.";

const lost = (message: string): Failure => ({ reason: 'DriverLost', message });

/** A driver that was told to stop says only that. Its pod will say why. */
function reported({ report }: Pass, { executors }: JobStatus): Setback | undefined {
  const { failure } = report ?? {};
  if (!failure || failure.reason === 'Cancelled') return undefined;
  if (!MACHINES_FAULTS.includes(failure.reason)) return { failure, blame: 'user' };
  // A driver knows that its executors went, but not always why.
  const crash = /^(TaskFailed|ExecutorsLost)$/.test(failure.reason) && executors?.crashes;
  if (!crash) return { failure, blame: 'machine' };
  return { failure: { reason: crash.reason, message: `${crash.message} ${failure.message}` }, blame: 'machine' };
}

function disrupted({ driver }: Pass, { driverPod }: JobStatus): Setback | undefined {
  const what = driver ? disruptionOf(driver) : driverPod && 'was deleted';
  return what ? { failure: lost(`The driver pod ${driverPod} ${what}.`), blame: 'cluster' } : undefined;
}

function crashed({ driver, silence, clock }: Pass, { phase }: JobStatus): Setback | undefined {
  if (driver && hasEnded(driver)) {
    const failure = crashOf(driver, 'DriverLost');
    // It could not read its launch, as when its image is older than the operator.
    if (exitCodeOf(driver) === WRONG_CALL) {
      const message = failure.message.includes('launch.version') ? `${OLD_IMAGE} ${failure.message}` : failure.message;
      return { failure: { reason: 'InvalidSpec', message }, blame: 'user' };
    }
    return { failure, blame: 'machine', starvedDriver: failure.reason === 'OutOfMemory' };
  }
  if (phase !== 'Running' || !clock.hasPassed(silence?.since, SILENCE_SECONDS)) return undefined;
  return { failure: lost(`The driver has not answered for ${SILENCE_SECONDS} s: ${silence?.cause}`), blame: 'machine' };
}

function crashLoop({ executors: pods, crew }: Pass, { executors }: JobStatus): Setback | undefined {
  const { inARow = 0, reason = '', message } = executors?.crashes ?? {};
  const present = pods.filter((pod) => !isDeleted(pod));
  if (inARow < CRASHES_IN_A_ROW || crew?.isDone || present.length === 0 || !present.every(hasEnded)) return undefined;
  return {
    failure: { reason, message: `The executors crashed ${inARow} times in a row. ${message}` },
    blame: 'machine',
  };
}

export function setbackOf(pass: Pass, status: JobStatus): Setback | undefined {
  const { refusal } = pass;
  if (refusal?.isFinal) return { failure: { reason: 'InvalidSpec', message: refusal.message }, blame: 'user' };
  const own = reported(pass, status);
  if (own?.blame === 'user') return own;
  return disrupted(pass, status) ?? own ?? crashed(pass, status) ?? crashLoop(pass, status);
}
