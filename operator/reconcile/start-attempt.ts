// Starts the next attempt, once its delay is over, its queue has admitted it and the last one's pods are gone.
import { DEFAULTS } from '../../api/lifecycle-spec.ts';
import { settingsOf } from '../../api/settings.ts';
import type { JobStatus } from '../../api/status.ts';
import type { Pod } from '../kube/objects.ts';
import { executorSelector, roleOf } from '../pods/identity.ts';
import { hasStopped } from '../pods/state.ts';
import type { ReconcilePass } from './observation.ts';
import { isPastStartDeadline, whileYielded } from './pods-ready-policy.ts';
import { sizedFor } from './resizing.ts';
import { failed } from './status.ts';

/** Two drivers must never write at once. An executor that outlives its grace period has a dead node, and no driver. */
function lingering({ pods, clock }: ReconcilePass): Pod | undefined {
  return pods.find(
    (pod) => roleOf(pod) === 'driver' || !(hasStopped(pod) || clock.hasPassed(pod.metadata.deletionTimestamp)),
  );
}

function started(pass: ReconcilePass, status: JobStatus): JobStatus {
  const { job, spec, clock } = pass;
  const ofLastAttempt = {
    progress: undefined,
    metrics: undefined,
    warnings: undefined,
    slowestStages: undefined,
    advice: undefined,
  };
  const isRetry = status.phase === 'Retrying';
  const executors = {
    desired: isRetry ? (status.executors?.desired ?? 0) : 0,
    ready: 0,
    lost: 0,
    selector: executorSelector(job),
    requested: spec.autoscale && spec.executors,
  };
  const starting: JobStatus = {
    ...status,
    ...ofLastAttempt,
    phase: 'Starting',
    message: undefined,
    attempt: (status.attempt ?? 0) + 1,
    driverPod: undefined,
    retryTime: undefined,
    startTime: status.startTime ?? clock.stamp,
    waitingSince: (isRetry && status.waitingSince) || clock.in(0),
    image: spec.image ? undefined : pass.config.image,
    executors,
    // The queue has admitted the job at the size of its spec.
    raisedMemory: isRetry ? status.raisedMemory : undefined,
  };
  return sizedFor(pass, starting, settingsOf(spec).executors);
}

function inLine(pass: ReconcilePass, status: JobStatus): JobStatus {
  const { admission, spec, clock } = pass;
  const { decision } = admission;
  const queued: JobStatus = {
    ...status,
    phase: 'Queued',
    conditions: undefined,
    retryTime: undefined,
    waitingSince: undefined,
    queue: { name: spec.queue ?? DEFAULTS.queue, position: decision?.kind === 'wait' ? decision.position : undefined },
  };
  if (!decision || decision.kind === 'admit') return queued;
  // One that waits in line lets the others try for the room that it lacked.
  const explained = { ...queued, message: decision.message, waitingFor: undefined };
  if (decision.kind === 'yield')
    return whileYielded(pass, { ...explained, waitingFor: status.waitingFor, waitingSince: status.waitingSince });
  if (decision.kind === 'wait') return explained;
  const hopeless = { ...explained, waitingSince: status.waitingSince ?? clock.in(0) };
  const failure = { reason: 'StartDeadlineExceeded', message: decision.message };
  return isPastStartDeadline(pass, hopeless) ? failed(hopeless, clock, failure) : hopeless;
}

export function waitOrStart(pass: ReconcilePass, status: JobStatus): JobStatus {
  const holdsPlace = status.phase === 'Retrying';
  if (holdsPlace && isPastStartDeadline(pass, status))
    return failed(status, pass.clock, {
      reason: 'StartDeadlineExceeded',
      message: `No attempt got under way in time. ${status.lastFailure?.message}`,
    });
  if (status.retryTime && !pass.clock.hasPassed(status.retryTime)) return status;
  const waiting = holdsPlace ? status : inLine(pass, status);
  if (!holdsPlace && pass.admission.decision?.kind !== 'admit') return waiting;
  const pod = lingering(pass);
  if (!pod) return started(pass, waiting);
  return { ...waiting, message: `Waiting for pod ${pod.metadata.name}, of the last attempt, to be gone.` };
}
