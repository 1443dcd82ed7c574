// The type of an advice rule, and the helpers that several rules share.

import type { SpecPatch } from '../../../api/advice.ts';
import type { RunMetrics } from '../../../api/report.ts';
import type { Outcome } from '../../protocol/events.ts';
import type { RunView } from '../run-view.ts';
import type { StageSummary } from '../stage-summaries.ts';

export interface AdvisedRun extends RunView, Pick<Outcome, 'failure' | 'memoryField'> {
  readonly metrics: RunMetrics;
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

export const bytesIn = (stages: readonly StageSummary[]): number =>
  stages.reduce((sum, { output }) => sum + (output?.bytes ?? 0), 0);

export function parentsOf({ stages }: AdvisedRun, { parents }: StageSummary): StageSummary[] {
  return stages.filter(({ stage }) => parents.includes(stage));
}
