// A split is the part of an input that one task reads. Its connector plans it on the driver and opens it on an
// executor. To the planner, the scheduler and the protocol it is opaque.

import { z } from 'zod';
import type { Kernel } from '../kernel/kernel.ts';
import type { Sql } from '../kernel/sql.ts';

/** In a stream, a split may give its rows with their source, or its malformed rows. */
const splitView = z.enum(['traced', 'malformed']);
export type SplitView = z.output<typeof splitView>;

export const splitSchema = z.object({
  kind: z.literal('split'),
  connector: z.string(),
  /** Unique in its query. In a stream it begins with the input's name and a slash. */
  key: z.string(),
  input: z.string(),
  /** JSON that only its connector understands. */
  payload: z.unknown(),
  /** The size of each file that it reads from, by path. */
  files: z.record(z.string(), z.number()).optional(),
  /** Of all splits of its input together. */
  maxBadRows: z.int(),
  view: splitView.optional(),
});
export type Split = z.output<typeof splitSchema>;

/** The good and the bad rows of one file or partition of a topic. */
const sourceCount = z.object({
  source: z.string(),
  rows: z.number(),
  skipped: z.number(),
  example: z.string().optional(),
  /** Unset for lines in the middle of a file. */
  isFromStart: z.boolean().optional(),
});
export type SourceCount = z.output<typeof sourceCount>;

/** What a task found in a split. Several stages may read one split, and `key` lets it count once. */
export const readCount = z.object({
  key: z.string(),
  rows: z.number(),
  skipped: z.number(),
  /** The first few malformed rows, each with its place and its fault. */
  examples: z.array(z.string()),
  /** In a stream. */
  sources: z.array(sourceCount).optional(),
});
export type ReadCount = z.output<typeof readCount>;

export interface SplitContext {
  readonly kernel: Kernel;
  /** An empty folder, for as long as the rows are needed. */
  readonly folder: string;
  /** A local copy of a file that the driver shares. */
  readonly pathOfValue: (id: string, signal: AbortSignal) => Promise<string>;
  readonly signal: AbortSignal;
}

/** Rows that DuckDB can scan any number of times. */
export interface OpenSplit extends Omit<ReadCount, 'key'> {
  readonly sql: Sql;
  /** In a stream. */
  readonly view?: (name: SplitView, signal: AbortSignal) => Promise<Sql>;
}

/** A connector's part on the executors. */
export interface SplitReader {
  /** The payload has crossed the wire, so the reader parses it. */
  openSplit(payload: unknown, context: SplitContext): Promise<OpenSplit>;
}
