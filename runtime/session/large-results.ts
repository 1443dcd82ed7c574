// Has the tasks write a large table straight to its sinks. Only its first rows and its charts' points reach the driver.
import { upTo } from '../../common/numbers.ts';
import { type DistributedWrite, ROWS_PER_PART } from '../catalog/table-sink.ts';
import type { WriteSpec } from '../catalog/task-writer.ts';
import type { Query } from '../cluster/query.ts';
import { id, type Row, raw, type Sql, sql } from '../kernel/sql.ts';
import type { Exchanges } from '../physical/exchanges.ts';
import { type Branch, type Fragment, fuse } from '../physical/fragment.ts';
import { readAll, readByTask, readerOf, type StageResult } from '../physical/stage-result.ts';
import type { ChartDefinition } from '../protocol/shown-results.ts';
import type { Collected, StageInputs, StageOutput } from '../protocol/stage.ts';
import { chartOf } from './chart-data.ts';
import type { CommitCoordinator } from './commit-coordinator.ts';
import { downloaded, downloadedInOrder, measureByTasks, type ResultShape, sortByTasks } from './result-order.ts';
import { type DrawnCharts, FIRST_ROWS } from './result-previews.ts';
import type { ResultTable } from './result-table.ts';

export interface TableTarget {
  readonly query: Query;
  readonly sinks: CommitCoordinator;
  readonly exchanges: Exchanges;
  readonly shape: ResultShape;
  readonly charts: readonly ChartDefinition[];
}

export interface ComputedTable {
  /** All its rows, or only the first if the tasks have written it. */
  readonly table: ResultTable;
  readonly written?: { readonly totalRows: number; readonly charts: DrawnCharts };
}

const TABLE = id('__table');

/** A chart may use any window over all rows, so one task draws it. One that cannot be drawn keeps its error for later. */
async function drawCharts({ exchanges, shape, charts }: TableTarget, stored: StageResult): Promise<DrawnCharts> {
  const rows = readAll({ ...stored, columns: shape.columns }, 'sample');
  const run = async (statement: Sql): Promise<Row[]> => {
    const drawn = fuse(rows, 'chart', (input) => sql`WITH ${TABLE} AS NOT MATERIALIZED (${input}) FROM (${statement})`);
    const { messages } = await exchanges.finish(drawn, { kind: 'collect' }, `draw a chart of ${shape.name}`);
    const collected = messages[0] as Collected;
    if ('error' in collected) throw new Error(collected.error);
    return collected.rows;
  };
  const drawn = new Map(charts.map((chart) => [chart, chartOf(run, chart, sql`FROM ${TABLE}`)]));
  await Promise.allSettled(drawn.values());
  return drawn;
}

/** `rows` has one branch, with a task for each task of the stage that gave `output`. */
async function sampleOf(
  { query, exchanges, shape }: TableTarget,
  rows: Fragment,
  output: StageOutput,
): Promise<ResultTable> {
  const [branch] = rows.branches as [Branch];
  const tasks: StageInputs[] = [];
  let found = 0;
  for (const [task, count] of output.rowsByTask.entries()) {
    if (count > 0 && found < FIRST_ROWS) tasks.push(branch.tasks[task] as StageInputs);
    found += count;
  }
  const leading = { ...rows, branches: [{ ...branch, tasks }] };
  const first = fuse(leading, 'limit', (input) => sql`${input} LIMIT ${raw(String(FIRST_ROWS))}`);
  const purpose = `show the first rows of ${shape.name}`;
  return downloaded(query, shape, await exchanges.materialize(first, { columns: shape.columns, purpose }));
}

async function shownFrom(target: TableTarget, stored: StageResult): Promise<ComputedTable> {
  const [table, charts] = await Promise.all([sampleOf(target, readByTask(stored), stored), drawCharts(target, stored)]);
  return { table, written: { totalRows: stored.rows, charts } };
}

/** Charts need all the blocks. Without any, only the tasks that start before the table has proved large keep theirs. */
function storeAndWrite(
  { exchanges, shape, charts }: TableTarget,
  rows: Fragment,
  spec: WriteSpec,
  above: number,
): Promise<StageResult> {
  const columns = [...shape.columns, ...(shape.sortColumns ?? [])];
  const alsoWrite = { spec, above, firstRows: charts.length > 0 ? undefined : FIRST_ROWS };
  return exchanges.materialize(rows, { columns, purpose: `give table ${shape.name}`, table: shape.name, alsoWrite });
}

/** Copies the blocks of the tasks that ended before the table had proved large. Gives all commit messages, in the order of the rows. */
async function writeRest({ exchanges, shape }: TableTarget, stored: StageResult, spec: WriteSpec): Promise<unknown[]> {
  const messages = new Map(stored.writingTasks.map((task, index) => [task, stored.messages[index]]));
  const isLeft = stored.rowsByTask.map((count, task) => count > 0 && !messages.has(task));
  // A task's number orders its files, so those that have written already keep their places, and read nothing.
  const tasks = upTo(isLeft.lastIndexOf(true) + 1).map((task) =>
    isLeft[task] ? [{ stage: stored.stage, tasks: [task] }] : [],
  );
  const copied =
    tasks.length > 0 &&
    (await exchanges.finish(readerOf(stored, tasks), spec, `write the first rows of ${shape.name}`, shape.name));
  for (const [task, message] of copied ? copied.messages.entries() : []) if (isLeft[task]) messages.set(task, message);
  return [...messages].sort(([a], [b]) => a - b).map(([, message]) => message);
}

/** For a table that needs no sort. No task touches the sink unless the table is large. */
export async function writeIfLarge(
  target: TableTarget,
  rows: Fragment,
  write: DistributedWrite,
): Promise<ComputedTable> {
  const { query, shape, exchanges } = target;
  const stored = await storeAndWrite(target, rows, write.spec, ROWS_PER_PART);
  // A function that gives fewer rows when it is run again may shrink a table that tasks have written.
  if (stored.rows <= ROWS_PER_PART && stored.messages.length === 0)
    return { table: await downloadedInOrder(query, shape, stored, exchanges) };
  await write.commit(await writeRest(target, stored, write.spec));
  return shownFrom(target, stored);
}

/** Each task of the sort's last stage writes its range. */
export async function writeSorted(unsorted: TableTarget, stored: StageResult): Promise<ComputedTable> {
  const { sinks, exchanges, shape, charts } = unsorted;
  const sorted = await sortByTasks(exchanges, shape, stored, await measureByTasks(exchanges, shape, stored));
  const target = { ...unsorted, shape: { ...shape, order: undefined } };
  let output: StageOutput | StageResult | undefined;
  await sinks.writeInTasks(shape, { partitionBy: [] }, async (spec) => {
    output = await (charts.length > 0
      ? storeAndWrite(target, sorted, spec, 0)
      : exchanges.finish(sorted, spec, `write table ${shape.name}`, shape.name));
    return output;
  });
  if (output && 'columns' in output) return shownFrom(target, output);
  const table = await sampleOf(target, sorted, output as StageOutput);
  return { table, written: { totalRows: stored.rows, charts: new Map() } };
}

/** For rows that were stored for another reader too, or that go to several sinks. */
export async function writeStored(target: TableTarget, stored: StageResult): Promise<ComputedTable> {
  const { sinks, exchanges, shape } = target;
  await sinks.writeInTasks(shape, { partitionBy: [] }, (spec) =>
    exchanges.finish(readByTask(stored), spec, `write table ${shape.name}`, shape.name),
  );
  return shownFrom(target, stored);
}
