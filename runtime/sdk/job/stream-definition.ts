// A streaming job's declarations, and the state, counters and watermark that each micro-batch is given.
import { z } from 'zod';
import type { Schema } from '../../logical/unresolved-plan.ts';
import type { Dataset } from '../dataset/dataset.ts';
import type { Expression } from '../dataset/expression.ts';
import { schema, tableName } from '../dataset/options.ts';

/** A table with one row for each key, which lasts from batch to batch. */
export interface StateDefinition {
  readonly key: Schema;
  readonly values?: Schema;
  /** Unless this is false, it is a result table too. */
  readonly output?: boolean;
  /** Whether people may add and delete its rows in the output's database. It then has a key alone. */
  readonly editable?: boolean;
}

export interface StreamDefinition {
  /** The input that arrives. Any other is read whole for each batch. */
  readonly input: string;
  readonly state: Readonly<Record<string, StateDefinition>>;
}

export type Merge = 'sum' | 'min' | 'max';

export interface State {
  /** All its rows, as they are after the changes that have ended. */
  rows(): Dataset;
  /**
   * Merges rows into those of the same key: each value by `sum`, unless `how` names another way. It gives the rows that
   * changed, with each earlier value as `NAME_before`.
   */
  add(rows: Dataset, how?: Readonly<Record<string, Merge>>): Promise<Dataset>;
  /** Replaces the rows of these keys. */
  put(rows: Dataset): Promise<void>;
  /** Deletes the rows of these keys, from the results too. */
  remove(keys: Dataset): Promise<void>;
  /** Frees the rows that meet the condition, which stay in the results. It reads the whole state, so do it seldom. */
  close(condition: Expression): Promise<void>;
}

export type SetAsideKind = 'skipped' | 'late';

export interface Batch {
  /** From 1. */
  readonly number: number;
  /** A few values that last from batch to batch, such as a watermark. They are kept as JSON. */
  readonly memo: Record<string, unknown>;
  state(name: string): State;
  /**
   * Keeps and counts rows of the input that the job finds bad, or too late. `pick` is given the input with one more column,
   * `_quern_source`, and returns those rows. The result is their number.
   */
  setAside(kind: SetAsideKind, cause: string, pick: (rows: Dataset) => Dataset): Promise<number>;
  /** Adds to the same counts, and keeps no row. */
  count(kind: SetAsideKind, rows: number): void;
  /**
   * Takes the batch's newest event time, as text that sorts as times do. It gives the newest time of all batches for
   * which no input that had arrived by then still waits, and so the time to close windows by.
   */
  watermark(newest?: string | null): string | undefined;
}

const state = z
  .strictObject({
    key: schema,
    values: z.record(z.string(), z.string()).optional(),
    output: z.boolean().optional(),
    editable: z.boolean().optional(),
  })
  .refine(
    ({ editable, values = {} }) => !editable || Object.keys(values).length === 0,
    'is editable, and so can have no values',
  )
  .refine(({ editable, output }) => !editable || output !== false, 'is editable, and so must be an output');

export const streamDefinition = z.strictObject({ input: z.string(), state: z.record(tableName, state) });
