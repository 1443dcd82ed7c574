// Writes a task's rows as part files in a folder's staging. Its commit message lists them, for the driver to move in.

import { mkdir, rm, stat } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { z } from 'zod';
import { isS3 } from '../../../api/fields.ts';
import { isDiskFull } from '../../../common/errors.ts';
import type { TaskWriteResult, TaskWriter, WriteSpec, WriteTask } from '../../catalog/task-writer.ts';
import { spillOf } from '../../kernel/profile.ts';
import { IN_ORDER, id, list, literal, type Sql, sql } from '../../kernel/sql.ts';
import { partitionFolder, partitionValuesIn } from '../../storage/hive-names.ts';
import { outputError, type WrittenFile, writtenFile } from '../../storage/staging/staging.ts';
import { stagingAt } from '../../storage/staging/staging-choice.ts';
import { EXTENSIONS, FILE_OPTIONS, forFile } from './file-format.ts';
import { tableSchema } from './table-schema.ts';

const copied = z.object({ Count: z.coerce.number(), Files: z.array(z.string()) });

const partFiles = tableSchema.extend({
  folder: z.string(),
  runId: z.string(),
  /** The subfolder that they will be in, and how their names begin. */
  table: z.string(),
  prefix: z.string(),
});
export type PartFiles = z.output<typeof partFiles>;

export const partsSpec = (payload: PartFiles): WriteSpec => ({ kind: 'write', payload });

/** In the order of the messages. */
export const stagedParts = (messages: readonly unknown[]): WrittenFile[] => z.array(writtenFile).parse(messages.flat());

function copySql(query: Sql, folder: string, sink: PartFiles): Sql {
  const { columns, format, partitionBy } = sink;
  const [target, more] =
    partitionBy.length > 0
      ? [folder, sql`, PARTITION_BY (${list(partitionBy.map(id))})`]
      : [join(folder, 'all'), sql`, ${IN_ORDER}`];
  return sql`COPY (${forFile(query, columns, sink)}) TO ${literal(target)} (${FILE_OPTIONS[format]}, RETURN_FILES${more})`;
}

/** DuckDB may write several files into one partition's folder, whose name it escapes as a URL and not as Hive does. */
function namesFor(paths: readonly string[], folder: string, sink: PartFiles, task: number): string[] {
  const seen = new Map<string, number>();
  return paths.map((path) => {
    const partition = join('.', ...partitionValuesIn(relative(folder, path)).map(partitionFolder));
    const number = seen.get(partition) ?? 0;
    seen.set(partition, number + 1);
    const file = `${sink.prefix}-${String(task).padStart(5, '0')}${number > 0 ? `-${number}` : ''}`;
    return join(sink.table, partition, `${file}.${EXTENSIONS[sink.format]}`);
  });
}

/** A task with no rows leaves no file. */
async function write(
  query: Sql,
  { kernel, payload, partition, attempt, scratch, signal }: WriteTask,
): Promise<TaskWriteResult> {
  const sink = partFiles.parse(payload);
  const staging = await stagingAt(sink.folder, { runId: sink.runId, scratch, signal });
  const folder = join(staging.root, `attempt-${attempt}`);
  const files: WrittenFile[] = [];
  try {
    await mkdir(folder, { recursive: true });
    const written = await kernel.write(copySql(query, folder, sink), signal);
    const { Count: rows, Files: paths } = copied.parse(written.rows[0]);
    let bytes = 0;
    for (const [index, name] of namesFor(rows > 0 ? paths : [], folder, sink, partition).entries()) {
      bytes += (await stat(paths[index] as string)).size;
      files.push(await staging.hold(name, paths[index] as string));
    }
    signal.throwIfAborted();
    return { message: files, rows, bytes, spillBytes: spillOf(written.bytes, bytes), statement: written.statement };
  } catch (error) {
    await Promise.all(files.map((file) => staging.discard(file)));
    await rm(folder, { recursive: true, force: true }).catch(() => undefined);
    const isOfOutput = !isS3(sink.folder) && String(error).includes(folder);
    throw isOfOutput && (isDiskFull(error) || /name too long/i.test(String(error)))
      ? outputError(sink.folder, error)
      : error;
  }
}

/** An upload that is left costs money, and nobody sees it. */
async function abort(payload: unknown, messages: readonly unknown[], scratch: string): Promise<void> {
  const { folder, runId } = partFiles.parse(payload);
  const staging = await stagingAt(folder, { runId, scratch, signal: new AbortController().signal });
  await Promise.all(stagedParts(messages).map((file) => staging.discard(file)));
}

export const PART_WRITER: TaskWriter = { write, abort };
