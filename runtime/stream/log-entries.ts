// The entries of a stream's log. They are a stored format.
import { z } from 'zod';
import {
  filesPosition,
  filesRange,
  firstFilesPosition,
  firstFilesRange,
} from '../connectors/files/tailing/position.ts';
import { kafkaPosition, kafkaRange } from '../connectors/kafka/position.ts';
import { writtenFile } from '../storage/staging/staging.ts';
import { inputHistory } from './input-history.ts';
import { storedState } from './state/stored-state.ts';

export const STREAM_VERSION = 2;

const mock = z.object({ kind: z.literal('mock') });

const position = z.discriminatedUnion('kind', [filesPosition, kafkaPosition, mock]);
export type Position = z.output<typeof position>;

const range = z.discriminatedUnion('kind', [filesRange, kafkaRange, mock]);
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

const watermark = z.object({
  /** The newest time that the job has reported, and the newest that it may go by. */
  seen: z.string().optional(),
  time: z.string().optional(),
  /** The next watermark, and how far each file or partition must be read for it. */
  barrier: z.object({ time: z.string(), ends: z.record(z.string(), z.string()) }).optional(),
});
export type Watermark = z.output<typeof watermark>;

/** By file or partition, its good and bad rows over the batches in a row in which it was mostly bad. */
const badStreaks = z.record(z.string(), z.object({ rows: z.number(), skipped: z.number() }));
export type BadStreaks = z.output<typeof badStreaks>;

const commit = z.object({
  kind: z.literal('commit'),
  /** Batch 0 says where a new stream begins. */
  batch: z.int(),
  stream: z.string(),
  position: position.optional(),
  /** The start of some good input, in base64. It shows how to read input that is too broken to show that itself. */
  sample: z.string().optional(),
  input: inputHistory.optional(),
  /** That of the dates and times in the state. Version 1 did not record it. */
  timeZone: z.string().optional(),
  watermark: watermark.default({}),
  badStreaks: badStreaks.default({}),
  /** The staged file with the rows that the batch set aside. */
  setAside: writtenFile.optional(),
  states: z.record(z.string(), storedState),
  memo: z.record(z.string(), z.unknown()),
  totals: z.object({ rows: z.number(), skipped: z.number(), late: z.number() }),
});
export type Commit = z.output<typeof commit>;

const start = z.object({ kind: z.literal('start'), runId: z.string() });

const entry = z.discriminatedUnion('kind', [start, plan, commit]);
export type Entry = z.output<typeof entry>;

/** Version 1 knew a file by its path. */
const firstEntry = z.discriminatedUnion('kind', [
  start,
  plan.extend({ range: z.union([firstFilesRange, range]) }),
  commit.extend({ position: z.union([firstFilesPosition, position]).optional() }),
]);

export function parseEntry(text: string): Entry {
  const stored = JSON.parse(text);
  if (stored.version > STREAM_VERSION) throw new Error('a newer release of Quern wrote it');
  return (stored.version === 1 ? firstEntry : entry).parse(stored);
}
