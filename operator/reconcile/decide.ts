// The operator's decision for one job. It is a pure function of what was observed.
import type { JobSpec } from '../../api/analysis-job.ts';
import { failureOf } from '../../api/errors.ts';
import { isFinished, type Report } from '../../api/report.ts';
import { settingsOf } from '../../api/settings.ts';
import type { OperatorConfig } from '../config.ts';
import { executorName } from '../pods/identity.ts';
import { type Blueprint, driverPod, executorPod, launchSecret } from '../pods/manifests.ts';
import { whyWaiting } from '../pods/state.ts';
import { admit } from './admission.ts';
import { failureOfPods } from './failure.ts';
import type { Action, Decision, Observation } from './observation.ts';
import { release } from './release.ts';
import { clipped, failedStatus, liveStatus, succeededStatus } from './status.ts';

function missingChildren({ driver, executors }: Observation, blueprint: Blueprint): Action[] {
  if (!driver) {
    return [
      { kind: 'create', resource: 'secrets', manifest: launchSecret(blueprint) },
      { kind: 'create', resource: 'pods', manifest: driverPod(blueprint) },
    ];
  }
  // A pod has its address before it can start, and executors wait for their driver only so long.
  const ip = driver.status?.phase === 'Running' && driver.status.podIP;
  if (!ip || driver.metadata.deletionTimestamp) return [];
  const present = new Set(executors.map(({ metadata }) => metadata.name));
  return Array.from({ length: settingsOf(blueprint.spec).executors }, (_, index) => index + 1)
    .filter((number) => !present.has(executorName(blueprint.job, number)))
    .map((number) => ({ kind: 'create', resource: 'pods', manifest: executorPod(blueprint, number, ip) }));
}

function waitingFor({ driver, executors, refusal, silence }: Observation): string | undefined {
  const cause =
    refusal?.message ?? [...(driver ? [driver] : []), ...executors].map(whyWaiting).find(Boolean) ?? silence;
  return cause && clipped(cause);
}

/** A driver knows that no executor came, but not why. */
function reportedFailure(observation: Observation): Report['failure'] {
  const failure = observation.report?.failure;
  const cause = failure?.reason === 'ExecutorsLost' && waitingFor(observation);
  return failure && cause ? { ...failure, message: `${failure.message} ${cause}` } : failure;
}

function drive(observation: Observation, blueprint: Blueprint): Decision {
  const { driver, report, now } = observation;
  const { executors } = settingsOf(blueprint.spec);
  const live = liveStatus(observation, executors);
  if (report?.phase === 'Succeeded') return release(observation, succeededStatus(live, now, report));
  const failure = reportedFailure(observation) ?? failureOfPods(observation, executors);
  if (failure) return release(observation, failedStatus(live, now, failure));
  return {
    status: { ...live, message: waitingFor(observation) },
    actions: missingChildren(observation, blueprint),
    follow: driver?.status?.phase === 'Running' ? driver.status.podIP : undefined,
  };
}

export function decide(observation: Observation, config: OperatorConfig): Decision {
  const { job, now } = observation;
  if (job.status && isFinished(job.status)) return release(observation, job.status);
  let spec: JobSpec;
  try {
    spec = admit(job.spec);
  } catch (error) {
    return release(observation, failedStatus(liveStatus(observation, 0), now, failureOf(error)));
  }
  return drive(observation, { job, spec, config });
}
