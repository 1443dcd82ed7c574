// Computes the tables that a job returns. The driver takes their rows, unless the executors can write a large one.

import { ROWS_PER_PART } from '../catalog/table-sink.ts';
import type { Query } from '../cluster/query.ts';
import { exactOrder, requireColumn } from '../expressions/binding.ts';
import { raw, sql } from '../kernel/sql.ts';
import { hasOrder } from '../logical/properties.ts';
import type { Exchanges } from '../physical/exchanges.ts';
import { fuse } from '../physical/fragment.ts';
import { readByTask, readerOf, type StageResult } from '../physical/stage-result.ts';
import { sortKeys } from '../sdk/dataset/expression.ts';
import type { BoundJob } from '../sdk/job/binding.ts';
import type { CommitCoordinator } from './commit-coordinator.ts';
import { type ResolvedJob, storeResults } from './resolution.ts';
import { downloaded, downloadedInOrder, type ResultShape } from './result-order.ts';
import { FIRST_ROWS } from './result-previews.ts';
import type { ResultTable } from './result-table.ts';

type Returned = ResolvedJob['tables'][number];

export interface Computing {
  readonly query: Query;
  readonly job: BoundJob;
  readonly sinks: CommitCoordinator;
}

export interface ComputedTables {
  readonly tables: ResultTable[];
  /** The first rows of those that the executors wrote. */
  readonly samples: { readonly table: ResultTable; readonly totalRows: number }[];
}

function shapeOf({ name, definition, node }: Returned): ResultShape {
  const width = node.columns.length - (definition.sortColumns ?? 0);
  const columns = node.columns.slice(0, width);
  const sortColumns = node.columns.slice(width);
  const key = (definition.key ?? []).map((column) => requireColumn(columns, column).name);
  const order = definition.order || !hasOrder(node) ? exactOrder(node, sortKeys(definition.order ?? key)) : undefined;
  return { name, columns, sortColumns, key, repeats: definition.repeats ?? definition.key === undefined, order };
}

function needsDriver({ definition: { charts = [] } }: BoundJob, { name, definition }: Returned): boolean {
  const isSorted = definition.order !== undefined || definition.key !== undefined;
  return isSorted || charts.some(({ table }) => table === name);
}

function firstRowsOf(exchanges: Exchanges, stored: StageResult, name: string): Promise<StageResult> {
  const tasks = stored
    .sharesOf(0)
    .slice(0, 1)
    .map(({ task }) => task);
  const first = fuse(
    readerOf(stored, [[{ stage: stored.stage, tasks }]]),
    'limit',
    (rows) => sql`${rows} LIMIT ${raw(String(FIRST_ROWS))}`,
  );
  return exchanges.materialize(first, { columns: stored.columns, purpose: `show the first rows of ${name}` });
}

export function checkTables(sinks: CommitCoordinator, { tables }: ResolvedJob): Promise<void> {
  return sinks.checkTables(tables.map(shapeOf));
}

export async function computeTables({ query, job, sinks }: Computing, resolved: ResolvedJob): Promise<ComputedTables> {
  await checkTables(sinks, resolved);
  const all = await storeResults<{ table: ResultTable; totalRows?: number }>(resolved, {
    check: async (inspect, stored) => inspect(await query.rowsOf(stored)),
    async table(table, stored, exchanges) {
      if (stored.rows <= ROWS_PER_PART || needsDriver(job, table) || !sinks.isDistributed(shapeOf(table)))
        return { table: await downloadedInOrder(query, shapeOf(table), stored, exchanges) };
      await sinks.writeInTasks(shapeOf(table), { partitionBy: [] }, (sink) =>
        exchanges.finish(readByTask(stored), sink, `write table ${table.name}`),
      );
      return {
        table: await downloaded(query, shapeOf(table), await firstRowsOf(exchanges, stored, table.name)),
        totalRows: stored.rows,
      };
    },
  });
  return {
    tables: all.flatMap(({ table, totalRows }) => (totalRows === undefined ? [table] : [])),
    samples: all.flatMap(({ table, totalRows }) => (totalRows === undefined ? [] : [{ table, totalRows }])),
  };
}
