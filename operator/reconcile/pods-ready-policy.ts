// The policy for a job whose pods are not ready, like Kueue's waitForPodsReady: what it waits for, when it is requeued so that
// partly scheduled gangs do not deadlock, and when it has missed its start deadline.
import { DEFAULTS } from '../../api/lifecycle-spec.ts';
import type { JobStatus } from '../../api/status.ts';
import { clipped } from '../../common/words.ts';
import { isDeleted, type Pod } from '../kube/objects.ts';
import { isPending, isScheduled, lacksRoom, whyPending } from '../pods/state.ts';
import { backoffSeconds } from './clock.ts';
import type { ReconcilePass } from './observation.ts';
import { failed, withoutAdmission } from './status.ts';

/** A pod that takes longer to start is worth a word. */
const SLOW_START_SECONDS = 5;
const LOOK_AGAIN_SECONDS = 2;
/** After its start deadline, a job lets the others go first for this long. */
const REST_SECONDS = 60;
const LONGEST_YIELD_SECONDS = 600;

function pendingPods({ driver, executors }: ReconcilePass): Pod[] {
  return [...(driver ? [driver] : []), ...executors].filter((pod) => isPending(pod) && !isDeleted(pod));
}

/** Its cause, such as a volume that does not mount, is only in its Events. */
export function stuckPod(pass: ReconcilePass): Pod | undefined {
  const isSlow = (pod: Pod): boolean => pass.clock.hasPassed(pod.metadata.creationTimestamp, SLOW_START_SECONDS);
  return pendingPods(pass).find((pod) => isScheduled(pod) && !whyPending(pod) && isSlow(pod));
}

function causeOf(pass: ReconcilePass): string | undefined {
  const { rejection, podWarning, unreachable } = pass;
  if (rejection) return rejection.message;
  const pod = pendingPods(pass).find(whyPending) ?? (podWarning ? stuckPod(pass) : undefined);
  if (pod) return `Waiting for pod ${pod.metadata.name}: ${whyPending(pod) ?? podWarning}`;
  return unreachable && `The operator cannot reach the driver: ${unreachable.cause}`;
}

/** It stays, also through a new attempt, until a pod that can do tasks has its node. */
function shortageOf(pass: ReconcilePass, status: JobStatus): JobStatus['waitingFor'] {
  const { driver, executors, rejection } = pass;
  const workers = status.executors?.desired === 0 && driver ? [driver] : executors;
  if (workers.some((pod) => isScheduled(pod) && !isDeleted(pod))) return undefined;
  if (/exceeded quota/.test(rejection?.message ?? '')) return 'Quota';
  if (pendingPods(pass).some(lacksRoom)) return 'Nodes';
  return causeOf(pass) ? undefined : status.waitingFor;
}

export function withWait(pass: ReconcilePass, status: JobStatus): JobStatus {
  const { pool, clock } = pass;
  const cause = causeOf(pass);
  const explained = { ...status, message: cause ? clipped(cause) : status.message };
  const { desired = 0, ready = 0 } = status.executors ?? {};
  const canWork = pool?.isDone || (desired === 0 ? status.phase === 'Running' : ready > 0);
  if (canWork) return { ...explained, waitingSince: undefined, waitingFor: undefined };
  const waitingFor = shortageOf(pass, status);
  const hasFoundRoom = status.waitingFor !== undefined && waitingFor === undefined && !cause;
  return { ...explained, waitingFor, waitingSince: (!hasFoundRoom && status.waitingSince) || clock.in(0) };
}

function hasWaited({ clock, leadingSince }: ReconcilePass, { waitingSince }: JobStatus, seconds: number): boolean {
  return clock.hasPassed(waitingSince, seconds) && clock.hasPassed(leadingSince, seconds);
}

const startDeadlineOf = ({ spec }: ReconcilePass): number => spec.startDeadlineSeconds ?? DEFAULTS.startDeadlineSeconds;

export function isPastStartDeadline(pass: ReconcilePass, status: JobStatus): boolean {
  return hasWaited(pass, status, startDeadlineOf(pass));
}

/** While no job runs there, the one ahead may be too large for good, so this one tries again by itself, ever more seldom. */
export function whileYielded({ admission, config, clock }: ReconcilePass, status: JobStatus): JobStatus {
  clock.lookAgainIn(LOOK_AGAIN_SECONDS);
  if (admission.mayFreeUp) return { ...status, waitingSince: undefined };
  const waitingSince = status.waitingSince ?? clock.in(0);
  const isDue = clock.hasPassed(
    waitingSince,
    backoffSeconds(status.yields ?? 1, 2 * config.patienceSeconds, LONGEST_YIELD_SECONDS),
  );
  return isDue ? { ...status, waitingFor: undefined, waitingSince: undefined } : { ...status, waitingSince };
}

/** Drivers that all wait for executors can fill a cluster. So only the first keeps its pods, and the others follow it. */
export function applyPodsReadyPolicy(pass: ReconcilePass, status: JobStatus): JobStatus {
  const { admission, config, clock } = pass;
  const { waitingFor, message, executors } = status;
  const yielded: JobStatus = {
    ...withoutAdmission(status),
    phase: 'Queued',
    driverPod: undefined,
    waitingFor,
    yields: (status.yields ?? 0) + 1,
  };
  if (waitingFor && message && hasWaited(pass, status, config.patienceSeconds)) {
    if (admission.mustYield) return yielded;
    clock.lookAgainIn(LOOK_AGAIN_SECONDS);
  }
  if (!isPastStartDeadline(pass, status)) return status;
  if (waitingFor && admission.mayFreeUp) return { ...yielded, retryTime: clock.in(REST_SECONDS) };
  const [pod] = pendingPods(pass);
  const otherwise = pod
    ? `Pod ${pod.metadata.name} is still pending.`
    : 'Its pods started, but did not join in: see their logs.';
  const cause = message ?? executors?.crashes?.message ?? otherwise;
  const what = pass.report ? 'had no executor for' : 'did not start within';
  const failure = {
    reason: 'StartDeadlineExceeded',
    message: `The job ${what} ${startDeadlineOf(pass)} s. ${cause}`.trim(),
  };
  return failed(status, clock, failure);
}
