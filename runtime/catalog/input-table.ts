// What a job declares of an input, and what a stream remembers of it.
import { z } from 'zod';

export const inputColumn = z.object({
  name: z.string(),
  type: z.enum(['BIGINT', 'VARCHAR', 'DATE', 'TIMESTAMP', 'BIGINT[]', 'VARCHAR[]']),
  /** Values that mean NULL in this column, in any file format. */
  nulls: z.array(z.string()).readonly().optional(),
  /** For VARCHAR and its lists: a number that has lost digits, such as 2.05301E+18, is malformed. */
  refusesRounded: z.boolean().optional(),
  /** Ends the message for a malformed value, after "is not". */
  expected: z.string().optional(),
});
export type InputColumn = z.output<typeof inputColumn>;

/** The job has no use for a row whose value lies outside it, so partitions and row groups of such rows are pruned. */
export interface ValueRange {
  /** A row's value is the first of these columns that is not NULL, cast to the type of the first column. */
  readonly columns: readonly string[];
  readonly min?: string | undefined;
  readonly max?: string | undefined;
}

export interface InputTable {
  /** All columns, in the order of a file with no header. */
  readonly columns: readonly InputColumn[];
  /** The job reads these, and a file must have them. */
  readonly required: readonly string[];
  /** The job reads these too, as NULL where a file lacks them. Any other column is neither read nor checked. */
  readonly optional?: readonly string[];
  /** A file with no header may stop after this many columns, if all its lines do. By default it needs all. */
  readonly fewestFields?: number;
  /** The name of a further column, whose numbers order the rows by file path and then by position in the file. */
  readonly place?: string;
  /**
   * Asks for a further column `name`, with the instant of the local time in the column `of`, as a TIMESTAMP in UTC.
   * Where the job's zone never changes its clocks, the local time serves and there is no such column.
   */
  readonly instant?: { readonly name: string; readonly of: string } | undefined;
  readonly range?: ValueRange | undefined;
  /** Set if the job takes whatever columns the input has. */
  readonly takesAllColumns?: boolean;
  /** Set for a micro-batch. */
  readonly stream?: InputHistory | undefined;
}

/** For an input that its job says nothing of. */
export const ANY_TABLE: InputTable = { columns: [], required: [], takesAllColumns: true };

export function usedColumns({ columns, required, optional = [] }: InputTable): InputColumn[] {
  return columns.filter(({ name }) => required.includes(name) || optional.includes(name));
}

/** The kinds of value that a column, its elements and its fields were seen to hold. A stream's checkpoint keeps it. */
export interface Evidence {
  readonly kinds: readonly string[];
  readonly element?: Evidence | undefined;
  readonly fields?: readonly (readonly [string, Evidence])[] | undefined;
}

export const evidence: z.ZodType<Evidence> = z.lazy(() =>
  z.object({
    kinds: z.array(z.string()),
    element: evidence.optional(),
    fields: z.array(z.tuple([z.string(), evidence])).optional(),
  }),
);

/** A column that earlier micro-batches had, with what their text showed of it or the type that a file gave it. */
const knownColumn = z.object({ name: z.string(), evidence: evidence.optional(), type: z.string().optional() });
export type KnownColumn = z.output<typeof knownColumn>;

/** What a stream's checkpoint keeps of its input's schema, so that a micro-batch is read as it would be with all before it. */
export const inputHistory = z.object({
  /** The fields of a line, as the manifest or else the job named them. */
  names: z.array(z.string()).readonly(),
  /** How many there were before more were added at the end. Lines of those widths are still read. */
  widths: z.array(z.int()).readonly(),
  columns: z.array(knownColumn).readonly(),
});
export type InputHistory = z.output<typeof inputHistory>;
