// Builds a job's status, at a bounded size.
import type { Report } from '../../api/report.ts';
import type { Condition, JobStatus } from '../../api/status.ts';
import { shownDuration } from '../../api/words.ts';
import { attemptOf, executorSelector } from '../pods/identity.ts';
import type { Observation } from './observation.ts';

const LONGEST_MESSAGE = 2000;
const [MOST_WARNINGS, LONGEST_WARNING] = [10, 1000];
const MOST_ENTRIES = 50;

type Failure = NonNullable<Report['failure']>;

export function clipped(text: string, length = LONGEST_MESSAGE): string {
  return text.length > length ? `${text.slice(0, length - 1).replace(/[\ud800-\udbff]$/, '')}…` : text;
}

function timestamp(date: Date): string {
  return date.toISOString().replace(/\.\d+Z$/, 'Z');
}

function reported({ progress, metrics, warnings }: Report): JobStatus {
  return {
    progress: `${progress.tasksDone}/${progress.tasks}`,
    metrics,
    warnings: warnings.slice(0, MOST_WARNINGS).map((warning) => clipped(warning, LONGEST_WARNING)),
  };
}

/** With no report, as after the operator's restart, the last known figures stay. */
export function liveStatus({ job, driver, report, now }: Observation, desired: number): JobStatus {
  const before = job.status ?? {};
  const hasRun = report ? report.phase !== 'Starting' : before.phase === 'Running';
  return {
    ...before,
    ...(report && reported(report)),
    phase: hasRun ? 'Running' : 'Starting',
    message: undefined,
    observedGeneration: job.metadata.generation,
    attempt: attemptOf(job),
    startTime: before.startTime ?? timestamp(now),
    driverPod: driver?.metadata.name ?? before.driverPod,
    executors: {
      desired,
      ready: report?.executorsReady ?? before.executors?.ready ?? 0,
      lost: report?.metrics.executorsLost ?? before.executors?.lost ?? 0,
      selector: executorSelector(job),
    },
  };
}

function ended(live: JobStatus, now: Date, failure: Failure | undefined): JobStatus {
  const completionTime = timestamp(now);
  const { reason, message } = failure ?? { reason: 'Succeeded', message: 'The results are committed.' };
  const condition = (type: string, holds: boolean): Condition => {
    return { type, status: holds ? 'True' : 'False', reason, message, lastTransitionTime: completionTime };
  };
  return {
    ...live,
    phase: failure ? 'Failed' : 'Succeeded',
    message: failure?.message,
    failure,
    completionTime,
    duration: shownDuration(Date.parse(completionTime) - Date.parse(live.startTime ?? completionTime)),
    executors: live.executors && { ...live.executors, ready: 0 },
    conditions: [condition('Complete', !failure), condition('Failed', Boolean(failure)), condition('Finished', true)],
  };
}

export function failedStatus(live: JobStatus, now: Date, { reason, message }: Failure): JobStatus {
  return ended(live, now, { reason, message: clipped(message) });
}

export function succeededStatus(live: JobStatus, now: Date, { tables, taskId, accumulators }: Report): JobStatus {
  const small = Object.entries(accumulators ?? {})
    .filter(([, value]) => JSON.stringify(value).length <= LONGEST_WARNING)
    .slice(0, MOST_ENTRIES);
  return {
    ...ended(live, now, undefined),
    tables: Object.fromEntries(Object.entries(tables).slice(0, MOST_ENTRIES)),
    taskId,
    accumulators: accumulators && Object.fromEntries(small),
  };
}
