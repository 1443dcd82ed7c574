// Where a job's actions take place: on a driver with its executors, or only in thought.

import type { Settings } from '../../api/settings.ts';
import type { WriteSpec } from '../catalog/task-writer.ts';
import type { Kernel } from '../kernel/kernel.ts';
import type { LogicalOf } from '../logical/logical-plan.ts';
import type { StageResult } from '../physical/stage-result.ts';
import type { StageOutput, StageRunner } from '../protocol/stage.ts';
import type { Writing } from '../sdk/dataset/options.ts';
import type { Saved } from './checkpoints.ts';
import type { TableShape } from './result-table.ts';

/** Runs the stage that writes a dataset's rows. */
export type WriteTo = (spec: WriteSpec) => Promise<StageOutput>;

export interface ExecutionContext {
  readonly backend: StageRunner;
  readonly kernel: Kernel;
  readonly settings: Settings;
  readonly signal: AbortSignal;
  warn(message: string, withoutValues?: string): void;
  /** Makes bytes known to the executors, and returns their id. */
  share(bytes: Uint8Array): string;
  /** The same for a file in the driver's scratch folder, which it takes over. Only a site that runs tasks has it. */
  readonly shareFile?: (path: string) => string;
  /** The rows as a script sees them. */
  collect(stored: StageResult): Promise<Record<string, unknown>[]>;
  /** With `settles`, no action is under way. */
  release(stages: readonly number[], settles: boolean): Promise<void>;
  writeTable(table: TableShape, options: Writing, write: WriteTo): Promise<void>;
  /** Finds the node's rows as an earlier run saved them, or saves them now. */
  checkpoint(name: string, node: LogicalOf<'held'>, write: WriteTo): Promise<Saved>;
}
