// The CPU and memory that a job's pods ask for.
import type { JobSpec } from '../../api/analysis-job.ts';
import { settingsOf } from '../../api/settings.ts';
import type { JobStatus } from '../../api/status.ts';
import { bytesOf } from '../../common/memory.ts';
import type { Role } from './identity.ts';
import { type Container, templateOf } from './template.ts';

export interface Claim {
  readonly milliCpu: number;
  readonly memoryBytes: number;
}

export function plus(claim: Claim, other: Claim, times = 1): Claim {
  return {
    milliCpu: claim.milliCpu + times * other.milliCpu,
    memoryBytes: claim.memoryBytes + times * other.memoryBytes,
  };
}

export function milliCpuOf(cpu: string | number): number {
  return Math.round(Number.parseFloat(String(cpu)) * (String(cpu).endsWith('m') ? 1 : 1000));
}

/** Of Quern's own container. */
export function containerClaim(spec: JobSpec, role: Role, { raisedMemory }: JobStatus = {}): Claim {
  const { cores, memoryBytes } = settingsOf(spec)[role];
  return { milliCpu: milliCpuOf(cores), memoryBytes: Math.max(memoryBytes, bytesOf(raisedMemory?.[role] ?? 0)) };
}

type Amounts = Partial<Container['resources']>;

/** As in Kubernetes, a limit stands in for a missing request. */
function claimOf({ requests, limits }: Amounts = {}): Claim {
  const { cpu = 0, memory = 0 } = { ...limits, ...requests };
  return { milliCpu: milliCpuOf(cpu) || 0, memoryBytes: bytesOf(memory) || 0 };
}

/** As the scheduler counts it: all containers that run together, or more if an init container or the pod asks for that. */
export function podClaim(spec: JobSpec, role: Role, status?: JobStatus): Claim {
  const { containers, initContainers, resources, overhead } = templateOf(spec, role);
  const sidecars = [
    ...containers.filter(({ name }) => name !== role),
    ...initContainers.filter(({ restartPolicy }) => restartPolicy === 'Always'),
  ];
  const together = sidecars.reduce((sum, one) => plus(sum, claimOf(one.resources)), containerClaim(spec, role, status));
  const all = [
    together,
    claimOf({ requests: resources?.requests }),
    ...initContainers.map((one) => claimOf(one.resources)),
  ];
  const most = (field: keyof Claim): number => Math.max(...all.map((claim) => claim[field]));
  return plus({ milliCpu: most('milliCpu'), memoryBytes: most('memoryBytes') }, claimOf({ requests: overhead }));
}

export function jobClaim(spec: JobSpec, executors: number, status?: JobStatus): Claim {
  return plus(podClaim(spec, 'driver', status), podClaim(spec, 'executor', status), executors);
}

/** Nothing, unless the job is admitted. */
export function heldBy({ queue }: JobStatus): Claim {
  return { milliCpu: queue?.milliCpu ?? 0, memoryBytes: queue?.memoryBytes ?? 0 };
}
