// One run of a job, from its spec to its committed results.
import type { Launch } from '../../api/launch.ts';
import type { Report } from '../../api/report.ts';
import { isStream } from '../../api/stream-spec.ts';
import type { Committed } from '../catalog/commit-record.ts';
import { bindJob, type Program } from '../sdk/job/binding.ts';
import { accumulatorsOf } from '../sdk/script/exports.ts';
import { BatchJobContext } from '../session/batch-job-context.ts';
import { Destinations } from '../session/destinations.ts';
import type { Driver } from '../session/driver.ts';
import { recordJob, recordResults } from '../session/job-events.ts';
import { resolveJob } from '../session/resolution.ts';
import { firstRows, type Preview } from '../session/result-table.ts';
import { checkTables, computeTables } from '../session/result-tables.ts';
import { seedOf } from '../session/seed.ts';

export interface RunResult {
  readonly report: Report;
  readonly previews: readonly Preview[];
  /** Where the files went. */
  readonly folder?: string | undefined;
}

function rollForward(driver: Driver, committed: Committed, destinations: Destinations): Promise<Report> {
  const { tables, taskId, accumulators, runId, startTime, warnings, metrics, slowestStages, advice = [] } = committed;
  const message = `Computed nothing: the attempt ${runId} had committed the results.`;
  driver.record({ kind: 'decision', choice: 'resume', stages: [], message });
  const { warningsWithoutValues } = committed;
  const earlier = { runId, startTime, warnings, warningsWithoutValues, metrics, slowestStages, advice };
  return driver.finish({ tables, taskId, accumulators, earlier }, (last) => destinations.publish(last));
}

/** A failure is in the report, and is not thrown. `signal` cancels the run up to its commit. */
export async function runJob(
  driver: Driver,
  load: () => Promise<Program> | Program,
  launch: Launch,
  signal: AbortSignal,
): Promise<RunResult> {
  driver.kernel.seed = seedOf(launch);
  if (isStream(launch.spec)) return (await import('./run-stream.ts')).runStream(driver, load, launch, signal);
  const { kernel, eventLog, dispatcher } = driver;
  const warn = (message: string): void => eventLog.record({ kind: 'warning', message });
  const { onStaging } = driver.options;
  const destinations = new Destinations({ launch, kernel, eventLog, warn, onStaging, signal });
  if (signal.aborted) dispatcher.stop(signal.reason);
  signal.addEventListener('abort', () => dispatcher.stop(signal.reason));
  let program: Program | undefined;
  let site: BatchJobContext | undefined;
  try {
    program = await load();
    const job = bindJob(program, launch.spec, await destinations.taskParams());
    recordJob(driver, job);
    const committed = await destinations.open(job);
    if (committed) return { report: await rollForward(driver, committed, destinations), previews: [] };
    await destinations.begin(job);
    site = new BatchJobContext(driver, { ...launch, spec: job.spec }, destinations);
    await site.open();
    dispatcher.accumulators.host(accumulatorsOf(job.script?.exports ?? {}));
    const resolve = job.spec.spark ? (await import('../spark/resolution.ts')).resolveOnSpark : undefined;
    const resolved = await (resolve
      ? resolve(job, site, launch, (dry) => checkTables(destinations, dry))
      : resolveJob(job, site));
    const { tables, samples } = await computeTables({ site, job, destinations }, resolved);
    dispatcher.signal.throwIfAborted();
    driver.endWork();
    eventLog.record({ kind: 'workEnded' });
    for (const warning of dispatcher.badRows.warnings()) eventLog.record({ kind: 'warning', ...warning });

    const previews = [...site.written];
    const accumulators = dispatcher.accumulators.report();
    for (const table of tables) previews.push(await firstRows(kernel, table, signal));
    for (const { table, totalRows } of samples)
      previews.push({ ...(await firstRows(kernel, table, signal)), totalRows });
    await recordResults(driver, job, { previews, tables: [...tables, ...samples.map(({ table }) => table)] }, signal);
    const sizes = Object.fromEntries(previews.map(({ name, totalRows }) => [name, { rows: totalRows }]));
    const taskId = await destinations.commit(tables, job.params, { ...eventLog.report(), tables: sizes, accumulators });
    const report = await driver.finish({ tables: sizes, taskId, accumulators }, async (last) => {
      await destinations.publish(last);
      await site?.close(true);
    });
    return { report, previews, folder: job.spec.output?.path };
  } catch (error) {
    const report = await driver.fail(program?.script?.explain(error) ?? error, async (last) => {
      await Promise.all([destinations.recordFailure(last), site?.close(false)]);
    });
    return { report, previews: [] };
  }
}
