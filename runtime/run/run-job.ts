// One run of a job, from its spec to its committed results.

import { addAbortListener } from 'node:events';
import type { Launch } from '../../api/launch.ts';
import type { Report } from '../../api/report.ts';
import { isStream } from '../../api/stream-spec.ts';
import type { Committed } from '../catalog/commit-record.ts';
import type { Query } from '../cluster/query.ts';
import { bindJob, type Program } from '../sdk/job/binding.ts';
import { accumulatorsOf } from '../sdk/script/exports.ts';
import type { DurableWrites } from '../session/actions.ts';
import { Checkpoints, noCheckpoints } from '../session/checkpoints.ts';
import { Destinations } from '../session/destinations.ts';
import { recordJob, recordResults } from '../session/job-events.ts';
import { resolveJob } from '../session/resolution.ts';
import { firstRows, type Preview } from '../session/result-table.ts';
import { checkTables, computeTables } from '../session/result-tables.ts';
import { seedOf } from '../session/seed.ts';
import type { Session } from '../session/session.ts';
import { TableWriter } from '../session/table-writer.ts';

export interface RunResult {
  readonly report: Report;
  readonly previews: readonly Preview[];
  /** Where the files went. */
  readonly folder?: string | undefined;
}

function rollForward(session: Session, committed: Committed, destinations: Destinations): Promise<Report> {
  const { tables, taskId, accumulators, runId, startTime, warnings, metrics, slowestStages, advice = [] } = committed;
  const message = `Computed nothing: the attempt ${runId} had committed the results.`;
  session.record({ kind: 'decision', choice: 'resume', stages: [], message });
  const { warningsWithoutValues } = committed;
  const earlier = { runId, startTime, warnings, warningsWithoutValues, metrics, slowestStages, advice };
  return session.finish({ tables, taskId, accumulators, earlier }, (last) => destinations.publish(last));
}

/** A failure is in the report, and is not thrown. `signal` cancels the run up to its commit. */
export async function runJob(
  session: Session,
  load: () => Promise<Program> | Program,
  launch: Launch,
  signal: AbortSignal,
): Promise<RunResult> {
  if (isStream(launch.spec)) return (await import('./run-stream.ts')).runStream(session, load, launch, signal);
  return session.withQuery({ seed: seedOf(launch) }, (query) => runBatch({ session, query, launch, signal }, load));
}

interface BatchRun {
  readonly session: Session;
  readonly query: Query;
  readonly launch: Launch;
  readonly signal: AbortSignal;
}

/** A batch job is one query, since a failed action fails the job. */
async function runBatch(
  { session, query, launch, signal }: BatchRun,
  load: () => Promise<Program> | Program,
): Promise<RunResult> {
  const { kernel, eventLog, warn } = session;
  const { onStaging } = session.options;
  const destinations = new Destinations({ launch, kernel, eventLog, warn, onStaging, signal });
  addAbortListener(signal, () => session.cancel(signal.reason));
  let program: Program | undefined;
  let checkpoints: Checkpoints | undefined;
  try {
    program = await load();
    const job = bindJob(program, launch.spec, await destinations.taskParams());
    recordJob(session, job);
    const committed = await destinations.open(job);
    if (committed) return { report: await rollForward(session, committed, destinations), previews: [] };
    await destinations.begin(job);
    const bound = { ...launch, spec: job.spec };
    const writer = new TableWriter(query, bound, destinations);
    checkpoints = await Checkpoints.open(session, bound);
    const writes: DurableWrites = {
      writeTable: (...args) => writer.writeTable(...args),
      checkpoint: (name, ...args) => checkpoints?.findOrSave(name, ...args) ?? noCheckpoints(name),
    };
    session.accumulators.host(accumulatorsOf(job.script?.exports ?? {}));
    const resolve = job.spec.spark ? (await import('../spark/resolution.ts')).resolveOnSpark : undefined;
    const resolved = await (resolve
      ? resolve(job, { query, writes }, launch, (dry) => checkTables(destinations, dry))
      : resolveJob(job, query, writes));
    const { tables, samples } = await computeTables({ query, writer, job, destinations }, resolved);
    query.signal.throwIfAborted();
    session.cancel();
    eventLog.record({ kind: 'workEnded' });
    for (const warning of session.badRows.warnings()) eventLog.record({ kind: 'warning', ...warning });

    const previews = [...writer.written];
    const accumulators = session.accumulators.report();
    for (const table of tables) previews.push(await firstRows(kernel, table, signal));
    for (const { table, totalRows } of samples)
      previews.push({ ...(await firstRows(kernel, table, signal)), totalRows });
    await recordResults(session, job, { previews, tables: [...tables, ...samples.map(({ table }) => table)] }, signal);
    const sizes = Object.fromEntries(previews.map(({ name, totalRows }) => [name, { rows: totalRows }]));
    const taskId = await destinations.commit(tables, job.params, { ...eventLog.report(), tables: sizes, accumulators });
    const report = await session.finish({ tables: sizes, taskId, accumulators }, async (last) => {
      await destinations.publish(last);
      await checkpoints?.close(true);
    });
    return { report, previews, folder: job.spec.output?.path };
  } catch (error) {
    const report = await session.fail(program?.script?.explain(error) ?? error, async (last) => {
      await Promise.all([destinations.recordFailure(last), checkpoints?.close(false)]);
    });
    return { report, previews: [] };
  }
}
