// The events of a run. They are the one source of its report, progress and metrics, and are kept as `events.jsonl`.
import type { Failure } from '../../api/errors.ts';
import type { Usage } from '../../api/metrics.ts';
import type { Report } from '../../api/report.ts';
import type { Settings } from '../../api/settings.ts';
import type { ReadCount } from '../io/input/split.ts';
import type { Attempt } from '../scheduler/state.ts';

export const EVENT_LOG_VERSION = 1;

export interface Outcome {
  readonly tables: Report['tables'];
  readonly taskId?: string;
  readonly failure?: Failure;
}

export interface TaskFinished extends Attempt {
  readonly kind: 'taskFinished';
  readonly executor: string;
  readonly seconds: number;
  readonly inputs: readonly ReadCount[];
  /** Not counting broadcasts, which every task reads alike. */
  readonly shuffleRowsRead: number;
  readonly shuffleBytesWritten: number;
  readonly spillBytes: number;
  /** The executor's totals so far. */
  readonly usage: Usage;
}

export type RunEvent =
  | {
      readonly kind: 'runStarted';
      readonly version: number;
      readonly runId: string;
      readonly name: string;
      readonly settings: Settings;
    }
  | { readonly kind: 'executorJoined'; readonly executor: string; readonly slots: number }
  | { readonly kind: 'executorLost'; readonly executor: string; readonly cause: string }
  | {
      readonly kind: 'stageStarted';
      readonly stage: number;
      readonly tasks: number;
      readonly parents: readonly number[];
      readonly steps: readonly string[];
      readonly purpose: string;
    }
  | TaskFinished
  | ({ readonly kind: 'taskFailed'; readonly cause: string } & Attempt)
  | { readonly kind: 'stageFinished'; readonly stage: number }
  | { readonly kind: 'warning'; readonly message: string }
  | ({ readonly kind: 'runFinished'; readonly driverUsage: Usage } & Outcome);

export type TimedEvent = RunEvent & { readonly time: string };

/** The executor id of a driver that works alone. */
export const DRIVER_ID = 'driver';
