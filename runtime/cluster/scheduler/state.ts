// The scheduler's state, the events that change it and the commands that it gives.

import type { Failure, FailureReason } from '../../../common/errors.ts';
import type { Attempt } from '../../protocol/block.ts';

export type TaskFault =
  /** The job or its data is wrong, so another try would fail too. */
  | { readonly kind: 'user'; readonly failure: Failure; readonly stack?: string | undefined }
  | { readonly kind: 'machine'; readonly message: string; readonly reason?: FailureReason | undefined }
  /** The output of `producer` could not be read. */
  | { readonly kind: 'fetch'; readonly message: string; readonly producer: Attempt };

export interface TaskOutline {
  /** A name for the data that it leaves behind or finds ready. A query's tasks that share one prefer one executor. */
  readonly affinity?: string | undefined;
  /** The same for data that outlasts the query, as a stream's state does. */
  readonly home?: string | undefined;
  /** The task whose output is most of its input. It prefers an executor that holds that. */
  readonly near?: { readonly stage: number; readonly task: number } | undefined;
}

export interface StageOutline {
  /** No two stages of a pool share one, so it also says whose an attempt or a block is. */
  readonly id: number;
  readonly query: number;
  readonly parents: readonly number[];
  readonly tasks: readonly TaskOutline[];
  /**
   * A `shuffle` is lost with its executor. So is a `cache`, which may also be evicted, and is worth waiting for. `files`
   * outlast their executor, and so do `effects`, whose tasks never run twice at once.
   */
  readonly output: 'shuffle' | 'cache' | 'files' | 'effects';
}

export type SchedulerEvent =
  | { readonly kind: 'heartbeat'; readonly executor: string; readonly slots: number }
  | { readonly kind: 'executorLost'; readonly executor: string; readonly cause: string }
  /** While it drains, it gets no task. */
  | { readonly kind: 'executorDrains'; readonly executor: string; readonly isDraining: boolean }
  | { readonly kind: 'stageSubmitted'; readonly stage: StageOutline }
  | { readonly kind: 'taskSucceeded'; readonly id: Attempt }
  | { readonly kind: 'taskFailed'; readonly id: Attempt; readonly fault: TaskFault }
  /** The driver itself could not read this output, and waits for its stage again. */
  | { readonly kind: 'resultLost'; readonly id: Attempt; readonly cause: string }
  | { readonly kind: 'outputCopied'; readonly id: Attempt; readonly executor: string }
  | { readonly kind: 'outputEvicted'; readonly id: Attempt; readonly executor: string }
  /** Its output is deleted. It runs again if something still turns out to need it. */
  | { readonly kind: 'stageReleased'; readonly stage: number }
  /** Its stages are dropped, and the slots of its attempts are free. The sender cancels those attempts. */
  | { readonly kind: 'queryCancelled'; readonly query: number }
  | { readonly kind: 'tick' };

export type Command =
  | { readonly kind: 'launch'; readonly id: Attempt; readonly executor: string }
  /** This attempt is its task's winner. No other attempt's output or figures count. */
  | { readonly kind: 'accept'; readonly id: Attempt; readonly executor: string }
  | { readonly kind: 'retry'; readonly id: Attempt; readonly cause: string }
  /** Says why the launch that follows gives a task a second attempt at once. */
  | { readonly kind: 'speculate'; readonly id: Attempt; readonly runningMs: number; readonly medianMs: number }
  /** Another attempt of its task has won. */
  | { readonly kind: 'cancel'; readonly id: Attempt }
  | { readonly kind: 'finishStage'; readonly stage: number }
  | { readonly kind: 'dropExecutor'; readonly executor: string; readonly cause: string }
  /** Fails one query and cancels its attempts. Their slots are free already, and its stages are dropped. */
  | { readonly kind: 'fail'; readonly query: number; readonly failure: Failure; readonly stack?: string | undefined };

export interface RunningAttempt {
  readonly attempt: number;
  readonly executor: string;
  readonly since: number;
}

/** It is pending while it has neither a run nor a winner. A report from any other attempt is stale. */
export interface TaskState extends TaskOutline {
  attempts: number;
  runs: readonly RunningAttempt[];
  winner: { readonly attempt: number; holders: readonly string[] } | undefined;
  /** The executor of each attempt that failed. */
  readonly failedOn: string[];
  /** Its last failure of a known kind. A full disk can also hang an executor, which then shows only as lost. */
  diagnosis?: Failure;
  notBefore: number;
}

export interface StageState extends Omit<StageOutline, 'tasks'> {
  readonly tasks: readonly TaskState[];
  readonly pending: Set<number>;
  readonly running: Set<number>;
  done: number;
  /** Of its winners, in milliseconds. */
  readonly durations: number[];
  /** Since when a free slot has been passed over, with no task of the stage starting beside its data. */
  waitingSince: number | undefined;
}

export interface ExecutorState {
  free: number;
  lastSeen: number;
  isDraining: boolean;
}

export interface QueryState {
  /** The stages that it waits for. A lost output is computed again only if one of them needs it. */
  readonly awaited: Set<number>;
  /** The executor that last ran a task of each affinity. */
  readonly affinities: Map<string, string>;
  /** The slots that its attempts hold. */
  slots: number;
  /** The scheduler's count of launches when it last got a slot. */
  lastLaunch: number;
  starvedSince: number | undefined;
}

export interface SchedulerLimits {
  readonly taskRetries: number;
  readonly heartbeatTimeoutMs: number;
  readonly localityWaitMs: number;
  /** How long work may wait with no executor at all. */
  readonly executorWaitMs: number;
  readonly speculation: boolean;
}

export interface SchedulerState {
  readonly limits: SchedulerLimits;
  readonly stages: Map<number, StageState>;
  readonly queries: Map<number, QueryState>;
  readonly executors: Map<string, ExecutorState>;
  /** The executor that last ran a task of each home. */
  readonly homes: Map<string, string>;
  launches: number;
  lastTick: number | undefined;
}

export function queryOf({ queries }: SchedulerState, stage: StageState): QueryState {
  return queries.get(stage.query) as QueryState;
}

export function initialState(limits: SchedulerLimits): SchedulerState {
  return {
    limits,
    stages: new Map(),
    queries: new Map(),
    executors: new Map(),
    homes: new Map(),
    launches: 0,
    lastTick: undefined,
  };
}
