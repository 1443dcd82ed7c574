// Hive-style partitioning: the columns that are written into folder names, as in `date=2026-03-01/`.
import { partitionValuesIn } from '../storage/hive-names.ts';
import type { InputFile } from './file-group.ts';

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
