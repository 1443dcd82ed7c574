// Computes the tables that a job returns. The driver takes the rows of a small one, and of any that a sink needs there.

import { ROWS_PER_PART } from '../catalog/table-sink.ts';
import type { Query } from '../cluster/query.ts';
import { exactOrder, requireColumn } from '../expressions/binding.ts';
import { hasOrder } from '../logical/properties.ts';
import type { Planner } from '../physical/planner.ts';
import { sortKeys } from '../sdk/dataset/expression.ts';
import type { BoundJob } from '../sdk/job/binding.ts';
import type { CommitCoordinator } from './commit-coordinator.ts';
import type { ComputedTable } from './large-results.ts';
import { writeIfLarge, writeSorted, writeStored } from './large-results.ts';
import type { PlannedTable } from './resolution.ts';
import { type ResolvedJob, storeResults } from './resolution.ts';
import { downloadedInOrder, type ResultShape } from './result-order.ts';

type Returned = ResolvedJob['tables'][number];

export interface Computing {
  readonly query: Query;
  readonly job: BoundJob;
  readonly sinks: CommitCoordinator;
}

function shapeOf({ name, definition, node }: Returned): ResultShape {
  const width = node.columns.length - (definition.sortColumns ?? 0);
  const columns = node.columns.slice(0, width);
  const sortColumns = node.columns.slice(width);
  const key = (definition.key ?? []).map((column) => requireColumn(columns, column).name);
  const order = definition.order || !hasOrder(node) ? exactOrder(node, sortKeys(definition.order ?? key)) : undefined;
  return { name, columns, sortColumns, key, repeats: definition.repeats ?? definition.key === undefined, order };
}

export function checkTables(sinks: CommitCoordinator, { tables }: ResolvedJob): Promise<void> {
  return sinks.checkTables(tables.map(shapeOf));
}

async function computeTable(
  { query, job, sinks }: Computing,
  table: PlannedTable,
  planner: Planner,
): Promise<ComputedTable> {
  const { name, definition, root } = table;
  const { exchanges } = planner;
  const shape = shapeOf(table);
  const charts = job.definition.charts?.filter((chart) => chart.table === name) ?? [];
  const target = { query, sinks, exchanges, shape, charts };
  // A large table is sorted only where its order is stated, or decides what a chart shows.
  const needsSort = shape.order && (definition.order ?? definition.key ?? charts[0]) !== undefined;
  const rows = await planner.fragment(root);
  const write = !needsSort && !planner.materialized(root) && (await sinks.planOnlyWrite(shape));
  if (write) return writeIfLarge(target, rows, write);
  const stored = await planner.store(root, { purpose: `give table ${name}`, table: name });
  if (stored.rows <= ROWS_PER_PART || !sinks.isDistributed(shape))
    return { table: await downloadedInOrder(query, shape, stored, exchanges) };
  return needsSort ? writeSorted(target, stored) : writeStored(target, stored);
}

export async function computeTables(computing: Computing, resolved: ResolvedJob): Promise<ComputedTable[]> {
  await checkTables(computing.sinks, resolved);
  return storeResults(resolved, {
    check: async (inspect, stored) => inspect(await computing.query.rowsOf(stored)),
    table: (table, planner) => computeTable(computing, table, planner),
  });
}
