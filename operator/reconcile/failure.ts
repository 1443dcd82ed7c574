// The failures that a driver cannot report itself.
import type { Failure } from '../../api/errors.ts';
import type { Pod } from '../kube/objects.ts';
import { hasCrashed, hasEnded, ranOutOfMemory, whyEnded } from '../pods/state.ts';
import type { Observation } from './observation.ts';

function lostDriver({ job, driver }: Observation, executors: number): Failure | undefined {
  const name = job.status?.driverPod;
  const deleted = (pod: string): Failure => ({ reason: 'DriverLost', message: `The driver pod ${pod} was deleted.` });
  if (!driver) return name ? deleted(name) : undefined;
  if (!hasEnded(driver)) return undefined;
  if (driver.metadata.deletionTimestamp) return deleted(driver.metadata.name);
  const message = `The driver pod ${driver.metadata.name} ended before the job did: ${whyEnded(driver)}`;
  if (!ranOutOfMemory(driver)) return { reason: 'DriverLost', message };
  return { reason: 'OutOfMemory', message: `${message}. Raise ${executors > 0 ? 'driver.memory' : 'memory'}.` };
}

function lostExecutors({ executors, report }: Observation, desired: number): Failure | undefined {
  const isWorkLeft = report !== undefined && report.progress.tasksDone < report.progress.tasks;
  if (!isWorkLeft || desired === 0 || executors.filter(hasCrashed).length < desired) return undefined;
  const pod = executors.find(ranOutOfMemory) ?? (executors[0] as Pod);
  const message = `Every executor pod has failed. ${pod.metadata.name}: ${whyEnded(pod)}`;
  return ranOutOfMemory(pod)
    ? { reason: 'OutOfMemory', message: `${message}. Raise memory.` }
    : { reason: 'ExecutorsLost', message };
}

export function failureOfPods(observation: Observation, desiredExecutors: number): Failure | undefined {
  const { refusal } = observation;
  if (refusal?.isFinal) return { reason: 'InvalidSpec', message: refusal.message };
  return lostDriver(observation, desiredExecutors) ?? lostExecutors(observation, desiredExecutors);
}
