// The sizing fields of a spec with their defaults. These stay out of the CRD, so a stored job shows only what its author set.
import type { MemoryField } from '../common/errors.ts';

import { bytesOf, type ProcessMemory, processMemory } from '../common/memory.ts';
import type { JobSpec, Serializer } from './analysis-job.ts';
import { DEFAULTS } from './lifecycle-spec.ts';
import { isOnSpark } from './spark-spec.ts';
import { type Tuning, tuningOf } from './tuning-spec.ts';

export interface ProcessSize extends ProcessMemory {
  readonly cores: number;
  readonly slots: number;
}

export interface Settings extends Tuning {
  /** Set if Spark does the work, and the driver only finishes its rows. */
  readonly isOnSpark?: boolean;
  readonly executors: number;
  readonly executor: ProcessSize;
  readonly driver: ProcessSize;
  /** Task slots in the whole job, at its largest. */
  readonly slots: number;
  readonly parallelism: number | undefined;
  readonly serializer: Serializer;
  readonly timeZone: string;
  readonly executorWaitMs: number;
}

export const DEFAULT_MEMORY = '1Gi';

function processSize(cores: number, memory: string, heapShare?: number): ProcessSize {
  return { cores, slots: Math.max(1, Math.floor(cores)), ...processMemory(bytesOf(memory), heapShare) };
}

/** With `autoscale`, the count to start with. */
function executorsOf({ executors, autoscale }: Partial<JobSpec>): number {
  if (!autoscale || executors === 0) return executors ?? 2;
  return Math.min(Math.max(executors ?? 1, autoscale.min ?? 1), autoscale.max);
}

export function settingsOf(spec: Partial<JobSpec>): Settings {
  const driver = { cores: spec.driver?.cores ?? 0.25, memory: spec.driver?.memory ?? '512Mi' };
  if (isOnSpark(spec)) return { ...settingsOf({ ...spec, engine: 'quern', executors: 0, ...driver }), isOnSpark: true };
  const executors = executorsOf(spec);
  const { cores = 1, memory = DEFAULT_MEMORY } = spec;
  const executor = processSize(cores, memory);
  // A script runs in the driver, and collects rows into its heap.
  const alone = processSize(cores, memory, spec.script && 1 / 8);
  const leading = processSize(driver.cores, driver.memory, spec.script && 1 / 4);
  return {
    executors,
    executor,
    driver: executors === 0 ? alone : leading,
    slots: (executors === 0 ? 1 : (spec.autoscale?.max ?? executors)) * executor.slots,
    parallelism: spec.parallelism,
    serializer: spec.serializer ?? 'parquet-lz4',
    timeZone: spec.timeZone ?? 'UTC',
    // The operator's deadline comes first, because it knows the cause.
    executorWaitMs: ((spec.startDeadlineSeconds ?? DEFAULTS.startDeadlineSeconds) + 60) * 1000,
    ...tuningOf(spec.tuning ?? {}, executor.memoryBytes),
  };
}

/** A driver that works alone has the executors' `memory`, except on Spark, where there are none of ours. */
export function driverMemoryField({ executors, isOnSpark }: Settings): MemoryField {
  return executors > 0 || isOnSpark ? 'driver.memory' : 'memory';
}

/** Enough tasks that none takes more than a split's worth, in whole waves over the slots. */
export function tasksFor(bytes: number, { slots, maxSplitBytes }: Settings): number {
  return Math.max(1, Math.ceil(bytes / maxSplitBytes / slots)) * slots;
}
