// Brings a returned table to the driver. The executors sort one that the driver's memory could not.

import { rm } from 'node:fs/promises';
import { kernelBytes, type ProcessMemory } from '../../common/memory.ts';
import { ROWS_PER_PART } from '../catalog/table-sink.ts';
import type { Query } from '../cluster/query.ts';
import { type Column, id, list, raw, type Sql, sql } from '../kernel/sql.ts';
import { MOST_PARTITIONS } from '../physical/coalescing.ts';
import type { Exchanges } from '../physical/exchanges.ts';
import { sortStored } from '../physical/sorts.ts';
import type { StageResult } from '../physical/stage-result.ts';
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

/** The size of its files says little, since they may be compressed a hundredfold. */
async function unpackedBytes({ kernel, signal }: Query, table: ResultTable): Promise<number> {
  const query = sql`SELECT ${bytesSql(table.columns)} AS bytes FROM (${rowsSql(table)})`;
  const [row] = await kernel.query(query, signal);
  return Number(row?.bytes);
}

export async function downloaded(query: Query, shape: ResultShape, { stage }: StageResult): Promise<ResultTable> {
  return { ...shape, serializer: query.settings.serializer, blocks: await query.download(stage) };
}

/** A table of several files is sorted by the executors too, so that its order runs through all of them. */
export async function downloadedInOrder(
  query: Query,
  shape: ResultShape,
  stored: StageResult,
  exchanges: Exchanges,
): Promise<ResultTable> {
  const { settings } = query;
  const table = await downloaded(query, shape, stored);
  if (!shape.order || stored.rows <= 1) return table;
  const bytes = await unpackedBytes(query, table);
  if (stored.rows <= ROWS_PER_PART && bytes <= sortableBytes(settings.driver, 1)) return table;

  // A driver that works alone reads its own shuffle files in place.
  if (settings.executors > 0) for (const { path } of table.blocks) await rm(path);
  const worker = settings.executors > 0 ? settings.executor : settings.driver;
  const needed = Math.ceil(Math.max(bytes / sortableBytes(worker, worker.slots), stored.rows / ROWS_PER_PART));
  const tasks = Math.min(Math.max(needed, settings.slots), MOST_PARTITIONS);
  const rows = await sortStored(exchanges, stored, totalOrder(shape.order, shape.columns), tasks);
  const sorted = await exchanges.materialize(rows, { columns: shape.columns, purpose: `sort table ${shape.name}` });
  return downloaded(query, { ...shape, order: undefined }, sorted);
}
