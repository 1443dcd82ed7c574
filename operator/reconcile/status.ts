// Builds a job's status, at a bounded size.
import type { Advice } from '../../api/advice.ts';
import type { Report } from '../../api/report.ts';
import type { Condition, JobStatus } from '../../api/status.ts';
import { SLOWEST_STAGES } from '../../common/metric-catalogue.ts';
import { clipped, shownDuration } from '../../common/words.ts';
import type { ReconcileClock } from './clock.ts';
import type { ReconcilePass } from './observation.ts';

const MOST_WARNINGS = 10;
const LONGEST_WARNING = 1000;
const MOST_ENTRIES = 50;

export type StatusFailure = NonNullable<Report['failure']>;

function boundedAdvice({ rule, message, patch }: Advice): Advice {
  return { rule: clipped(rule, 63), message: clipped(message, LONGEST_WARNING), patch };
}

/** With no report, as after the operator's restart, the last known figures stay. */
export function withReport({ driver, report, clock, config }: ReconcilePass, status: JobStatus): JobStatus {
  const driverPod = driver?.metadata.name ?? status.driverPod;
  // A driver's pod must have the image of the operator that makes it, which may not be the one that began the attempt.
  const image = driverPod ? status.image : status.image && config.image;
  const seen = { ...status, driverPod, image };
  if (!report) return seen;
  const { phase, progress, metrics, warnings, stream, executorsReady: ready, slowestStages, advice, history } = report;
  return {
    ...seen,
    phase: phase === 'Running' ? phase : status.phase,
    runningSince: status.runningSince ?? (phase === 'Running' ? clock.stamp : undefined),
    progress: stream ? `batch ${stream.batch}` : `${progress.tasksDone}/${progress.tasks}`,
    stream: stream ? { ...stream, waitingFor: stream.waitingFor && clipped(stream.waitingFor) } : status.stream,
    metrics,
    slowestStages: slowestStages
      ?.slice(0, SLOWEST_STAGES)
      .map((stage) => ({ ...stage, purpose: clipped(stage.purpose, 200) })),
    advice: advice?.slice(0, MOST_WARNINGS).map(boundedAdvice),
    history: history && clipped(history),
    warnings: (stream ? warnings.slice(-MOST_WARNINGS) : warnings.slice(0, MOST_WARNINGS)).map((warning) =>
      clipped(warning, LONGEST_WARNING),
    ),
    executors: status.executors && { ...status.executors, ready, lost: metrics.executorsLost },
  };
}

export function withoutAttempt(status: JobStatus): JobStatus {
  const executors = status.executors && {
    ...status.executors,
    ready: 0,
    shortSince: undefined,
    surplusSince: undefined,
  };
  return {
    ...status,
    executors,
    runningSince: undefined,
    waitingSince: undefined,
    waitingFor: undefined,
    retryTime: undefined,
  };
}

export function withoutAdmission(status: JobStatus): JobStatus {
  return { ...withoutAttempt(status), queue: status.queue && { name: status.queue.name } };
}

function condition(
  type: string,
  holds: boolean,
  { reason, message }: StatusFailure,
  lastTransitionTime: string,
): Condition {
  return { type, status: holds ? 'True' : 'False', reason, message, lastTransitionTime };
}

export function suspended(status: JobStatus, clock: ReconcileClock): JobStatus {
  if (status.phase === 'Suspended') return status;
  const why = { reason: 'Suspended', message: 'spec.suspend is true.' };
  return {
    ...withoutAdmission(status),
    phase: 'Suspended',
    message: undefined,
    driverPod: undefined,
    startTime: undefined,
    conditions: [condition('Suspended', true, why, clock.stamp)],
  };
}

function ended(status: JobStatus, { stamp }: ReconcileClock, failure: StatusFailure | undefined): JobStatus {
  const why = failure ?? { reason: 'Succeeded', message: 'The results are committed.' };
  return {
    ...withoutAdmission(status),
    phase: failure ? 'Failed' : 'Succeeded',
    message: failure?.message,
    failure,
    completionTime: stamp,
    duration: shownDuration(Date.parse(stamp) - Date.parse(status.startTime ?? stamp)),
    conditions: [
      condition('Complete', !failure, why, stamp),
      condition('Failed', Boolean(failure), why, stamp),
      condition('Finished', true, why, stamp),
    ],
  };
}

export function bounded({ reason, message }: StatusFailure): StatusFailure {
  return { reason: clipped(reason, 63), message: clipped(message) };
}

export function failed(status: JobStatus, clock: ReconcileClock, failure: StatusFailure): JobStatus {
  return ended(status, clock, bounded(failure));
}

export function succeeded(
  status: JobStatus,
  clock: ReconcileClock,
  { tables, taskId, accumulators }: Report,
): JobStatus {
  const few = <T>(entries: Readonly<Record<string, T>>): Record<string, T> =>
    Object.fromEntries(
      Object.entries(entries)
        .filter((entry) => JSON.stringify(entry).length <= LONGEST_WARNING)
        .slice(0, MOST_ENTRIES),
    );
  return {
    ...ended(status, clock, undefined),
    tables: few(tables),
    taskId,
    accumulators: accumulators && few(accumulators),
  };
}
