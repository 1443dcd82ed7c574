// What earlier runs have left in an output folder, also one that died while it published.
import { z } from 'zod';
import { JobError } from '../../../../common/errors.ts';
import {
  EVENTS,
  type FilesOfSchema,
  isTableFile,
  type Owner,
  parseRun,
  REPLACED,
  RUN,
  type StoredRun,
  tableOf,
} from '../../../formats/results/run-record.ts';
import { shownPath } from '../../../storage/file.ts';
import type { Staging } from '../../../storage/staging/staging.ts';
import { fileAt, listAny, readRange } from '../../../storage/storage.ts';
import { isInPartition } from './replacement.ts';

const FIRST_EVENT_BYTES = 2 ** 16;
const NEVER = new AbortController().signal;

export interface FolderState {
  /** The last run that published, or began to. */
  readonly run: Pick<StoredRun, 'runId' | 'startTime'> | undefined;
  /** A record that names no job has no namespace here, and the name of the job in its event log. */
  readonly owner: (Partial<Owner> & Pick<Owner, 'name'>) | undefined;
  /** All files that runs have listed, whole or not. */
  readonly listed: readonly string[];
  /** The files that its tables consist of. */
  readonly tableFiles: readonly string[];
  readonly schemas: readonly FilesOfSchema[];
}

export function notOurs(folder: string, name: string): JobError {
  return new JobError(
    'OutputFailed',
    `${shownPath(folder)}/${name} is not from a run of this job, so it is left alone. Move it, or choose another output.path.`,
  );
}

/** By their names below the output folder. */
export async function filesInTable({ folder }: Staging, table: string): Promise<string[]> {
  const files = await listAny(`${folder}/${table}/`, NEVER);
  return files.map(({ path }) => path.slice(folder.length + 1));
}

async function recordIn(staging: Staging, name: string): Promise<StoredRun | undefined> {
  const text = await staging.read(name);
  const record = text === undefined ? undefined : parseRun(text);
  if (text !== undefined && !record) throw notOurs(staging.folder, name);
  return record;
}

async function ownerInLog({ folder }: Staging): Promise<FolderState['owner']> {
  const file = await fileAt(`${folder}/${EVENTS}`, NEVER);
  const start = file ? await readRange({ file, start: 0, end: FIRST_EVENT_BYTES }, NEVER) : '';
  try {
    return z.object({ name: z.string() }).parse(JSON.parse(start.toString().split('\n')[0] ?? ''));
  } catch {
    return undefined;
  }
}

/**
 * A run moves all its files in before it deletes any, and those in partitions have names of their own. So if it was cut
 * off, either all its partitions are whole, or all that it was to replace still are. People delete old partitions too.
 */
async function tableFilesOf(staging: Staging, { files, before = files, after = files }: StoredRun): Promise<string[]> {
  const tables = [...new Set([...before, ...after].filter(isInPartition).map(tableOf))];
  const present = new Set((await Promise.all(tables.map((table) => filesInTable(staging, table)))).flat());
  const isThere = (name: string): boolean => !isInPartition(name) || present.has(name);
  const earlier = new Set(before);
  const isComplete = after.every((name) => earlier.has(name) || isThere(name));
  return (isComplete ? after : before).filter((name) => isTableFile(name) && isThere(name));
}

export async function folderState(staging: Staging): Promise<FolderState> {
  const published = await recordIn(staging, RUN);
  const replaced = await recordIn(staging, REPLACED);
  // A run that is publishing may have ended between those two looks.
  const run = published ?? replaced ?? (await recordIn(staging, RUN));
  if (!run) return { run, owner: undefined, listed: [], tableFiles: [], schemas: [] };
  return {
    run,
    owner: run.job ?? (await ownerInLog(staging)),
    listed: [...new Set([...run.files, ...(replaced?.files ?? [])])],
    tableFiles: await tableFilesOf(staging, run),
    schemas: run.schemas ?? [],
  };
}
