// A file group is pieces of files that are all written the same way. A task decodes each of its groups in one scan.
import { z } from 'zod';
import { columnSchema } from '../kernel/sql.ts';
import { type StoredFile, storedFile } from '../storage/file.ts';
import { partitionValuesIn } from '../storage/hive-names.ts';
import { type TableSchema, tableSchema } from './results/table-schema.ts';

export interface InputFile extends StoredFile {
  /** Set if Quern wrote it, and it is to be read by these types. */
  readonly schema?: TableSchema | undefined;
  /** Set if Quern wrote it with its formulas escaped, and it is read as any other text. */
  readonly isEscaped?: boolean | undefined;
}

/** Hive-style partitioning: the columns that are written into folder names, as in `date=2026-03-01/`. */
export interface Partition {
  readonly keys: string[];
  readonly values: (string | null)[];
  /** The type of each key that the file's run recorded. The values of any other key are read as a text file's cells are. */
  readonly types?: Record<string, string> | undefined;
}

export function partitionOf({ path, schema }: Pick<InputFile, 'path' | 'schema'>): Partition {
  const columns = new Map(partitionValuesIn(path).map(({ key, value }) => [key, value]));
  const typed = schema?.columns.filter(({ name }) => schema.partitionBy.includes(name)) ?? [];
  const types = typed.length > 0 ? Object.fromEntries(typed.map(({ name, type }) => [name, type])) : undefined;
  return { keys: [...columns.keys()], values: [...columns.values()], types };
}

const textForm = z.object({
  compression: z.enum(['gzip', 'zstd']).optional(),
  encoding: z.string(),
  /** Whether lines end in a bare carriage return. */
  carriageReturns: z.boolean(),
  /** The header and any title above it. */
  skipLines: z.int(),
  /** strptime patterns for dates that are not written year first. */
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
  checksQuotes: z.boolean(),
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

export const textLayout = z.discriminatedUnion('format', [delimitedLayout, jsonLayout]);
export type TextLayout = z.output<typeof textLayout>;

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

const layout = z.discriminatedUnion('format', [delimitedLayout, jsonLayout, parquetLayout, resultLayout]);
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

/** Where the rows of a local file came from, if a connector wrote it for the readers. Messages name that instead. */
export interface PieceOrigin {
  /** Its rows are counted and set aside under this name. */
  readonly source: string;
  /** That of this piece alone. */
  readonly name: string;
  /** Gives the words for a line's place. */
  readonly nameLines?: (signal: AbortSignal) => Promise<(line: number) => string>;
}

export type Piece = z.output<typeof piece> & { readonly origin?: PieceOrigin };

export const fileGroup = z.object({
  layout,
  partitionKeys: z.array(z.string()),
  partitionTypes: z.record(z.string(), z.string()).optional(),
  pieces: z.array(piece),
});

export interface FileGroup<L = FileLayout> extends Omit<z.output<typeof fileGroup>, 'layout' | 'pieces'> {
  readonly layout: L;
  readonly pieces: Piece[];
}
