// Finds the `run.json` that lists a file, or whose table a folder is.
import { JobError } from '../../../../common/errors.ts';
import { MiB } from '../../../../common/memory.ts';
import { parseRun, type StoredRun } from '../../../formats/results/run-record.ts';
import { folderOf, nameOf } from '../../../storage/file.ts';
import { parsePartitionFolder } from '../../../storage/hive-names.ts';
import { fileAt, readRange } from '../../../storage/storage.ts';

const LARGEST_RECORD = 256 * MiB;

/** Above the root, or above a bucket. */
export const isTop = (folder: string): boolean => /^(s3:\/)?$/.test(folder);

/** If `folder` is a table's, or one of its partitions, then this is the table and its output folder. */
export function tableAround(folder: string): { outputFolder: string; table: string } | undefined {
  let table = folder;
  while (parsePartitionFolder(nameOf(table))) table = folderOf(table);
  const outputFolder = folderOf(table);
  return isTop(outputFolder) ? undefined : { outputFolder, table: nameOf(table) };
}

/** Nothing, if there is no such record, or no right to read it. */
export async function recordAt(path: string, signal: AbortSignal): Promise<StoredRun | undefined> {
  try {
    const file = await fileAt(path, signal);
    if (!file || file.bytes > LARGEST_RECORD) return undefined;
    return parseRun((await readRange({ file, start: 0, end: file.bytes }, signal)).toString());
  } catch (error) {
    if (error instanceof JobError && error.reason === 'InputNotFound') return undefined;
    throw error;
  }
}
