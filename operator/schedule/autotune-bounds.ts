// Applies an advice's patch to a spec, clamped to the bounds of a schedule's `autotune`.
import { isDeepStrictEqual } from 'node:util';
import type { SpecPatch } from '../../api/advice.ts';
import { templateSpec } from '../../api/analysis-job.ts';
import { MAX_PARALLELISM } from '../../api/limits.ts';
import type { ScheduleSpec } from '../../api/schedule.ts';
import { DEFAULT_MEMORY, settingsOf } from '../../api/settings.ts';
import { bytesOf } from '../../common/memory.ts';

type Amount = string | number;

const sizeOf = (amount: Amount): number => (typeof amount === 'number' ? amount : bytesOf(amount));

export function patched<T extends { readonly tuning?: object | undefined; readonly stream?: object | undefined }>(
  base: T,
  patch: SpecPatch,
): T {
  const { tuning, stream } = patch;
  return {
    ...base,
    ...patch,
    ...(tuning && { tuning: { ...base.tuning, ...tuning } }),
    ...(stream && { stream: { ...base.stream, ...stream } }),
  };
}

/** It moves from `now` towards `wanted`, as far as the bounds let it, and never the other way. */
function towards<T extends Amount>(now: T, wanted: T, { min, max }: { readonly min?: T; readonly max: T }): T {
  const isRising = sizeOf(wanted) > sizeOf(now);
  const [bound, sign]: [T, number] = isRising ? [max, 1] : [min ?? wanted, -1];
  if (sign * sizeOf(bound) <= sign * sizeOf(now)) return now;
  return sign * sizeOf(bound) < sign * sizeOf(wanted) ? bound : wanted;
}

/**
 * Nothing, if the bounds leave no step to take, or if the job would not be valid. What else a piece of advice sets only
 * goes with its step. A stream's limits decide where its batches end, and so its results: they are never tuned.
 */
export function withinBounds(spec: ScheduleSpec, before: SpecPatch, advised: SpecPatch): SpecPatch | undefined {
  const { memory, executors, cores, parallelism } = spec.autotune ?? {};
  const { stream: _, ...change } = advised;
  const template = spec.jobTemplate.spec;
  const job = patched(template, before);
  const first = settingsOf(template);
  const now = settingsOf(job);
  const moves: boolean[] = [];
  const step = <T extends Amount>(from: T, wanted: T | undefined, bounds: { min?: T; max: T }): T | undefined => {
    const to = wanted === undefined ? undefined : towards(from, wanted, bounds);
    if (to !== undefined) moves.push(to !== from);
    return to === from ? undefined : to;
  };
  const steps = {
    memory: step(job.memory ?? DEFAULT_MEMORY, change.memory, {
      min: '512Mi',
      max: template.memory ?? DEFAULT_MEMORY,
      ...memory,
    }),
    executors: step(now.executors, change.executors, { min: 1, max: first.executors, ...executors }),
    cores: step(now.executor.cores, change.cores, { min: 1, max: first.executor.cores, ...cores }),
    parallelism: step(job.parallelism ?? 0, change.parallelism, { min: 1, max: MAX_PARALLELISM, ...parallelism }),
  };
  const bounded: SpecPatch = JSON.parse(JSON.stringify({ ...change, ...steps }));
  const tuned = patched(job, bounded);
  const isStep = moves.length > 0 ? moves.includes(true) : !isDeepStrictEqual(tuned, job);
  return isStep && templateSpec.safeParse(tuned).success ? bounded : undefined;
}

/** The patch without what gives a job less than its template does. */
export function withoutSavings(spec: ScheduleSpec, patch: SpecPatch | undefined): SpecPatch | undefined {
  const { executors, executor } = settingsOf(spec.jobTemplate.spec);
  const floors: Record<string, number> = { executors, cores: executor.cores, memory: executor.memoryBytes };
  const fields = Object.entries(patch ?? {}).filter(([name, value]) => {
    const floor = floors[name];
    return floor === undefined || sizeOf(value as Amount) >= floor;
  });
  return fields.length > 0 ? Object.fromEntries(fields) : undefined;
}
