// Runs a call. DuckDB writes the rows to a file and a worker reads them from it, so none passes through the main thread.
import { mkdir, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Kernel } from '../../kernel/kernel.ts';
import { type StatementTime, spillOf } from '../../kernel/profile.ts';
import { IN_ORDER, literal, raw, type Sql, sql } from '../../kernel/sql.ts';
import { type Additions, outputOf, sharedBy, type UdfCall } from '../../protocol/udf-call.ts';
import type { TaskInfo } from '../../sdk/dataset/functions.ts';
import { forJavaScript } from '../../shuffle/row-codec.ts';
import { copyOptions, readBlocksSql, wireColumns } from '../../shuffle/serializer.ts';
import type { WorkerPool } from './worker-pool.ts';

const CARRIER = 'parquet-lz4';

export interface CallRun {
  readonly kernel: Kernel;
  readonly workers: WorkerPool;
  readonly pathOfValue: (id: string, signal: AbortSignal) => Promise<string>;
  readonly task: TaskInfo;
  /** It is deleted when the task has ended. */
  readonly folder: string;
  readonly signal: AbortSignal;
}

export interface CallResult {
  readonly sql: Sql;
  readonly additions: Additions;
  readonly spillBytes: number;
  /** Of the statement that gave the call its rows. */
  readonly statement: StatementTime;
}

/** `query` is the call's own, with the relations that it reads defined. */
export async function runCall(
  call: UdfCall,
  query: Sql,
  { kernel, workers, pathOfValue, task, folder, signal }: CallRun,
): Promise<CallResult> {
  const carriedPath = join(folder, 'carried');
  const inputPath = join(folder, 'input');
  const outputPath = join(folder, 'output');
  let spillBytes = 0;
  const copy = async (rows: Sql, path: string, options: Sql): Promise<StatementTime> => {
    const { bytes, statement } = await kernel.write(
      sql`COPY (${rows}) TO ${literal(path)} (${options}, ${IN_ORDER})`,
      signal,
    );
    spillBytes += spillOf(bytes, (await stat(path)).size);
    return statement;
  };
  await mkdir(folder, { recursive: true });
  const { carried, input, step, combine } = call;
  const carrying =
    carried &&
    (await copy(sql`SELECT ${wireColumns(carried, CARRIER)} FROM (${query})`, carriedPath, copyOptions(CARRIER)));
  const rows = carried ? readBlocksSql([carriedPath], carried, CARRIER) : query;
  const handing = await copy(forJavaScript(rows, input), inputPath, raw('FORMAT json'));

  const sharedPaths: Record<string, string> = {};
  for (const id of sharedBy(call)) sharedPaths[id] = await pathOfValue(id, signal);
  const scriptPath = await pathOfValue(call.script, signal);
  const done = await workers.run(
    { call: { step, combine, input }, task, scriptPath, sharedPaths, inputPath, outputPath },
    signal,
  );
  await rm(inputPath);
  const given = readBlocksSql(done.rows > 0 ? [outputPath] : [], outputOf(call), 'json');
  return {
    sql: carried ? sql`FROM (${rows}) POSITIONAL JOIN (${given})` : given,
    additions: done.additions,
    spillBytes,
    statement: carrying ?? handing,
  };
}
