// The entries of a stream's log. They are a stored format.

import { z } from 'zod';
import type { Connectors } from '../catalog/connector.ts';
import { inputHistory } from '../catalog/input-table.ts';
import { backlog, type CheckpointFormat, type StreamPosition } from '../catalog/stream-source.ts';
import { writtenFile } from '../storage/staging/staging.ts';
import { storedState } from './state/stored-state.ts';

export const STREAM_VERSION = 2;

/** A position or a range. Its connector knows the rest. */
const opaque: z.ZodType<StreamPosition> = z.looseObject({ kind: z.string() });

const keys = z.array(z.array(z.string()));

const plan = z.object({
  kind: z.literal('plan'),
  batch: z.int(),
  clock: z.string(),
  range: opaque,
  /** What the batch leaves waiting. */
  backlog: backlog.default({}),
  /** What people changed in a sink since the last micro-batch, by state. */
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
  position: opaque.optional(),
  /** These two are its `SourceState`. */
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

export type LogEntry = z.output<typeof start> | BatchPlan | Commit;

/** Only the connector that `kind` names is loaded. If there is none, nothing but the mock source's kind passes. */
async function checkpointFormatOf(connectors: Connectors, kind: unknown, version: number): Promise<CheckpointFormat> {
  const streams = connectors.filter(({ stream }) => stream);
  const provider = await streams.find(({ name }) => name === kind)?.stream?.();
  const known = z.object({ kind: z.enum([...streams.map(({ name }) => name), 'mock']) });
  return provider?.checkpointFormat(version) ?? { position: known, range: known };
}

/** Without `connectors`, its position or range is left as it was stored. */
export async function parseEntry(text: string, connectors?: Connectors): Promise<LogEntry> {
  const stored = JSON.parse(text);
  if (stored.version > STREAM_VERSION) throw new Error('a newer release of Quern wrote it');
  const { position, range } = connectors
    ? await checkpointFormatOf(connectors, (stored.position ?? stored.range)?.kind, stored.version)
    : { position: opaque, range: opaque };
  return z
    .discriminatedUnion('kind', [start, plan.extend({ range }), commit.extend({ position: position.optional() })])
    .parse(stored);
}
