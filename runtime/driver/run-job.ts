// One run of a job, from its spec to its committed results.
import type { Launch } from '../../api/launch.ts';
import type { Report } from '../../api/report.ts';
import { sortKeys } from '../dataset/dataset.ts';
import { Destinations } from '../io/output/destinations.ts';
import { firstRows, type Preview, type ResultTable } from '../io/output/result-table.ts';
import { bindJob } from '../job/binding.ts';
import type { JobDefinition } from '../job/definition.ts';
import { type ResolvedJob, resolveJob } from '../job/resolution.ts';
import { readBlocksSql } from '../shuffle/serializer.ts';
import type { Driver } from './driver.ts';

export interface RunResult {
  readonly report: Report;
  readonly previews: readonly Preview[];
  /** Where the files went. */
  readonly folder?: string | undefined;
}

async function compute(driver: Driver, { tables, checks, roots }: ResolvedJob): Promise<ResultTable[]> {
  const planner = driver.planner(roots);
  const { serializer } = driver.options.settings;
  const checked = checks.map(async ({ node, inspect }) => {
    const blocks = await driver.download(await planner.store(node, 'check the data'));
    const rows = readBlocksSql(
      blocks.map(({ path }) => path),
      node.columns,
      serializer,
    );
    inspect(await driver.kernel.query(rows, driver.dispatcher.signal));
  });
  const computed = tables.map(async ({ name, definition, node }): Promise<ResultTable> => {
    const blocks = await driver.download(await planner.store(node, `give table ${name}`));
    const { key, repeats = false, order = key } = definition;
    return { name, columns: node.columns, key, repeats, order: sortKeys(order), blocks, serializer };
  });
  const [results] = await Promise.all([Promise.all(computed), Promise.all(checked)]);
  return results;
}

/** A failure is in the report, and is not thrown. `signal` cancels the run up to its commit. */
export async function runJob(
  driver: Driver,
  definition: JobDefinition,
  launch: Launch,
  signal: AbortSignal,
): Promise<RunResult> {
  const { kernel, journal, dispatcher } = driver;
  const warn = (message: string): void => journal.record({ kind: 'warning', message });
  const { onStaging } = driver.options;
  const destinations = new Destinations({ launch, kernel, eventLog: journal.logPath, warn, onStaging, signal });
  if (signal.aborted) dispatcher.stop(signal.reason);
  signal.addEventListener('abort', () => dispatcher.stop(signal.reason));
  try {
    const job = bindJob(definition, launch.spec, await destinations.taskParams());
    for (const warning of job.warnings) warn(warning);
    await destinations.begin(job);
    const resolved = await resolveJob(job, { kernel, warn, signal: dispatcher.signal });
    await destinations.checkTables(resolved.tables.map(({ name, node }) => ({ name, columns: node.columns })));
    const tables = await compute(driver, resolved);
    driver.endWork();
    for (const warning of dispatcher.badRows.warnings()) warn(warning);

    const previews: Preview[] = [];
    for (const table of tables) previews.push(await firstRows(kernel, table, signal));
    const taskId = await destinations.commit(tables, job.params);
    const sizes = Object.fromEntries(previews.map(({ name, totalRows }) => [name, { rows: totalRows }]));
    return {
      report: await driver.finish({ tables: sizes, taskId }, (report) => destinations.publish(report)),
      previews,
      folder: job.spec.output?.path,
    };
  } catch (error) {
    return { report: await driver.fail(error, (report) => destinations.recordFailure(report)), previews: [] };
  }
}
