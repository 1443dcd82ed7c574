// What Quern records of the files that it writes, so that it can read them back as they were.
import { z } from 'zod';
import { fileFormat } from '../../../api/output-spec.ts';
import { type Column, columnSchema } from '../../kernel/sql.ts';

export const tableSchema = z.object({
  format: fileFormat,
  escapeFormulas: z.boolean(),
  /** With those of `partitionBy`, which are in the names of folders and not in the files. */
  columns: z.array(columnSchema).readonly(),
  partitionBy: z.array(z.string()).readonly(),
});
export type TableSchema = z.output<typeof tableSchema>;

/** Those that are in the files, and not in the names of their folders. */
export function storedColumns({ columns, partitionBy }: TableSchema): Column[] {
  return columns.filter(({ name }) => !partitionBy.includes(name));
}
