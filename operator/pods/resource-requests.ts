// The CPU and memory requests of a job's pods.
import type { JobSpec } from '../../api/analysis-job.ts';
import { settingsOf } from '../../api/settings.ts';
import type { JobStatus } from '../../api/status.ts';
import { bytesOf } from '../../common/memory.ts';
import type { PodRole } from './identity.ts';
import { type Container, templateOf } from './template.ts';

export interface ResourceRequest {
  readonly milliCpu: number;
  readonly memoryBytes: number;
}

export function plus(request: ResourceRequest, other: ResourceRequest, times = 1): ResourceRequest {
  return {
    milliCpu: request.milliCpu + times * other.milliCpu,
    memoryBytes: request.memoryBytes + times * other.memoryBytes,
  };
}

export function milliCpuOf(cpu: string | number): number {
  return Math.round(Number.parseFloat(String(cpu)) * (String(cpu).endsWith('m') ? 1 : 1000));
}

/** Of Quern's own container. */
export function containerRequest(spec: JobSpec, role: PodRole, { raisedMemory }: JobStatus = {}): ResourceRequest {
  const { cores, memoryBytes } = settingsOf(spec)[role];
  return { milliCpu: milliCpuOf(cores), memoryBytes: Math.max(memoryBytes, bytesOf(raisedMemory?.[role] ?? 0)) };
}

type Amounts = Partial<Container['resources']>;

/** As in Kubernetes, a limit stands in for a missing request. */
function requestOf({ requests, limits }: Amounts = {}): ResourceRequest {
  const { cpu = 0, memory = 0 } = { ...limits, ...requests };
  return { milliCpu: milliCpuOf(cpu) || 0, memoryBytes: bytesOf(memory) || 0 };
}

/** As the scheduler counts it: all containers that run together, or more if an init container or the pod asks for that. */
export function podRequest(spec: JobSpec, role: PodRole, status?: JobStatus): ResourceRequest {
  const { containers, initContainers, resources, overhead } = templateOf(spec, role);
  const sidecars = [
    ...containers.filter(({ name }) => name !== role),
    ...initContainers.filter(({ restartPolicy }) => restartPolicy === 'Always'),
  ];
  const together = sidecars.reduce(
    (sum, one) => plus(sum, requestOf(one.resources)),
    containerRequest(spec, role, status),
  );
  const all = [
    together,
    requestOf({ requests: resources?.requests }),
    ...initContainers.map((one) => requestOf(one.resources)),
  ];
  const most = (field: keyof ResourceRequest): number => Math.max(...all.map((request) => request[field]));
  return plus({ milliCpu: most('milliCpu'), memoryBytes: most('memoryBytes') }, requestOf({ requests: overhead }));
}

export function jobRequest(spec: JobSpec, executors: number, status?: JobStatus): ResourceRequest {
  return plus(podRequest(spec, 'driver', status), podRequest(spec, 'executor', status), executors);
}

/** Nothing, unless the job is admitted. */
export function reservedBy({ queue }: JobStatus): ResourceRequest {
  return { milliCpu: queue?.milliCpu ?? 0, memoryBytes: queue?.memoryBytes ?? 0 };
}
