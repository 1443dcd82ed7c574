// The operator's decision for one job, as a pure function of what was observed: first the status, then what it calls for.

import { isFinished } from '../../api/report.ts';
import { ACTIVE_PHASES, type JobStatus } from '../../api/status.ts';
import { failureOf } from '../../common/errors.ts';
import type { OperatorConfig } from '../config.ts';
import { attemptOf, roleOf } from '../pods/identity.ts';
import { driverPod, launchSecret } from '../pods/manifests.ts';
import { addressOf } from '../pods/state.ts';
import { checkSpec } from '../spec-check.ts';
import { scaled } from './autoscaling.ts';
import { cleanUpFinished, deleteAll, endAttempt } from './cleanup-policy.ts';
import { ReconcileClock } from './clock.ts';
import { forwardCrashLogs } from './crash-logs.ts';
import { executorActions, withCrashes } from './executors.ts';
import { attemptFailureOf } from './failure-policy.ts';
import type { Action, Decision, Observation, ReconcilePass } from './observation.ts';
import { applyPodsReadyPolicy, stuckPod, withWait } from './pods-ready-policy.ts';
import { currentRun } from './rerun-policy.ts';
import { applyRetryPolicy } from './retry-policy.ts';
import { waitOrStart } from './start-attempt.ts';
import { failed, succeeded, suspended, withReport } from './status.ts';
import { deleteIfExpired } from './ttl-after-finished.ts';

/** A new leader gives a driver this long to say that it finished in time. */
const FIRST_REPORT_SECONDS = 10;

const isActive = ({ phase }: JobStatus): boolean => phase !== undefined && ACTIVE_PHASES.includes(phase);

function ofAttempt({ pods }: Observation, { attempt }: JobStatus): Pick<ReconcilePass, 'driver' | 'executors'> {
  const own = pods.filter((pod) => attemptOf(pod) === attempt);
  return {
    driver: own.find((pod) => roleOf(pod) === 'driver'),
    executors: own.filter((pod) => roleOf(pod) === 'executor'),
  };
}

/** What the user wants comes before all else that may end an attempt or start one. */
function stopped(
  { spec, clock, driver, report, leadingSince }: ReconcilePass,
  status: JobStatus,
): JobStatus | undefined {
  const { suspend, activeDeadlineSeconds: seconds } = spec;
  if (suspend) return suspended(status, clock);
  if (seconds === undefined || !clock.hasPassed(status.startTime, seconds)) return undefined;
  if (addressOf(driver) && !report && !clock.hasPassed(leadingSince, FIRST_REPORT_SECONDS)) return undefined;
  const message = `The job did not end within activeDeadlineSeconds, ${seconds} s. ${status.message ?? ''}`.trim();
  return failed(status, clock, { reason: 'DeadlineExceeded', message });
}

function advance(pass: ReconcilePass, before: JobStatus): JobStatus {
  const { report, clock } = pass;
  if (!isActive(before)) return stopped(pass, before) ?? waitOrStart(pass, before);
  const reported = withReport(pass, before);
  if (report?.phase === 'Succeeded' && !report.stream?.isStopped) return succeeded(reported, clock, report);
  const ended = stopped(pass, reported);
  if (ended) return ended;
  const status = withCrashes(pass, { ...reported, message: report?.stream?.waitingFor && reported.stream?.waitingFor });
  const attemptFailure = attemptFailureOf(pass, status);
  return attemptFailure
    ? applyRetryPolicy(pass, status, attemptFailure)
    : applyPodsReadyPolicy(pass, withWait(pass, scaled(pass, status)));
}

function children(before: ReconcilePass, status: JobStatus): Action[] {
  const pass = { ...before, ...ofAttempt(before, status) };
  const template = { ...pass, job: { ...pass.job, status } };
  const earlier = deleteAll(pass.pods.filter((pod) => attemptOf(pod) !== status.attempt));
  if (!pass.driver) {
    return [
      ...earlier,
      { kind: 'create', resource: 'secrets', manifest: launchSecret(template) },
      { kind: 'create', resource: 'pods', manifest: driverPod(template) },
    ];
  }
  const pod = stuckPod(pass);
  return [...earlier, ...(pod ? [{ kind: 'readEvents', pod } as const] : []), ...executorActions(pass, template)];
}

function proceed(pass: ReconcilePass, status: JobStatus): Omit<Decision, 'status'> {
  if (!isActive(status)) return { actions: endAttempt(pass) };
  return { actions: children(pass, status), driverUrl: addressOf(ofAttempt(pass, status).driver) };
}

function drive(observation: Observation, config: OperatorConfig, run: JobStatus, clock: ReconcileClock): Decision {
  const finish = (status: JobStatus): Decision => ({
    status,
    actions: [...cleanUpFinished(observation, status, clock), ...deleteIfExpired(observation.job, status, clock)],
  });
  if (isFinished(run)) return finish(run);
  let pass: ReconcilePass;
  try {
    pass = {
      ...observation,
      ...ofAttempt(observation, run),
      spec: checkSpec(observation.job.spec, run),
      config,
      clock,
    };
  } catch (error) {
    return finish(failed(run, clock, failureOf(error)));
  }
  const status = advance(pass, run);
  const { actions, driverUrl } = isFinished(status) ? finish(status) : proceed(pass, status);
  return { status, actions: [...forwardCrashLogs(pass), ...actions], driverUrl };
}

export function decide(observation: Observation, config: OperatorConfig): Decision {
  const clock = new ReconcileClock(observation.now);
  return { ...drive(observation, config, currentRun(observation.job, clock), clock), recheckMs: clock.recheckMs };
}
