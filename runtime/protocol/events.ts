// The events of a run. They are the one source of its report, progress and metrics, and are kept as `events.jsonl`.

import type { JobSpec } from '../../api/analysis-job.ts';
import type { Report, StreamFigures } from '../../api/report.ts';
import type { Settings } from '../../api/settings.ts';
import type { TaskTime } from '../../api/task-time.ts';
import type { Failure, MemoryField } from '../../common/errors.ts';
import type { Usage } from '../../common/metrics.ts';
import type { ReadCount } from '../catalog/split.ts';
import type { Attempt } from './block.ts';
import type { CacheReads } from './rpc.ts';
import type { ShownResults } from './shown-results.ts';

export const EVENT_LOG_VERSION = 1;

export interface Outcome {
  readonly tables: Report['tables'];
  readonly taskId?: string;
  readonly accumulators?: Report['accumulators'];
  readonly failure?: Failure;
  /** As in `JobError`. */
  readonly memoryField?: MemoryField | undefined;
  /** The figures of the earlier attempt that did the work, if this one only finished its commit. */
  readonly earlier?: Pick<
    Report,
    'runId' | 'startTime' | 'warnings' | 'warningsWithoutValues' | 'metrics' | 'slowestStages' | 'advice'
  >;
}

export interface TaskFinished extends Attempt {
  readonly kind: 'taskFinished';
  readonly executor: string;
  readonly seconds: number;
  readonly phases?: TaskTime;
  readonly inputs: readonly ReadCount[];
  /** Not counting broadcasts, which every task reads alike. */
  readonly shuffleRowsRead: number;
  readonly shuffleBytesWritten: number;
  readonly spillBytes: number;
  /** Where it found the persisted blocks that it read, if it read any. */
  readonly cacheReads?: CacheReads | undefined;
  /** The executor's totals so far. */
  readonly usage: Usage;
}

export interface Warning {
  readonly message: string;
  /** For a pod's log and a job's status, if `message` quotes the data. */
  readonly withoutValues?: string | undefined;
}

export interface Scan {
  readonly input: string;
  readonly files: number;
  readonly bytes: number;
}

export type DecisionKind =
  | 'oneProcess'
  | 'oneTask'
  | 'inPlace'
  | 'coalesce'
  | 'broadcast'
  | 'shuffleJoin'
  | 'splitHotPartitions'
  | 'spreadAbsentKeys'
  | 'speculate'
  | 'resume';

/** What the engine found in the output of `stages`, or chose because of it. */
export type PlanEvent =
  | {
      readonly kind: 'decision';
      readonly choice: DecisionKind;
      readonly stages: readonly number[];
      readonly message: string;
      /** Of a join that shuffled both: the bytes of the smaller side that it might have broadcast, and the other's. */
      readonly sides?: { readonly repeatable: number; readonly other: number } | undefined;
    }
  | {
      readonly kind: 'computedAgain';
      readonly step: string;
      /** In the script. */
      readonly place: string | undefined;
      readonly times: number;
      /** Of the inputs that it is computed from. */
      readonly bytes: number;
    }
  | {
      readonly kind: 'sparkQuery';
      readonly purpose: string;
      readonly seconds: number;
      readonly rows: number;
      /** Of its largest scan. */
      readonly inputRows: number;
      readonly shuffleBytes: number;
      readonly spillBytes: number;
    }
  /** The job's own rules have left them out. */
  | { readonly kind: 'rowsSkipped'; readonly rows: number }
  | {
      readonly kind: 'hotKeys';
      readonly stage: number;
      readonly rows: number;
      /** Each key as JSON, with an estimate of its rows. */
      readonly keys: readonly { readonly key: string; readonly rows: number }[];
    };

export type RunEvent =
  | PlanEvent
  | { readonly kind: 'cacheEvicted'; readonly executor: string; readonly blocks: readonly string[] }
  | {
      readonly kind: 'runStarted';
      readonly version: number;
      readonly runId: string;
      readonly name: string;
      readonly settings: Settings;
      readonly history?: string | undefined;
    }
  | {
      readonly kind: 'jobBound';
      /** The analysis, or the name that a script gives itself. */
      readonly job: string;
      readonly params: unknown;
      readonly stream?: JobSpec['stream'];
    }
  | ({ readonly kind: 'resultsShown' } & ShownResults)
  | { readonly kind: 'executorLog'; readonly pod: string; readonly text: string; readonly isOomKilled: boolean }
  | { readonly kind: 'executorJoined'; readonly executor: string; readonly slots: number }
  | { readonly kind: 'executorLost'; readonly executor: string; readonly cause: string; readonly isOomKilled: boolean }
  | { readonly kind: 'executorRetired'; readonly executor: string; readonly movedBytes: number }
  | {
      readonly kind: 'stageStarted';
      readonly stage: number;
      readonly tasks: number;
      readonly parents: readonly number[];
      readonly steps: readonly string[];
      readonly purpose: string;
      /** As in `Stage`. */
      readonly joins?: readonly string[];
      readonly table?: string | undefined;
      /** Of its output, if that is a shuffle. */
      readonly partitions?: number | undefined;
      readonly scans?: readonly Scan[];
    }
  | TaskFinished
  | ({ readonly kind: 'taskFailed'; readonly cause: string } & Attempt)
  | { readonly kind: 'stageFinished'; readonly stage: number; readonly rows: number; readonly bytes: number }
  /** The executors may go. What remains is the commit. */
  | { readonly kind: 'workEnded' }
  /** All stages before it belong to this batch. */
  | ({ readonly kind: 'batchFinished' } & StreamFigures)
  /** A stream's figures have changed between two batches. */
  | ({ readonly kind: 'streamChanged' } & StreamFigures)
  | ({ readonly kind: 'warning' } & Warning)
  | ({ readonly kind: 'runFinished'; readonly driverUsage: Usage } & Outcome);

export type TimedEvent = RunEvent & { readonly time: string };
export type EventOf<K extends RunEvent['kind'] = RunEvent['kind']> = Extract<TimedEvent, { kind: K }>;

/** The executor id of a driver that works alone. */
export const DRIVER_ID = 'driver';
