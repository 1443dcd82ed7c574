// A split is the part of an input that one task reads. The driver plans it, and an executor opens it.
import { z } from 'zod';
import { mysqlInput } from '../../api/mysql-spec.ts';
import { columnSchema } from '../kernel/sql.ts';
import { storedFile } from '../storage/file.ts';
import { mapping } from './mapping/mapping.ts';
import { tableSchema } from './results/table-schema.ts';

const textForm = z.object({
  compression: z.enum(['gzip', 'zstd']).optional(),
  encoding: z.string(),
  /** Whether lines end in a bare carriage return. */
  carriageReturns: z.boolean(),
  /** The header and any title above it. */
  skipLines: z.int(),
  /** strptime patterns for days that are not written year first. */
  dayFormats: z.array(z.string()),
  /** Whether it writes ids as 1,234, which a list of ids may then look like. */
  groupsDigits: z.boolean(),
  /** Set if Quern wrote it, with an apostrophe before each formula. */
  isEscaped: z.boolean().optional(),
});
export type TextForm = z.output<typeof textForm>;

const delimitedLayout = textForm.extend({
  format: z.literal('csv'),
  delimiter: z.string(),
  quoted: z.boolean(),
  /** Set if the file may be a raw log, whose quotes are only text. */
  doubtsQuotes: z.boolean(),
  /** One for each field of a line. */
  headings: z.array(z.string()),
  /** Lines may also have this many fields, and then lack the last columns. */
  shorterWidths: z.array(z.int()).readonly().optional(),
  /** Set if the file's columns cannot be told. Each of its lines is then malformed for this cause. */
  fault: z.string().optional(),
  /** Set if each line is one value, to be taken as it stands. */
  isVerbatim: z.boolean().optional(),
});
export type DelimitedLayout = z.output<typeof delimitedLayout>;

/** Without `isLines` it is an array, or objects that span lines. */
const jsonLayout = textForm.extend({ format: z.literal('json'), isLines: z.boolean() });
export type JsonLayout = z.output<typeof jsonLayout>;

export type TextLayout = DelimitedLayout | JsonLayout;

const parquetLayout = z.object({
  format: z.literal('parquet'),
  columns: z.array(columnSchema),
  /** The fields of an exploded column's elements. */
  elementColumns: z.array(columnSchema),
  /** Set if the columns have the types that a run recorded, and not those of the file. */
  isRecorded: z.boolean().optional(),
});
export type ParquetLayout = z.output<typeof parquetLayout>;

/** A file of CSV or JSON that Quern wrote. It is read whole. */
const resultLayout = parquetLayout.extend({ format: z.literal('result'), schema: tableSchema });
export type ResultLayout = z.output<typeof resultLayout>;

const mysqlLayout = z.object({
  format: z.literal('mysql'),
  table: mysqlInput,
  columns: z.array(columnSchema),
  /** The primary key, which orders the rows. */
  key: z.array(z.string()),
  /** Bounds on the key's first column: at least `from`, and below `until`. */
  from: z.string().optional(),
  until: z.string().optional(),
  /** Set if the driver has read the rows: the shared value that holds them, and the columns that it has. */
  snapshot: z.object({ value: z.string(), names: z.array(z.string()) }).optional(),
});
export type MysqlLayout = z.output<typeof mysqlLayout>;

const layout = z.discriminatedUnion('format', [delimitedLayout, jsonLayout, parquetLayout, resultLayout, mysqlLayout]);
export type FileLayout = z.output<typeof layout>;

/** Bytes of a text file, from one record's start to another's, or rows of a Parquet file. */
const piece = z.object({
  file: storedFile,
  start: z.number(),
  end: z.number(),
  isWhole: z.boolean(),
  /** Its rank among all pieces of the input. */
  number: z.int(),
  /** For each of its group's `partitionKeys`, the value in its path. */
  partition: z.array(z.string().nullable()),
});
export type Piece = z.output<typeof piece>;

/** Pieces of files that are all written the same way. */
const group = z.object({
  layout,
  partitionKeys: z.array(z.string()),
  partitionTypes: z.record(z.string(), z.string()).optional(),
  pieces: z.array(piece),
});
export type Group<L extends FileLayout = FileLayout> = Omit<z.output<typeof group>, 'layout'> & { readonly layout: L };

export const splitRead = z.object({
  kind: z.literal('split'),
  key: z.string(),
  mapping,
  groups: z.array(group),
  /** In a stream, it may give its rows with their source, or its malformed rows. */
  view: z.enum(['traced', 'malformed']).optional(),
});
export type SplitRead = z.output<typeof splitRead>;

/** The good and the bad rows of one file or Kafka partition. */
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
