// The messages between an executor and its worker threads.
import type { Thrown } from '../../../common/errors.ts';
import type { Heap } from '../../../common/metrics.ts';
import type { Additions, UdfCall } from '../../protocol/udf-call.ts';
import type { TaskInfo } from '../../sdk/dataset/functions.ts';

export interface WorkerRequest {
  readonly call: Pick<UdfCall, 'step' | 'combine' | 'input'>;
  readonly task: TaskInfo;
  readonly scriptPath: string;
  /** The files of the broadcast values, by id. */
  readonly sharedPaths: Readonly<Record<string, string>>;
  readonly inputPath: string;
  readonly outputPath: string;
}

export interface WorkerResult {
  readonly kind: 'done';
  readonly rows: number;
  readonly additions: Additions;
  /** The thread's garbage collections since its last reply, in seconds. */
  readonly pauses: readonly number[];
  readonly heap: Heap;
}

export type WorkerReply = WorkerResult | ({ readonly kind: 'user' | 'machine' } & Thrown);
