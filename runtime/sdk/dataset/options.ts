// The options of the Dataset API. Nothing checks a script's types before it runs, so each is checked here.

import { z } from 'zod';
import { fileFormat } from '../../../api/output-spec.ts';
import { messageOf, scriptFailed } from '../../../common/errors.ts';
import { validate } from '../../../common/validate.ts';
import type { persistOptions } from '../../protocol/persistence.ts';
import type { Expression } from './expression.ts';

/** `what` is how the script knows it, such as `top's limit`. */
export function checked<S extends z.ZodType>(schema: S, value: unknown, what: string): z.output<S> {
  try {
    return validate(schema, value, what);
  } catch (error) {
    scriptFailed(messageOf(error));
  }
}

export const count = z.int().min(0);
export const partitionCount = z.int().min(1).max(10_000);
export const names = z.array(z.string()).readonly();
export const schema = z
  .record(z.string(), z.string())
  .refine((types) => Object.keys(types).length > 0, 'needs a column');
export const order = z
  .array(z.union([z.string(), z.object({ column: z.string(), descending: z.boolean() })]))
  .readonly();
export const someOrder = order.refine((keys) => keys.length > 0, 'needs a column');

/** It names a file or a folder. */
export const tableName = z
  .string()
  .regex(
    /^[\p{L}\p{N}][\p{L}\p{N}_-]{0,63}$/u,
    'must be up to 64 letters, digits, "_" and "-", and begin with neither of those two',
  );

export const topOptions = z.strictObject({
  by: someOrder,
  /** Takes the top rows of each group of these columns. */
  per: names.default([]),
  /** Adds a column of this name with each row's place, from 1. */
  rank: z.string().optional(),
  /** Says that the top rows of all groups fit in a task's memory, which is several times quicker. */
  fewGroups: z.boolean().optional(),
});
export type TopOptions = z.input<typeof topOptions>;

export const sampleOptions = z.strictObject({
  seed: z.int().min(0).default(0),
  /** Keeps or drops all rows that agree on these columns together, whatever the job's settings. */
  by: names.default([]),
});
export type SampleOptions = z.input<typeof sampleOptions>;

export type PersistOptions = z.input<typeof persistOptions>;

export const writeOptions = z
  .strictObject({
    /** By default that of the manifest's `output`. */
    format: fileFormat.optional(),
    /** A folder `COLUMN=VALUE` for each value of these columns, as in Hive. */
    partitionBy: names.default([]),
    /** By default, a partitioned table keeps the partitions that the dataset has no rows for. `overwrite` replaces all. */
    mode: z.enum(['overwrite', 'overwritePartitions']).optional(),
  })
  .refine(
    ({ mode, partitionBy }) => mode !== 'overwritePartitions' || partitionBy.length > 0,
    'need partitionBy for the mode overwritePartitions',
  );
export type WriteOptions = z.input<typeof writeOptions>;
export type ResolvedWriteOptions = z.output<typeof writeOptions>;

export const joinType = z.enum(['inner', 'left', 'right', 'full', 'semi', 'anti']);

export const joinOptions = z.strictObject({
  /** Names that both sides have, or a map from this side's names to the other's. */
  keys: z.union([names, z.record(z.string(), z.string())]).default([]),
  /** A further condition on the columns of both sides. */
  where: z.custom<Expression>().optional(),
  /** Whether a NULL key matches another. */
  nullsMatch: z.boolean().default(false),
});
export type JoinOn = readonly string[] | z.input<typeof joinOptions>;
