// Resizes an admitted job, in executors or in memory after an OOM kill, within its queue's quota.
import { DEFAULTS } from '../../api/lifecycle-spec.ts';
import type { JobStatus } from '../../api/status.ts';
import { bytesOf, MiB } from '../../common/memory.ts';
import { counted } from '../../common/words.ts';
import { isDeleted } from '../kube/objects.ts';
import type { PodRole } from '../pods/identity.ts';
import {
  containerRequest,
  jobRequest,
  plus,
  podRequest,
  type ResourceRequest,
  reservedBy,
} from '../pods/resource-requests.ts';
import { hasEnded } from '../pods/state.ts';
import type { ReconcilePass } from './observation.ts';

const GROWTH = 1.5;
const LOOK_AGAIN_SECONDS = 2;

/** The most that the job may hold. */
const allowance = ({ admission, job }: ReconcilePass): ResourceRequest =>
  plus(admission.available, reservedBy(job.status ?? {}));

/** An executor that is retiring still counts. */
function withReservation({ spec, executors }: ReconcilePass, status: JobStatus): JobStatus {
  const live = executors.filter((pod) => !hasEnded(pod) && !isDeleted(pod)).length;
  const request = jobRequest(spec, Math.max(status.executors?.desired ?? 0, live), status);
  return { ...status, queue: { name: spec.queue ?? DEFAULTS.queue, ...request } };
}

/** A job keeps what it has, even in a queue whose limits were lowered. */
export function sizedFor(pass: ReconcilePass, status: JobStatus, wanted: number): JobStatus {
  const { spec, clock } = pass;
  const room = plus(allowance(pass), podRequest(spec, 'driver', status), -1);
  const each = podRequest(spec, 'executor', status);
  const affordable = Math.floor(Math.min(room.milliCpu / each.milliCpu, room.memoryBytes / each.memoryBytes));
  const desired = Math.min(wanted, Math.max(affordable, status.executors?.desired ?? 0));
  const sized = withReservation(pass, { ...status, executors: status.executors && { ...status.executors, desired } });
  if (desired === wanted) return sized;
  clock.lookAgainIn(LOOK_AGAIN_SECONDS);
  return { ...sized, message: `The queue ${sized.queue?.name} has room for ${counted(desired, 'executor')} only.` };
}

/** The field that caps a role's memory. A driver that works alone is the job's executor. */
function capOf({ spec }: ReconcilePass, role: PodRole): { field: string; bytes: number } {
  const capped = spec.executors === 0 && !spec.driver?.maxMemory ? 'executor' : role;
  const bytes = bytesOf(spec[capped]?.maxMemory ?? 2 * containerRequest(spec, role).memoryBytes);
  return { field: `${capped}.maxMemory`, bytes };
}

/** After an out-of-memory kill. `outlook` says what comes of it. */
export function withMoreMemory(
  pass: ReconcilePass,
  status: JobStatus,
  role: PodRole,
): { status: JobStatus; outlook: string } {
  const had = containerRequest(pass.spec, role, status).memoryBytes;
  const spare = allowance(pass).memoryBytes - reservedBy(withReservation(pass, status)).memoryBytes;
  const pods = role === 'driver' ? 1 : Math.max(status.executors?.desired ?? 1, pass.executors.length);
  const cap = capOf(pass, role);
  const mebibytes = Math.floor(Math.min(had * GROWTH, cap.bytes, had + spare / pods) / MiB);
  if (mebibytes * MiB <= had) {
    const limit = had + MiB > cap.bytes ? `Raise ${cap.field}.` : 'Its queue has no room for more.';
    return { status, outlook: `It had ${Math.round(had / MiB)}Mi. ${limit}` };
  }
  const raisedMemory = { ...status.raisedMemory, [role]: `${mebibytes}Mi` };
  const field = memoryFieldOf(pass, role);
  const outlook = `It had ${Math.round(had / MiB)}Mi, so ${field} is raised to ${mebibytes}Mi for this run.`;
  return { status: withReservation(pass, { ...status, raisedMemory }), outlook };
}

export function memoryFieldOf({ spec }: ReconcilePass, role: PodRole): string {
  return role === 'driver' && spec.executors !== 0 ? 'driver.memory' : 'memory';
}
