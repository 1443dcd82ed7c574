// A split is the part of an input that one task reads. The driver plans it, and an executor opens it.
import { z } from 'zod';
import type { Column } from '../../kernel/sql.ts';
import { inputColumn } from './table.ts';

const textLayout = z.object({
  format: z.literal('csv'),
  gzip: z.boolean(),
  encoding: z.string(),
  /** Whether lines end in a bare carriage return. */
  carriageReturns: z.boolean(),
  delimiter: z.string(),
  quoted: z.boolean(),
  /** Set if the file may be a raw log, whose quotes are only text. */
  doubtsQuotes: z.boolean(),
  /** The header and any title above it. */
  skipLines: z.int(),
  /** For each field of a line, the column that it holds, if that is used. */
  fields: z.array(z.string().nullable()),
  /** strptime patterns for days that are not written year first. */
  dayFormats: z.array(z.string()),
});
export type TextLayout = z.output<typeof textLayout>;

const parquetLayout = z.object({
  format: z.literal('parquet'),
  fields: z.array(z.object({ column: z.string(), name: z.string(), type: z.string() })),
});
export type ParquetLayout = z.output<typeof parquetLayout>;

/** Bytes of a text file, from one record's start to another's, or rows of a Parquet file. */
const piece = z.object({ path: z.string(), start: z.number(), end: z.number() });
export type Piece = z.output<typeof piece>;

const readOptions = z.object({
  input: z.string(),
  columns: z.array(inputColumn),
  nulls: z.array(z.string()),
  dateFormat: z.string().optional(),
  maxBadRows: z.int(),
});
export type ReadOptions = z.output<typeof readOptions>;

/** Pieces of files that are all written the same way. */
const group = z.object({ layout: z.discriminatedUnion('format', [textLayout, parquetLayout]), pieces: z.array(piece) });
export type Group = z.output<typeof group>;

export const splitRead = z.object({
  kind: z.literal('split'),
  key: z.string(),
  options: readOptions,
  groups: z.array(group),
});
export type SplitRead = z.output<typeof splitRead>;

/** What a task found in a split. Several stages may read one split, and `key` lets it count once. */
export const readCount = z.object({
  key: z.string(),
  rows: z.number(),
  skipped: z.number(),
  /** The first few malformed rows, each with its place and its fault. */
  examples: z.array(z.string()),
});
export type ReadCount = z.output<typeof readCount>;

export interface Source {
  readonly name: string;
  readonly columns: readonly Column[];
  readonly reads: readonly SplitRead[];
  /** Uncompressed, as far as that is known. */
  readonly bytes: number;
  readonly warnings: readonly string[];
}
