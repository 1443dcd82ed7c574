// A task's own files of a table. Each attempt stages its own, and the driver publishes those of the one that won.
import { mkdir, rm, stat } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { z } from 'zod';
import { isS3 } from '../../../../api/fields.ts';
import { isDiskFull } from '../../../../common/errors.ts';
import { EXTENSIONS, FILE_OPTIONS, forFile } from '../../../formats/results/file-format.ts';
import type { Kernel } from '../../../kernel/kernel.ts';
import { type StatementTime, spillOf } from '../../../kernel/profile.ts';
import { IN_ORDER, id, list, literal, type Sql, sql } from '../../../kernel/sql.ts';
import type { Attempt } from '../../../protocol/block.ts';
import { attemptName } from '../../../protocol/block.ts';
import type { FileSink } from '../../../protocol/stage.ts';
import { partitionFolder, partitionValuesIn } from '../../../storage/hive-names.ts';
import { outputError, type WrittenFile } from '../../../storage/staging/staging.ts';
import { stagingAt } from '../../../storage/staging/staging-choice.ts';

const copied = z.object({ Count: z.coerce.number(), Files: z.array(z.string()) });

export interface PartWrite {
  readonly kernel: Kernel;
  readonly attempt: Attempt;
  readonly sink: FileSink;
  readonly signal: AbortSignal;
}

export interface Parts {
  readonly files: WrittenFile[];
  readonly rows: number;
  readonly spillBytes: number;
  readonly statement: StatementTime;
}

function copySql(query: Sql, folder: string, sink: FileSink): Sql {
  const { columns, format, partitionBy } = sink;
  const [target, more] =
    partitionBy.length > 0
      ? [folder, sql`, PARTITION_BY (${list(partitionBy.map(id))})`]
      : [join(folder, 'all'), sql`, ${IN_ORDER}`];
  return sql`COPY (${forFile(query, columns, sink)}) TO ${literal(target)} (${FILE_OPTIONS[format]}, RETURN_FILES${more})`;
}

/** DuckDB may write several files into one partition's folder, whose name it escapes as a URL and not as Hive does. */
function namesFor(paths: readonly string[], folder: string, { attempt, sink }: PartWrite): string[] {
  const seen = new Map<string, number>();
  return paths.map((path) => {
    const partition = join('.', ...partitionValuesIn(relative(folder, path)).map(partitionFolder));
    const number = seen.get(partition) ?? 0;
    seen.set(partition, number + 1);
    const file = `${sink.prefix}-${String(attempt.task).padStart(5, '0')}${number > 0 ? `-${number}` : ''}`;
    return join(sink.table, partition, `${file}.${EXTENSIONS[sink.format]}`);
  });
}

/** A task with no rows leaves no file. */
export async function writeParts(query: Sql, write: PartWrite): Promise<Parts> {
  const { kernel, attempt, sink, signal } = write;
  const staging = await stagingAt(sink.folder, { runId: sink.runId, scratch: kernel.scratch, signal });
  const folder = join(staging.root, `attempt-${attemptName(attempt)}`);
  const files: WrittenFile[] = [];
  try {
    await mkdir(folder, { recursive: true });
    const written = await kernel.write(copySql(query, folder, sink), signal);
    const { Count: rows, Files: paths } = copied.parse(written.rows[0]);
    let bytes = 0;
    for (const [index, name] of namesFor(rows > 0 ? paths : [], folder, write).entries()) {
      bytes += (await stat(paths[index] as string)).size;
      files.push(await staging.hold(name, paths[index] as string));
    }
    signal.throwIfAborted();
    return { files, rows, spillBytes: spillOf(written.bytes, bytes), statement: written.statement };
  } catch (error) {
    await Promise.all(files.map((file) => staging.discard(file)));
    await rm(folder, { recursive: true, force: true }).catch(() => undefined);
    const isOfOutput = !isS3(sink.folder) && String(error).includes(folder);
    throw isOfOutput && (isDiskFull(error) || /name too long/i.test(String(error)))
      ? outputError(sink.folder, error)
      : error;
  }
}
