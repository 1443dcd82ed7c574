// Which executors hold the outputs that the job may still read.

import type { Attempt } from '../../protocol/block.ts';
import type { SchedulerState, StageState } from './state.ts';

/** A finished task's blocks. */
export interface OutputLocation {
  readonly id: Attempt;
  readonly holders: readonly string[];
}

export function isOnExecutors({ output }: StageState): boolean {
  return output === 'shuffle' || output === 'cache';
}

export function outputLocations(
  state: SchedulerState,
  isWanted: (stage: number) => boolean = () => true,
): OutputLocation[] {
  const stages = [...state.stages.values()].filter((stage) => isOnExecutors(stage) && isWanted(stage.id));
  return stages.flatMap(({ id: stage, tasks }) =>
    tasks.flatMap(({ winner }, task) =>
      winner ? [{ id: { stage, task, attempt: winner.attempt }, holders: winner.holders }] : [],
    ),
  );
}
