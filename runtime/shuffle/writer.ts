// Hash shuffle: DuckDB's partitioned COPY writes each of a task's partitions to a file of its own, which is a block.
// Nothing is sorted, but a shuffle of M tasks into R partitions costs up to M × R files.
import { createReadStream, renameSync, statSync } from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { z } from 'zod';
import { totalOf } from '../../common/numbers.ts';
import { countLineBreaks } from '../formats/text/tokenizer.ts';
import type { Kernel } from '../kernel/kernel.ts';
import { type StatementTime, spillOf } from '../kernel/profile.ts';
import { IN_ORDER, literal, type Row, type Sql, sql } from '../kernel/sql.ts';
import { type Attempt, attemptName, type Block, blockName } from '../protocol/block.ts';
import type { ShuffleSink } from '../protocol/stage.ts';
import { copyOptions, wireColumns } from './serializer.ts';

export interface ShuffleWrite {
  readonly kernel: Kernel;
  /** Where this executor keeps its blocks. */
  readonly store: string;
  readonly attempt: Attempt;
  readonly sink: ShuffleSink;
  readonly signal: AbortSignal;
}

interface ShuffleWriteResult {
  readonly blocks: Block[];
  readonly spillBytes: number;
  readonly statement: StatementTime;
}

const FILES_BETWEEN_HEARTBEATS = 256;

const parquetFile = z.object({ filename: z.string(), count: z.coerce.number() });
const jsonFiles = z.object({ Files: z.array(z.string()) });

async function countLines(path: string): Promise<number> {
  let lines = 0;
  for await (const chunk of createReadStream(path, { highWaterMark: 2 ** 20 })) lines += countLineBreaks(chunk);
  return lines;
}

async function filesWritten(rows: readonly Row[], sink: ShuffleSink): Promise<z.output<typeof parquetFile>[]> {
  if (sink.serializer !== 'json') return rows.map((row) => parquetFile.parse(row));
  const files = [];
  for (const filename of jsonFiles.parse(rows[0]).Files) files.push({ filename, count: await countLines(filename) });
  return files;
}

function copySql(query: Sql, folder: string, { columns, partition, serializer }: ShuffleSink): Sql {
  const wire = wireColumns(columns, serializer);
  const options = copyOptions(serializer);
  if (!partition)
    return sql`COPY (SELECT ${wire} FROM (${query})) TO ${literal(join(folder, 'all'))} (${options}, ${IN_ORDER})`;
  return sql`COPY (SELECT ${wire}, (${partition})::INTEGER AS p FROM (${query})) TO ${literal(folder)} (${options}, PARTITION_BY (p))`;
}

export async function writeBlocks(query: Sql, write: ShuffleWrite): Promise<ShuffleWriteResult> {
  const { kernel, store, attempt, sink, signal } = write;
  const folder = join(store, `writing-${attemptName(attempt)}`);
  await mkdir(folder, { recursive: true });
  try {
    const written = await kernel.write(copySql(query, folder, sink), signal);
    const blocks: Block[] = [];
    const files = (await filesWritten(written.rows, sink))
      .filter(({ count }) => count > 0)
      .map((file) => ({
        ...file,
        partition: sink.partition ? Number(basename(dirname(file.filename)).slice('p='.length)) : 0,
      }));
    // With thousands of partitions, handing each step to the thread pool would cost more than the query.
    for (const { filename, count, partition } of files.sort((a, b) => a.partition - b.partition)) {
      const block = {
        id: blockName(attempt, blocks.length),
        partition,
        rows: count,
        bytes: statSync(filename).size,
      };
      renameSync(filename, join(store, block.id));
      if (blocks.push(block) % FILES_BETWEEN_HEARTBEATS === 0) await setImmediate();
    }
    return { blocks, spillBytes: spillOf(written.bytes, totalOf(blocks, 'bytes')), statement: written.statement };
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}
