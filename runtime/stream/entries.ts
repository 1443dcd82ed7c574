// The entries of a stream's log. They are a stored format.
import { z } from 'zod';
import { columnSchema } from '../kernel/sql.ts';

export const STREAM_VERSION = 1;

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

const storedState = z.object({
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

/** By topic and partition. Offsets are text, since they have 64 bits. */
const offsets = z.record(z.string(), z.record(z.string(), z.string()));

const position = z.discriminatedUnion('kind', [
  /** By a digest of each file's path: how far it is read, the size that it had then, whether that was all, its stamp and its head. */
  z.object({
    kind: z.literal('files'),
    path: z.string(),
    seen: z.record(z.string(), z.tuple([z.number(), z.number(), z.boolean(), z.string(), z.string()])),
  }),
  z.object({ kind: z.literal('kafka'), offsets }),
  z.object({ kind: z.literal('mock') }),
]);
export type Position = z.output<typeof position>;

/** Bytes of text, or with `isRows` rows of Parquet. `size` is the file's, and `isLast` says that it had no more. */
const fileSlice = z.object({
  path: z.string(),
  start: z.number(),
  end: z.number(),
  isRows: z.boolean().optional(),
  size: z.number(),
  isLast: z.boolean(),
  /** Digests of the file's time and size, and of its first and its last KiB. */
  marks: z.object({ stamp: z.string(), head: z.string(), tail: z.string() }),
});
export type FileSlice = z.output<typeof fileSlice>;

const offsetRange = z.object({ topic: z.string(), partition: z.int(), from: z.string(), until: z.string() });
export type OffsetRange = z.output<typeof offsetRange>;

const range = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('files'), slices: z.array(fileSlice) }),
  z.object({ kind: z.literal('kafka'), ranges: z.array(offsetRange) }),
  z.object({ kind: z.literal('mock') }),
]);
export type Range = z.output<typeof range>;

const keys = z.array(z.array(z.string()));

const plan = z.object({
  kind: z.literal('plan'),
  batch: z.int(),
  clock: z.string(),
  range,
  /** What people changed in MySQL since the last batch, by state. */
  edits: z.record(z.string(), z.object({ added: keys, removed: keys })),
});
export type BatchPlan = z.output<typeof plan>;

const commit = z.object({
  kind: z.literal('commit'),
  /** Batch 0 says where a new stream begins. */
  batch: z.int(),
  stream: z.string(),
  position: position.optional(),
  /** The start of some good input, in base64. It shows how to read input that is too broken to show that itself. */
  sample: z.string().optional(),
  states: z.record(z.string(), storedState),
  memo: z.record(z.string(), z.unknown()),
  totals: z.object({ rows: z.number(), skipped: z.number(), late: z.number() }),
});
export type Commit = z.output<typeof commit>;

export const entry = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('start'), runId: z.string() }),
  plan,
  commit,
]);
export type Entry = z.output<typeof entry>;

export function filesIn(states: Readonly<Record<string, StoredState>>): RunFile[] {
  return Object.values(states).flatMap(({ runs, changes, closed }) =>
    [...runs, ...changes, ...closed].flatMap(({ files }) => files),
  );
}
