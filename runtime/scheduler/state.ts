// The scheduler's state, the events that change it and the commands that it gives.
import type { Failure } from '../../api/errors.ts';

export interface Attempt {
  readonly stage: number;
  readonly task: number;
  readonly attempt: number;
}

export type Fault =
  /** The job or its data is wrong, so another try would fail too. */
  | { readonly kind: 'user'; readonly failure: Failure }
  | { readonly kind: 'machine'; readonly message: string }
  /** The output of `producer` could not be read. */
  | { readonly kind: 'fetch'; readonly message: string; readonly producer: Attempt };

export interface StageOutline {
  readonly id: number;
  readonly parents: readonly number[];
  /** For each task, a name for the data that it leaves behind or finds ready. Tasks that share one prefer one executor. */
  readonly affinities: readonly (string | undefined)[];
}

export type SchedulerEvent =
  | { readonly kind: 'heartbeat'; readonly executor: string; readonly slots: number }
  | { readonly kind: 'executorLost'; readonly executor: string; readonly cause: string }
  | { readonly kind: 'stageSubmitted'; readonly stage: StageOutline }
  | { readonly kind: 'taskSucceeded'; readonly id: Attempt }
  | { readonly kind: 'taskFailed'; readonly id: Attempt; readonly fault: Fault }
  /** The driver itself could not read this output, and waits for its stage again. */
  | { readonly kind: 'resultLost'; readonly id: Attempt; readonly cause: string }
  | { readonly kind: 'tick' };

export type Command =
  | { readonly kind: 'launch'; readonly id: Attempt; readonly executor: string }
  /** This attempt is its task's winner. No other attempt's output or figures count. */
  | { readonly kind: 'accept'; readonly id: Attempt; readonly executor: string }
  | { readonly kind: 'retry'; readonly id: Attempt; readonly cause: string }
  | { readonly kind: 'finishStage'; readonly stage: number }
  | { readonly kind: 'dropExecutor'; readonly executor: string; readonly cause: string }
  | { readonly kind: 'fail'; readonly failure: Failure };

export interface TaskState {
  status: 'pending' | 'running' | 'done';
  /** The latest one. Reports from any other are stale. */
  attempt: number;
  /** The executor of each attempt that failed. */
  readonly failedOn: (string | undefined)[];
  executor: string | undefined;
}

export interface StageState extends StageOutline {
  readonly tasks: readonly TaskState[];
  readonly pending: Set<number>;
  done: number;
}

export interface ExecutorState {
  free: number;
  lastSeen: number;
}

export interface Limits {
  /** Tries of one task. */
  readonly maxFailures: number;
  readonly heartbeatTimeoutMs: number;
  /** How long work may wait with no executor at all. */
  readonly executorWaitMs: number;
}

export const DEFAULT_LIMITS: Limits = { maxFailures: 4, heartbeatTimeoutMs: 30_000, executorWaitMs: 600_000 };

export interface SchedulerState {
  readonly limits: Limits;
  readonly stages: Map<number, StageState>;
  /** The stages that someone waits for. A lost output is computed again only if one of them needs it. */
  readonly awaited: Set<number>;
  readonly executors: Map<string, ExecutorState>;
  /** The executor that last ran a task of each affinity. */
  readonly homes: Map<string, string>;
  starvedSince: number | undefined;
  hasFailed: boolean;
}

export function initialState(limits: Limits = DEFAULT_LIMITS): SchedulerState {
  return {
    limits,
    stages: new Map(),
    awaited: new Set(),
    executors: new Map(),
    homes: new Map(),
    starvedSince: undefined,
    hasFailed: false,
  };
}
