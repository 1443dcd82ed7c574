// The retry policy: a failed attempt is followed by another after exponential backoff, or by the job's end.
import { DEFAULTS } from '../../api/lifecycle-spec.ts';
import type { JobStatus } from '../../api/status.ts';
import { isEndless } from '../../api/stream-spec.ts';
import { clipped } from '../../common/words.ts';
import { backoffSeconds } from './clock.ts';
import type { AttemptFailure } from './failure-policy.ts';
import type { ReconcilePass } from './observation.ts';
import { memoryFieldOf, withMoreMemory } from './resizing.ts';
import { bounded, failed, type StatusFailure, withoutAttempt } from './status.ts';

const FIRST_DELAY_SECONDS = 5;
const LONGEST_DELAY_SECONDS = 300;
/** A stream that has run this long starts with a clean record. */
const HEALTHY_SECONDS = 300;

const noted = ({ reason, message }: StatusFailure, ...notes: (string | false | undefined)[]): StatusFailure =>
  bounded({ reason, message: [clipped(message, 1800), ...notes].filter(Boolean).join(' ') });

function retrying(
  { clock }: ReconcilePass,
  status: JobStatus,
  lastFailure: StatusFailure,
  next: { plan: string; delay: number },
): JobStatus {
  return {
    ...withoutAttempt(status),
    phase: 'Retrying',
    message: `${next.plan}${next.delay > 0 ? `, in ${next.delay} s` : ''}. ${lastFailure.message}`,
    lastFailure,
    driverPod: undefined,
    retryTime: clock.in(next.delay),
  };
}

function restart(pass: ReconcilePass, status: JobStatus, failure: StatusFailure): JobStatus {
  const { restarts = 0 } = status;
  const delay = restarts === 0 ? 0 : backoffSeconds(restarts, 1, LONGEST_DELAY_SECONDS);
  const plan = 'Starting again, at no cost in retries';
  // A node may turn every driver away, so attempts that never ran share one start deadline.
  const waitingSince = status.phase === 'Starting' ? status.waitingSince : undefined;
  return { ...retrying(pass, { ...status, restarts: restarts + 1 }, noted(failure), { plan, delay }), waitingSince };
}

export function applyRetryPolicy(
  pass: ReconcilePass,
  status: JobStatus,
  { failure, blame, isDriverOutOfMemory }: AttemptFailure,
): JobStatus {
  const { spec, clock } = pass;
  if (blame === 'user') return failed(status, clock, failure);
  if (isEndless(spec) && clock.secondsSince(status.runningSince ?? clock.stamp) >= HEALTHY_SECONDS)
    return restart(
      pass,
      {
        ...(isDriverOutOfMemory ? withMoreMemory(pass, status, 'driver').status : status),
        retries: undefined,
        restarts: 0,
      },
      failure,
    );
  if (blame === 'cluster') return restart(pass, status, failure);
  const retries = (status.retries ?? 0) + 1;
  const limit = spec.backoffLimit ?? DEFAULTS.backoffLimit;
  if (retries > limit) {
    const cure = isDriverOutOfMemory && `Raise ${memoryFieldOf(pass, 'driver')}.`;
    return failed(status, clock, noted(failure, cure, retries > 1 && `It was tried ${retries} times.`));
  }
  const { status: next, outlook } = isDriverOutOfMemory
    ? withMoreMemory(pass, status, 'driver')
    : { status, outlook: '' };
  const delay = backoffSeconds(retries, FIRST_DELAY_SECONDS, LONGEST_DELAY_SECONDS);
  return retrying(pass, { ...next, retries }, noted(failure, outlook), { plan: `Retry ${retries} of ${limit}`, delay });
}
