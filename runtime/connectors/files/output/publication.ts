// The step in which a run's staged files replace a folder's earlier results. It holds the folder's lease throughout.

import { copyFile, writeFile } from 'node:fs/promises';
import pLimit from 'p-limit';
import { z } from 'zod';
import type { Report } from '../../../../api/report.ts';
import { JobError, messageOf } from '../../../../common/errors.ts';
import type { RunLog } from '../../../catalog/table-sink.ts';
import {
  EVENTS,
  filesOfSchema,
  isTableFile,
  type Owner,
  PAGE,
  REPLACED,
  RUN,
  runText,
  schemasOf,
  tableOf,
} from '../../../formats/results/run-record.ts';
import { namesOf } from '../../../kernel/sql.ts';
import type { Lease } from '../../../storage/staging/lease.ts';
import { type Staging, stagedPath, type WrittenFile, writtenFile } from '../../../storage/staging/staging.ts';
import { OPEN_FILES } from '../../../storage/storage.ts';
import type { FolderState } from './folder-state.ts';
import { keptPartitionFiles } from './replacement.ts';

/** What the folder's commit record has besides the run's outcome. */
export const stagedFiles = z.object({
  /** The files that wait for their place. */
  staged: z.array(writtenFile).default([]),
  schemas: z.array(filesOfSchema).default([]),
  /** The tables that keep none of their partitions. */
  overwritten: z.array(z.string()).default([]),
});
export type StagedFiles = z.output<typeof stagedFiles>;

/** By their names below the folder. */
export interface FolderChange {
  /** The folder as it was under the lease. */
  readonly earlier: FolderState;
  /** The tables' files afterwards. */
  readonly after: string[];
  /** Earlier files that are replaced or deleted. */
  readonly gone: readonly string[];
}

/** The earlier files whose names begin with one of `keptPrefixes` stay too. */
export function changeOf(earlier: FolderState, files: StagedFiles, keptPrefixes: readonly string[]): FolderChange {
  const written = namesOf(files.staged);
  const listed = earlier.listed.filter(isTableFile);
  const kept = new Set([
    ...keptPartitionFiles(earlier, written, files.overwritten),
    ...listed.filter((name) => keptPrefixes.some((prefix) => name.startsWith(prefix))),
  ]);
  // Where nothing says which job wrote them, tables of other names may be another job's.
  const tables = new Set(written.map(tableOf));
  const ours = earlier.owner ? listed : listed.filter((name) => tables.has(tableOf(name)));
  return { earlier, after: [...new Set([...kept, ...written])], gone: ours.filter((name) => !kept.has(name)) };
}

/** Stages the event log and the report, below `prefix`. */
export async function stageRunFiles(staging: Staging, eventLog: RunLog, report: Report, prefix = ''): Promise<void> {
  await copyFile(eventLog.logPath, await stagedPath(staging, prefix + EVENTS));
  await writeFile(await stagedPath(staging, prefix + PAGE), await eventLog.page(report));
}

export interface Publication {
  readonly staging: Staging;
  readonly lease: Lease;
  readonly eventLog: RunLog;
  readonly job: Owner;
  readonly files: StagedFiles;
  readonly change: FolderChange;
  /** Set if an earlier attempt staged the files, and may have moved some in. */
  readonly isRecovered: boolean;
}

async function moveIn({ staging, lease, isRecovered }: Publication, { name, bytes }: WrittenFile): Promise<void> {
  try {
    await lease.moveIn(name);
  } catch (error) {
    if (!isRecovered || (error instanceof JobError && error.reason === 'Fenced')) throw error;
    if ((await staging.sizeOf(name)) === bytes) return;
    throw new JobError('Unavailable', `Cannot publish ${name}, which an earlier attempt staged: ${messageOf(error)}`);
  }
}

/** After a failure, no change may still be under way when the lease is released. */
async function forAll<T>(items: readonly T[], change: (item: T) => Promise<void>): Promise<void> {
  const errors: unknown[] = [];
  await pLimit(OPEN_FILES).map(items, async (item) => {
    if (errors.length === 0) await change(item).catch((error: unknown) => errors.push(error));
  });
  if (errors.length > 0) throw errors[0];
}

/** While `run.json` exists, the files that it lists are whole. */
export async function replaceFiles(publication: Publication, report: Report): Promise<void> {
  const { staging, lease, eventLog, job, files, change } = publication;
  const { earlier, after, gone } = change;
  const published = [...after, EVENTS, PAGE];
  const all = [...new Set([...gone, ...published])];
  const schemas = [...earlier.schemas, ...files.schemas];
  const replaced = { job, files: all, schemas: schemasOf(schemas, all), before: [...earlier.tableFiles], after };
  const record = { job, files: published, schemas: schemasOf(schemas, after) };
  await stageRunFiles(staging, eventLog, report);
  await writeFile(await stagedPath(staging, RUN), runText(report, record));
  await writeFile(await stagedPath(staging, REPLACED), runText(report, replaced));

  await lease.moveIn(REPLACED);
  await lease.delete(RUN);
  await forAll([EVENTS, PAGE], (name) => lease.moveIn(name));
  await forAll(files.staged, (file) => moveIn(publication, file));
  await staging.flush(namesOf(files.staged));
  const current = new Set(after);
  const deleted = gone.filter((name) => !current.has(name));
  await forAll(deleted, (name) => lease.delete(name));
  await lease.moveIn(RUN);
}
