// The Kubernetes Events for a change of a job's status.
import { isFinished } from '../../api/report.ts';
import { ACTIVE_PHASES, type JobStatus } from '../../api/status.ts';
import { counted } from '../../common/words.ts';
import { type KubeEvent, normal, warning } from '../kube/event-recorder.ts';

function rerunEvent(before: JobStatus, after: JobStatus): KubeEvent | undefined {
  if (!before.phase) return undefined;
  if (after.rerun !== undefined && after.rerun !== before.rerun)
    return normal('Rerun', 'The annotation asks for a new run.');
  if (before.phase === 'Suspended' && after.phase !== 'Suspended')
    return normal('Resumed', 'spec.suspend is no longer true.');
  const isAnew = after.firstAttempt !== before.firstAttempt || (isFinished(before) && !isFinished(after));
  return isAnew ? normal('Rerun', 'The spec has changed, so the job runs again.') : undefined;
}

function phaseEvent(before: JobStatus, after: JobStatus): KubeEvent | undefined {
  const { phase, message = '', attempt, executors, failure, tables = {}, duration } = after;
  if (phase === before.phase) return undefined;
  switch (phase) {
    case 'Starting':
      return normal(phase, `Starting attempt ${attempt}, with ${counted(executors?.desired ?? 0, 'executor')}.`);
    case 'Running':
      return normal(phase, `The driver ${after.driverPod} is running tasks.`);
    case 'Retrying':
      return warning(phase, message);
    case 'Suspended':
      return normal(phase, 'The job has no pods until spec.suspend is false.');
    case 'Succeeded':
      return normal(phase, `Committed ${counted(Object.keys(tables).length, 'table')} after ${duration}.`);
    case 'Failed':
      return warning(phase, `${failure?.reason}: ${message}`);
    default:
      return after.waitingFor && warning('GaveUpPlace', `It waits without pods, at no cost in retries. ${message}`);
  }
}

/** A move within the line is not told. */
function waitEvent(
  before: JobStatus,
  { phase, message, queue, waitingSince, waitingFor }: JobStatus,
): KubeEvent | undefined {
  if (!phase || !message || message === before.message) return undefined;
  if (queue?.position) return before.queue?.position ? undefined : normal('Queued', message);
  const isHindered = ACTIVE_PHASES.includes(phase) || (phase === 'Queued' && waitingSince !== undefined && !waitingFor);
  return isHindered ? warning('Waiting', message) : undefined;
}

function executorEvents({ executors: before, attempt }: JobStatus, after: JobStatus): (KubeEvent | false)[] {
  if (!before || !after.executors || attempt !== after.attempt) return [];
  const { desired, lost, crashes } = after.executors;
  const crash = crashes?.upTo !== before.crashes?.upTo && crashes;
  return [
    lost > before.lost && warning('ExecutorLost', `The driver has lost ${counted(lost, 'executor')} so far.`),
    crash ? warning(crash.reason === 'OutOfMemory' ? crash.reason : 'ExecutorCrashed', crash.message) : false,
    desired !== before.desired && normal('Scaled', `From ${before.desired} to ${counted(desired, 'executor')}.`),
  ];
}

function adviceEvents({ advice: before = [] }: JobStatus, { advice = [] }: JobStatus): KubeEvent[] {
  return advice
    .filter(({ rule }) => !before.some((one) => one.rule === rule))
    .map(({ message }) => normal('Advice', message));
}

export function eventsOf(before: JobStatus, after: JobStatus): KubeEvent[] {
  const events = [
    rerunEvent(before, after),
    ...executorEvents(before, after),
    phaseEvent(before, after),
    waitEvent(before, after),
    ...adviceEvents(before, after),
  ];
  return events.filter((event) => event !== undefined && event !== false);
}
