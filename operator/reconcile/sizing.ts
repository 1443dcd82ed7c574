// Lets an admitted job grow, in executors or in memory, as far as its queue has room.
import { DEFAULTS } from '../../api/lifecycle-spec.ts';
import type { JobStatus } from '../../api/status.ts';
import { bytesOf, MiB } from '../../common/memory.ts';
import { counted } from '../../common/words.ts';
import { isDeleted } from '../kube/objects.ts';
import { type Claim, containerClaim, heldBy, jobClaim, plus, podClaim } from '../pods/claims.ts';
import type { Role } from '../pods/identity.ts';
import { hasEnded } from '../pods/state.ts';
import type { Pass } from './observation.ts';

const GROWTH = 1.5;
const LOOK_AGAIN_SECONDS = 2;

/** The most that the job may hold. */
const allowance = ({ standing, job }: Pass): Claim => plus(standing.room, heldBy(job.status ?? {}));

/** An executor that is retiring still counts. */
function withClaim({ spec, executors }: Pass, status: JobStatus): JobStatus {
  const live = executors.filter((pod) => !hasEnded(pod) && !isDeleted(pod)).length;
  const claim = jobClaim(spec, Math.max(status.executors?.desired ?? 0, live), status);
  return { ...status, queue: { name: spec.queue ?? DEFAULTS.queue, ...claim } };
}

/** A job keeps what it has, even in a queue whose limits were lowered. */
export function sizedFor(pass: Pass, status: JobStatus, wanted: number): JobStatus {
  const { spec, clock } = pass;
  const room = plus(allowance(pass), podClaim(spec, 'driver', status), -1);
  const each = podClaim(spec, 'executor', status);
  const affordable = Math.floor(Math.min(room.milliCpu / each.milliCpu, room.memoryBytes / each.memoryBytes));
  const desired = Math.min(wanted, Math.max(affordable, status.executors?.desired ?? 0));
  const sized = withClaim(pass, { ...status, executors: status.executors && { ...status.executors, desired } });
  if (desired === wanted) return sized;
  clock.lookAgainIn(LOOK_AGAIN_SECONDS);
  return { ...sized, message: `The queue ${sized.queue?.name} has room for ${counted(desired, 'executor')} only.` };
}

/** The field that caps a role's memory. A driver that works alone is the job's executor. */
function capOf({ spec }: Pass, role: Role): { field: string; bytes: number } {
  const capped = spec.executors === 0 && !spec.driver?.maxMemory ? 'executor' : role;
  const bytes = bytesOf(spec[capped]?.maxMemory ?? 2 * containerClaim(spec, role).memoryBytes);
  return { field: `${capped}.maxMemory`, bytes };
}

/** After an out-of-memory kill. `outlook` says what comes of it. */
export function withMoreMemory(pass: Pass, status: JobStatus, role: Role): { status: JobStatus; outlook: string } {
  const had = containerClaim(pass.spec, role, status).memoryBytes;
  const spare = allowance(pass).memoryBytes - heldBy(withClaim(pass, status)).memoryBytes;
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
  return { status: withClaim(pass, { ...status, raisedMemory }), outlook };
}

export function memoryFieldOf({ spec }: Pass, role: Role): string {
  return role === 'driver' && spec.executors !== 0 ? 'driver.memory' : 'memory';
}
