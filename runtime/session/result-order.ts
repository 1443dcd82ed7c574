// Puts a returned table in its order: on the driver if it fits there, and else by a distributed sort.

import { rm } from 'node:fs/promises';
import { kernelBytes, type ProcessMemory } from '../../common/memory.ts';
import { sum } from '../../common/numbers.ts';
import { ROWS_PER_PART } from '../catalog/table-sink.ts';
import type { Query } from '../cluster/query.ts';
import { type Column, id, list, raw, type Sql, sql } from '../kernel/sql.ts';
import { MOST_PARTITIONS } from '../physical/coalescing.ts';
import type { Exchanges } from '../physical/exchanges.ts';
import { type Fragment, fuse } from '../physical/fragment.ts';
import { sortStored } from '../physical/sorts.ts';
import { readByTask, type StageResult } from '../physical/stage-result.ts';
import { type ResultTable, rowsSql, totalOrder } from './result-table.ts';

export type ResultShape = Omit<ResultTable, 'blocks' | 'serializer'>;

const BYTES_PER_VALUE = 8;
const OF_ANY_LENGTH = /^(VARCHAR|JSON|BLOB|BIT|BIGNUM|VARIANT|GEOMETRY|STRUCT|TUPLE|MAP|UNION)\b|\]$/;

/** A sort by all columns holds each row several times, and DuckDB cannot spill the rows that it is merging. */
const sortableBytes = (memory: ProcessMemory, sorts: number): number => kernelBytes(memory) / sorts / 8;

function bytesSql(columns: readonly Column[]): Sql {
  const lengths = columns
    .filter(({ type }) => OF_ANY_LENGTH.test(type))
    .map(({ name }) => sql`coalesce(sum(strlen(${id(name)}::VARCHAR)), 0)`);
  return list([sql`count(*) * ${raw(String(BYTES_PER_VALUE * columns.length))}`, ...lengths], ' + ');
}

/** The size of its blocks says little, since they may be compressed a hundredfold. */
const sizeSql = (rows: Sql, { columns }: ResultShape): Sql =>
  sql`SELECT (${bytesSql(columns)})::BIGINT AS bytes FROM (${rows})`;

export async function measureByTasks(exchanges: Exchanges, shape: ResultShape, stored: StageResult): Promise<number> {
  const sizes = await exchanges.materialize(
    fuse(readByTask(stored), 'measure', (rows) => sizeSql(rows, shape)),
    { columns: [{ name: 'bytes', type: 'BIGINT' }], purpose: `measure table ${shape.name} for its sort` },
  );
  return sum((await exchanges.runner.rowsOf(sizes)).map(({ bytes }) => Number(bytes)));
}

/** A range-partitioned sort, in parts that fit a task's memory and a file. `bytes` is the size of the rows in memory. */
export function sortByTasks(
  exchanges: Exchanges,
  shape: ResultShape,
  stored: StageResult,
  bytes: number,
): Promise<Fragment> {
  const { settings } = exchanges;
  const worker = settings.executors > 0 ? settings.executor : settings.driver;
  const needed = Math.ceil(Math.max(bytes / sortableBytes(worker, worker.slots), stored.rows / ROWS_PER_PART));
  const tasks = Math.min(Math.max(needed, settings.slots), MOST_PARTITIONS);
  return sortStored(exchanges, stored, totalOrder(shape.order ?? [], shape.columns), tasks);
}

export async function downloaded(query: Query, shape: ResultShape, stored: StageResult): Promise<ResultTable> {
  // Each task that has rows has written one block.
  const rows = stored.rowsByTask.filter((count) => count > 0);
  const blocks = (await query.download(stored.stage)).map((path, index) => ({ path, rows: rows[index] ?? 0 }));
  return { ...shape, serializer: query.settings.serializer, blocks };
}

/** A table of several files is sorted by the executors too, so that its order runs through all of them. */
export async function downloadedInOrder(
  query: Query,
  shape: ResultShape,
  stored: StageResult,
  exchanges: Exchanges,
): Promise<ResultTable> {
  const { kernel, settings, signal } = query;
  const table = await downloaded(query, shape, stored);
  if (!shape.order || stored.rows <= 1) return table;
  const [size] = await kernel.query(sizeSql(rowsSql(table), shape), signal);
  const bytes = Number(size?.bytes);
  if (stored.rows <= ROWS_PER_PART && bytes <= sortableBytes(settings.driver, 1)) return table;

  // A driver that works alone reads its own shuffle files in place.
  if (settings.executors > 0) for (const { path } of table.blocks) await rm(path);
  const rows = await sortByTasks(exchanges, shape, stored, bytes);
  const sorted = await exchanges.materialize(rows, { columns: shape.columns, purpose: `sort table ${shape.name}` });
  return downloaded(query, { ...shape, order: undefined }, sorted);
}
