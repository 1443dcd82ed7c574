// What a rule of the adviser is, and what several of them need.
import type { SpecPatch } from '../../../api/advice.ts';
import type { RunMetrics } from '../../../api/report.ts';
import type { Failure } from '../../../common/errors.ts';
import { MiB } from '../../../common/memory.ts';
import type { RunView } from '../run-view.ts';
import type { StageSummary } from '../stage-summaries.ts';

export interface AdvisedRun extends RunView {
  readonly metrics: RunMetrics;
  readonly failure: Failure | undefined;
}

export interface Finding {
  readonly message: string;
  readonly patch?: SpecPatch;
}

/** It finds nothing in a healthy run. */
export type AdviceCheck = (run: AdvisedRun) => Finding | undefined;

export const isAutoscaled = ({ slots, executors, executor }: AdvisedRun['settings']): boolean =>
  slots !== Math.max(executors, 1) * executor.slots;

export const nameOf = ({ stage, purpose }: StageSummary): string => `stage ${stage} (${purpose})`;

export const sentence = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);

export const percent = (share: number): string => `${Math.round(100 * share)}%`;

export function largest<T>(items: readonly T[], size: (item: T) => number): T | undefined {
  return items.reduce<T | undefined>(
    (top, item) => (top === undefined || size(item) > size(top) ? item : top),
    undefined,
  );
}

export function parentsOf({ stages }: AdvisedRun, { parents }: StageSummary): StageSummary[] {
  return stages.filter(({ stage }) => parents.includes(stage));
}

/** Rounded up to a multiple of `step`, as a manifest writes it. */
export function sizeOf(bytes: number, step = MiB): string {
  const mebibytes = (Math.ceil(bytes / step) * step) / MiB;
  return mebibytes % 1024 === 0 ? `${mebibytes / 1024}Gi` : `${mebibytes}Mi`;
}
