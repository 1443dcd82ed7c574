// The executors' side of a sink, as DataWriter in Spark's DataSource V2. Each attempt of a task writes where no reader
// looks, and returns a commit message. The driver commits the winner's message, and aborts those of all other attempts.

import { z } from 'zod';
import type { Kernel } from '../kernel/kernel.ts';
import type { StatementTime } from '../kernel/profile.ts';
import type { Sql } from '../kernel/sql.ts';

/** A stage's sink that outlasts the executors. Only its writer reads `payload`, which is JSON. */
export const writeSpec = z.object({
  kind: z.literal('write'),
  /** With none, the engine writes files of its own, such as a checkpoint's. */
  connector: z.string().optional(),
  payload: z.unknown(),
});
export type WriteSpec = z.output<typeof writeSpec>;

export interface WriteTask {
  readonly kernel: Kernel;
  readonly payload: unknown;
  /** The task's number in its stage. */
  readonly partition: number;
  /** Unique in the run. */
  readonly attempt: string;
  /** For temporary files. It is deleted when the task has ended. */
  readonly scratch: string;
  readonly signal: AbortSignal;
}

export interface TaskWriteResult {
  /** JSON, which only the sink reads. */
  readonly message: unknown;
  readonly rows: number;
  readonly bytes: number;
  readonly spillBytes: number;
  readonly statement: StatementTime;
}

export interface TaskWriter {
  /** An attempt that fails cleans up after itself. */
  write(rows: Sql, task: WriteTask): Promise<TaskWriteResult>;
  /** On the driver, for attempts that lost and for stages that never finished. */
  abort(payload: unknown, messages: readonly unknown[], scratch: string): Promise<void>;
}
