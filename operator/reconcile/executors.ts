// Keeps an attempt's executor pods at their number: counts their crashes, replaces them, and tells the driver.
import type { ExecutorsStatus, JobStatus } from '../../api/status.ts';
import { clipped } from '../../common/words.ts';
import { isDeleted, type Pod } from '../kube/objects.ts';
import { numberIn, numberOf } from '../pods/identity.ts';
import { type AttemptTemplate, executorPod } from '../pods/manifests.ts';
import {
  addressOf,
  crashOf,
  disruptionOf,
  endTimeOf,
  hasCrashed,
  hasEnded,
  isPending,
  whyEnded,
} from '../pods/state.ts';
import { backoffSeconds } from './clock.ts';
import type { Action, ReconcilePass } from './observation.ts';
import { withMoreMemory } from './resizing.ts';

const LONGEST_DELAY_SECONDS = 60;
/** A pod that ran this long did not crash for the same cause as the one before it. */
const LONG_LIFE_SECONDS = 300;
/** Executors exit when the work is done. By now the driver has said so, if that was why. */
const CLEAN_EXIT_SECONDS = 3;
/** Keeps a large job from holding up its own status, and the other jobs. */
const PODS_PER_PASS = 25;

/** All crashes of the pods that existed at one time make one round, however many they are and however often we see them. */
export function withCrashes(pass: ReconcilePass, status: JobStatus): JobStatus {
  const { executors: pods, pool, clock } = pass;
  if (!status.executors) return status;
  const { crashes } = status.executors;
  const started = Math.max(status.executors.started ?? 0, ...pods.map(numberOf));
  const counted = { ...status, executors: { ...status.executors, started } };
  const fresh = pods.filter((pod) => hasCrashed(pod) && numberOf(pod) > (crashes?.upTo ?? 0));
  const pod = fresh.find((one) => crashOf(one, 'ExecutorsLost').reason === 'OutOfMemory') ?? fresh[0];
  if (!pod || pool?.isDone) return counted;

  const { reason, message } = crashOf(pod, 'ExecutorsLost');
  const next = reason === 'OutOfMemory' ? withMoreMemory(pass, counted, 'executor') : { status: counted, outlook: '' };
  const inARow =
    clock.secondsSince(pod.metadata.creationTimestamp) > LONG_LIFE_SECONDS ? 1 : (crashes?.inARow ?? 0) + 1;
  const replaceTime = clock.in(backoffSeconds(inARow, 1, LONGEST_DELAY_SECONDS));
  const round = { inARow, upTo: started, replaceTime, reason, message: clipped(`${message} ${next.outlook}`.trim()) };
  return { ...next.status, executors: { ...counted.executors, crashes: round } };
}

/** Until then, a pod that has ended keeps its place. */
function isDue({ clock }: ReconcilePass, { crashes }: ExecutorsStatus, pod: Pod): boolean {
  if (!hasEnded(pod)) return false;
  if (hasCrashed(pod)) return clock.hasPassed(crashes?.replaceTime);
  return disruptionOf(pod) !== undefined || clock.hasPassed(endTimeOf(pod), CLEAN_EXIT_SECONDS);
}

/** The driver would otherwise wait for the heartbeats of a lost executor to lapse. */
function poolUpdates({ pool, executors }: ReconcilePass, { desired }: ExecutorsStatus): Action[] {
  if (!pool) return [];
  const pods = new Map(executors.map((pod) => [numberOf(pod), pod]));
  const gone = pool.executors.flatMap((executor) => {
    const pod = pods.get(numberIn(executor));
    if (pod && !hasEnded(pod)) return [];
    return [{ executor, cause: `its pod ${pod ? (disruptionOf(pod) ?? `ended: ${whyEnded(pod)}`) : 'was deleted'}` }];
  });
  return pool.limit === desired && gone.length === 0 ? [] : [{ kind: 'updatePool', update: { limit: desired, gone } }];
}

export function executorActions(pass: ReconcilePass, template: AttemptTemplate): Action[] {
  const { driver, pool } = pass;
  const { executors: status } = template.job.status ?? {};
  // A pod has its address before it can start, and executors wait for their driver only so long.
  const url = addressOf(driver);
  const pods = pass.executors.filter((pod) => !isDeleted(pod));
  if (!url || !status?.desired || (pool ? pool.isDone : pods.some(hasEnded))) return [];

  const due = pods.filter((pod) => isDue(pass, status, pod));
  const staying = pods.filter((pod) => !isDue(pass, status, pod));
  const live = staying.filter((pod) => !hasEnded(pod)).sort((a, b) => numberOf(b) - numberOf(a));
  // The driver retires any surplus that has started.
  const unwanted = live.filter(isPending).slice(0, Math.max(0, live.length - status.desired));
  const missing = Array.from(
    { length: Math.min(status.desired - staying.length, PODS_PER_PASS) },
    (_, index) => (status.started ?? 0) + index + 1,
  );
  return [
    ...poolUpdates(pass, status),
    ...[...due, ...unwanted].map((pod): Action => ({ kind: 'deletePod', pod })),
    ...missing.map(
      (number): Action => ({ kind: 'create', resource: 'pods', manifest: executorPod(template, number, url) }),
    ),
  ];
}
