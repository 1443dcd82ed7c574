// Which of a folder's earlier files a run keeps. A partition stays until a run writes it, or overwrites its table.

import { extname } from 'node:path';
import { outputFailed } from '../../../../common/errors.ts';
import { EXTENSIONS } from '../../../formats/results/file-format.ts';
import { tableOf } from '../../../formats/results/run-record.ts';
import type { TableSchema } from '../../../formats/results/table-schema.ts';
import { partitionValuesIn } from '../../../storage/hive-names.ts';
import type { FolderState } from './folder-state.ts';

/** Names are those below the output folder. */
export const isInPartition = (name: string): boolean => partitionValuesIn(name).length > 0;

export const partitionFilesOf = (table: string, names: readonly string[]): string[] =>
  names.filter((name) => tableOf(name) === table && isInPartition(name));

/** By its values, since they can be escaped in more than one way. */
const partitionOfFile = (name: string): string => JSON.stringify([tableOf(name), partitionValuesIn(name)]);

export function keptPartitionFiles(earlier: FolderState, written: readonly string[], overwritten: string[]): string[] {
  const replaced = new Set(written.map(partitionOfFile));
  return earlier.tableFiles.filter(
    (name) => isInPartition(name) && !overwritten.includes(tableOf(name)) && !replaced.has(partitionOfFile(name)),
  );
}

function described(extension: string, keys: readonly string[]): string {
  return `as ${extension} with ${keys.length > 0 ? `partitions by ${keys.join(', ')}` : 'no partitions'}`;
}

/** New files cannot stand beside partitions of other keys or of another format. */
export function requireSameLayout(earlier: FolderState, table: string, { format, partitionBy }: TableSchema): void {
  const [file] = partitionFilesOf(table, earlier.tableFiles);
  if (file === undefined) return;
  const keys = partitionValuesIn(file).map(({ key }) => key);
  const stored = described(extname(file).slice(1), keys);
  const wanted = described(EXTENSIONS[format], partitionBy);
  if (stored === wanted) return;
  outputFailed(
    `The table ${table} is stored ${stored}, and this run would write it ${wanted}. ` +
      `To replace all its partitions, use write('${table}', {mode: 'overwrite'}). To keep them, choose another name.`,
  );
}

const isInteger = (type: string): boolean => /^U?(TINYINT|SMALLINT|INTEGER|BIGINT)$/.test(type);

/** A reader would have to round one type to the other, and a partition's value would get a second folder. */
export function requireSameTypes({ tableFiles, schemas }: FolderState, table: string, { columns }: TableSchema): void {
  const partitions = new Set(partitionFilesOf(table, tableFiles));
  const stored = schemas.filter(({ files }) => Object.keys(files).some((name) => partitions.has(name)));
  const types = new Map(columns.map(({ name, type }) => [name.toLowerCase(), type]));
  for (const { name, type } of stored.flatMap((schema) => schema.columns)) {
    const written = types.get(name.toLowerCase()) ?? type;
    if (written === type || (isInteger(written) && isInteger(type))) continue;
    outputFailed(
      `The column ${name} of the table ${table} is stored as ${type}, and this run would write it as ${written}. ` +
        `Cast it to ${type}. Or, to replace all partitions, use write('${table}', {mode: 'overwrite'}).`,
    );
  }
}
