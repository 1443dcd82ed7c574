// The entries of a stream's log. They are a stored format.
import { z } from 'zod';
import { kafkaPosition, kafkaRange } from './kafka-position.ts';
import { storedState } from './stored-state.ts';

export const STREAM_VERSION = 1;

const position = z.discriminatedUnion('kind', [
  /** By a digest of each file's path: how far it is read, the size that it had then, whether that was all, its stamp and its head. */
  z.object({
    kind: z.literal('files'),
    path: z.string(),
    seen: z.record(z.string(), z.tuple([z.number(), z.number(), z.boolean(), z.string(), z.string()])),
  }),
  kafkaPosition,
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

const range = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('files'), slices: z.array(fileSlice) }),
  kafkaRange,
  z.object({ kind: z.literal('mock') }),
]);
export type Range = z.output<typeof range>;

/**
 * Input that has arrived and is not read yet, by file or partition: from where, and up to where. Both are whole numbers
 * in the source's own unit, as text.
 */
const backlog = z.record(z.string(), z.tuple([z.string(), z.string()]));
export type Backlog = z.output<typeof backlog>;

const keys = z.array(z.array(z.string()));

const plan = z.object({
  kind: z.literal('plan'),
  batch: z.int(),
  clock: z.string(),
  range,
  /** What the batch leaves waiting. */
  backlog: backlog.default({}),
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
