// Which executors hold the outputs that the job may still read.
import type { Attempt, SchedulerState, StageState } from './state.ts';

/** A finished task's blocks. */
export interface Holding {
  readonly id: Attempt;
  readonly holders: readonly string[];
}

export function liesOnExecutors({ output }: StageState): boolean {
  return output === 'shuffle' || output === 'cache';
}

export function holdingsOf(state: SchedulerState, isWanted: (stage: number) => boolean = () => true): Holding[] {
  const stages = [...state.stages.values()].filter((stage) => liesOnExecutors(stage) && isWanted(stage.id));
  return stages.flatMap(({ id: stage, tasks }) =>
    tasks.flatMap(({ winner }, task) =>
      winner ? [{ id: { stage, task, attempt: winner.attempt }, holders: winner.holders }] : [],
    ),
  );
}
