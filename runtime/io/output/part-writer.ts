// Folders of files that tasks write, one each.
import { mkdir, readdir, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, JobError } from '../../../api/errors.ts';
import type { Kernel } from '../../kernel/kernel.ts';
import { literal, type Sql, sql } from '../../kernel/sql.ts';
import type { FileSink } from '../../plan/stage.ts';
import type { Attempt } from '../../scheduler/state.ts';
import { FILE_OPTIONS } from './file-format.ts';
import { outputError } from './staging.ts';

// Unlike Spark's `part-`, so that nobody else's file is taken for ours.
const OUR_PART = /^quern-\d{5,}\.(csv|parquet)$/;

export interface PartWrite {
  readonly kernel: Kernel;
  readonly attempt: Attempt;
  readonly sink: FileSink;
  readonly signal: AbortSignal;
}

/** Every attempt of a task writes the same rows, so it does not matter whose rename comes last. */
export async function writePart(query: Sql, { kernel, attempt, sink, signal }: PartWrite): Promise<void> {
  const name = `quern-${String(attempt.task).padStart(5, '0')}.${sink.format}`;
  const unfinished = join(sink.folder, `_attempt-${attempt.attempt}-${name}`);
  await mkdir(sink.folder, { recursive: true });
  await kernel.query(sql`COPY (${query}) TO ${literal(unfinished)} (${FILE_OPTIONS[sink.format]})`, signal);
  await rename(unfinished, join(sink.folder, name));
}

function namesIn(folder: string): Promise<string[]> {
  return readdir(folder).catch((error: unknown) =>
    codeOf(error) === 'ENOENT' ? [] : Promise.reject(outputError(folder, error)),
  );
}

/** New parts would be read together with any other data in the folder. */
export async function checkReplaceable(folder: string): Promise<void> {
  const foreign = (await namesIn(folder)).find((name) => !OUR_PART.test(name) && !/^[._]/.test(name));
  if (foreign)
    throw new JobError('OutputFailed', `${folder} holds ${foreign}, which Quern did not write. Choose another folder.`);
}

export async function replaceParts(from: string, to: string): Promise<void> {
  const partsIn = async (folder: string): Promise<string[]> =>
    (await namesIn(folder)).filter((name) => OUR_PART.test(name));
  await mkdir(to, { recursive: true });
  for (const name of await partsIn(to)) await rm(join(to, name));
  for (const name of await partsIn(from)) await rename(join(from, name), join(to, name));
}
