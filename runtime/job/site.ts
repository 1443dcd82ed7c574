// Where a job's actions take place: on a driver with its executors, or only in thought.
import type { Settings } from '../../api/settings.ts';
import type { Writing } from '../dataset/options.ts';
import type { Saved } from '../io/output/checkpoints.ts';
import type { TableShape } from '../io/output/result-table.ts';
import type { Kernel } from '../kernel/kernel.ts';
import type { NodeOf } from '../plan/node.ts';
import type { Backend, FileSink, StageOutput } from '../planner/stage.ts';
import type { Stored } from '../planner/stored.ts';

/** Runs the stage that writes a dataset's files. */
export type WriteTo = (sink: FileSink) => Promise<StageOutput>;

export interface Site {
  readonly backend: Backend;
  readonly kernel: Kernel;
  readonly settings: Settings;
  readonly signal: AbortSignal;
  warn(message: string, withoutValues?: string): void;
  /** Makes bytes known to the executors, and returns their id. */
  share(bytes: Uint8Array): string;
  /** The same for a file in the driver's scratch folder, which it takes over. Only a site that runs tasks has it. */
  readonly shareFile?: (path: string) => string;
  /** The rows as a script sees them. */
  collect(stored: Stored): Promise<Record<string, unknown>[]>;
  /** With `settles`, no action is under way. */
  release(stages: readonly number[], settles: boolean): Promise<void>;
  writeTable(table: TableShape, options: Writing, write: WriteTo): Promise<void>;
  /** Finds the node's rows as an earlier run saved them, or saves them now. */
  checkpoint(name: string, node: NodeOf<'held'>, write: WriteTo): Promise<Saved>;
}
