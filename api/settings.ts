// The sizing fields of a spec with their defaults. These stay out of the CRD, so a stored job shows only what its author set.
import type { JobSpec, Serializer } from './analysis-job.ts';
import { bytesOf, MiB } from './memory.ts';

export interface ProcessSize {
  readonly cores: number;
  readonly slots: number;
  readonly memoryBytes: number;
}

export interface Settings {
  readonly executors: number;
  readonly executor: ProcessSize;
  readonly driver: ProcessSize;
  /** Task slots in the whole job. */
  readonly slots: number;
  readonly parallelism: number | undefined;
  readonly serializer: Serializer;
  readonly broadcastBytes: number;
  readonly maxSplitBytes: number;
  readonly timeZone: string;
}

function processSize(cores: number, memory: string): ProcessSize {
  return { cores, slots: Math.max(1, Math.floor(cores)), memoryBytes: bytesOf(memory) };
}

export function settingsOf(spec: Partial<JobSpec>): Settings {
  const executors = spec.executors ?? 2;
  const executor = processSize(spec.cores ?? 1, spec.memory ?? '1Gi');
  const defaultSplit = Math.floor(Math.min(executor.memoryBytes / 8, 256 * MiB));
  return {
    executors,
    executor,
    driver: executors === 0 ? executor : processSize(spec.driver?.cores ?? 0.25, spec.driver?.memory ?? '512Mi'),
    slots: Math.max(executors, 1) * executor.slots,
    parallelism: spec.parallelism,
    serializer: spec.serializer ?? 'parquet-lz4',
    broadcastBytes: bytesOf(spec.tuning?.broadcastThreshold ?? '16Mi'),
    maxSplitBytes: bytesOf(spec.tuning?.maxSplitSize ?? defaultSplit),
    timeZone: spec.timeZone ?? 'UTC',
  };
}
