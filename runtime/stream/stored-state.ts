// A state as a commit describes it. This is part of the checkpoint's format.
import { z } from 'zod';
import { columnSchema } from '../kernel/sql.ts';

/**
 * Rows of one state with no key twice, in a Parquet file for each partition that has any. Their columns go by position:
 * the key, the values, and whether the key is deleted. Of the runs that hold a key, the last one counts.
 */
const run = z.object({
  rows: z.number(),
  files: z.array(z.object({ name: z.string(), bytes: z.number(), partition: z.int() })),
});
export type Run = z.output<typeof run>;
export type RunFile = Run['files'][number];

export const storedState = z.object({
  key: z.array(columnSchema).readonly(),
  values: z.array(columnSchema).readonly(),
  /** All its runs deal keys to this many partitions alike. By which hash is not part of the format. */
  partitions: z.int(),
  runs: z.array(run).readonly(),
  /** What the batch changed, for MySQL. */
  changes: z.array(run).readonly(),
  /** Closed rows that the result files may not have yet, and the number of those that they do have. */
  closed: z.array(run.extend({ label: z.string() })).readonly(),
  archivedRows: z.number(),
});
export type StoredState = z.output<typeof storedState>;

export function filesIn(states: Readonly<Record<string, StoredState>>): RunFile[] {
  return Object.values(states).flatMap(({ runs, changes, closed }) =>
    [...runs, ...changes, ...closed].flatMap(({ files }) => files),
  );
}
