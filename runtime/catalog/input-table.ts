// What a job expects of an input.
import { z } from 'zod';
import { evidence } from '../formats/mapping/detection.ts';

export const inputColumn = z.object({
  name: z.string(),
  /** `id` is a 64-bit integer, `textId` is text that identifies something, and `ids` and `textIds` are lists of them. */
  type: z.enum(['id', 'ids', 'textId', 'textIds', 'text', 'integer', 'day', 'time']),
  /** Values that mean "absent" in this column, in any file format. */
  absent: z.array(z.string()).readonly().optional(),
  /** What its ids identify. If a manifest makes one such column text, all are, so that they still match. */
  entity: z.string().optional(),
});
export type InputColumn = z.output<typeof inputColumn>;

/** A column that a stream's earlier batches had, with what their text showed of it or the type that a file gave it. */
export const knownColumn = z.object({ name: z.string(), evidence: evidence.optional(), type: z.string().optional() });
export type KnownColumn = z.output<typeof knownColumn>;

/** The job has no use for a row whose day lies outside these, so the files that hold only such rows are not read. */
export interface WantedDays {
  /** A row's day is in the first of these columns that is not absent. */
  readonly columns: readonly string[];
  readonly first?: string | undefined;
  readonly last?: string | undefined;
}

export interface InputTable {
  /** All columns, in the order of a file with no header. */
  readonly columns: readonly InputColumn[];
  /** The job reads these, and a file must have them. */
  readonly required: readonly string[];
  /** The job reads these too, as absent where a file lacks them. Any other column is neither read nor checked. */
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
  readonly days?: WantedDays;
  /** Set if the job takes whatever columns the input has. They are filled in once its files have been seen. */
  readonly found?: readonly string[] | undefined;
  /** Set for a stream's batch. `widths` are the numbers of fields that lines had before the manifest named more. */
  readonly stream?: { readonly columns: readonly KnownColumn[]; readonly widths: readonly number[] } | undefined;
}

/** For an input that its job says nothing of. */
export const ANY_TABLE: InputTable = { columns: [], required: [], found: [] };

export const SQL_TYPES: Readonly<Record<InputColumn['type'], string>> = {
  id: 'BIGINT',
  ids: 'BIGINT[]',
  textId: 'VARCHAR',
  textIds: 'VARCHAR[]',
  text: 'VARCHAR',
  integer: 'BIGINT',
  day: 'DATE',
  time: 'TIMESTAMP',
};

export function usedColumns({ columns, required, optional = [] }: InputTable): InputColumn[] {
  return columns.filter(({ name }) => required.includes(name) || optional.includes(name));
}
