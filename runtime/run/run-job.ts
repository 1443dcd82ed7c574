// One run of any job: load, bind, recover, begin, execute, commit, and finish or fail.

import type { Launch } from '../../api/launch.ts';
import type { Report } from '../../api/report.ts';
import { isStream } from '../../api/stream-spec.ts';
import { JobError } from '../../common/errors.ts';
import type { Committed } from '../catalog/commit-record.ts';
import { sinksOfOutput } from '../catalog/connector.ts';
import type { SinkProvider } from '../catalog/table-sink.ts';
import { bindJob, type Program } from '../sdk/job/binding.ts';
import { accumulatorsOf } from '../sdk/script/exports.ts';
import { CommitCoordinator } from '../session/commit-coordinator.ts';
import { recordJob } from '../session/job-events.ts';
import type { Preview } from '../session/result-table.ts';
import { seedOf } from '../session/seed.ts';
import type { Session } from '../session/session.ts';
import { batchExecution } from './batch-execution.ts';
import type { Execution } from './execution.ts';

export interface RunRequest extends Launch {
  /** By default those that `spec.output` names. */
  readonly sinks?: readonly SinkProvider[];
}

export interface RunResult {
  readonly report: Report;
  readonly previews: readonly Preview[];
  /** Where the files went. */
  readonly folder?: string | undefined;
}

type LoadProgram = () => Promise<Program> | Program;

async function openSinks(session: Session, launch: RunRequest, signal: AbortSignal): Promise<CommitCoordinator> {
  const { kernel, eventLog, warn, options, pool } = session;
  return new CommitCoordinator(launch.sinks ?? (await sinksOfOutput(pool.options.connectors, launch.spec.output)), {
    launch,
    attempts: isStream(launch.spec) ? undefined : launch.attempts,
    kernel,
    eventLog,
    signal,
    warn,
    onStaging: options.onStaging,
  });
}

function rollForward(session: Session, committed: Committed, sinks: CommitCoordinator): Promise<Report> {
  const { tables, taskId, accumulators, runId, startTime, warnings, metrics, slowestStages, advice = [] } = committed;
  const message = `Computed nothing: the attempt ${runId} had committed the results.`;
  session.record({ kind: 'decision', choice: 'resume', stages: [], message });
  const { warningsWithoutValues } = committed;
  const earlier = { runId, startTime, warnings, warningsWithoutValues, metrics, slowestStages, advice };
  return session.finish({ tables, taskId, accumulators, earlier }, (last) => sinks.publish(last));
}

/** A driver that was taken over may first stumble on its successor's work, such as a state file that has gone. */
async function fenceOf(execution: Execution): Promise<JobError | undefined> {
  const error: unknown = await execution.requireOwn?.().catch((fault: unknown) => fault);
  return error instanceof JobError && error.reason === 'Fenced' ? error : undefined;
}

async function runWith(
  session: Session,
  load: LoadProgram,
  launch: RunRequest,
  execution: Execution,
): Promise<RunResult> {
  const sinks = await openSinks(session, launch, execution.signal);
  let program: Program | undefined;
  try {
    program = await load();
    const job = bindJob(program, launch.spec, await execution.takeParams(sinks));
    recordJob(session, job);
    const committed = await sinks.recover(job);
    if (committed) return { report: await rollForward(session, committed, sinks), previews: [] };
    await sinks.begin(job, Object.keys(job.definition.stream?.state ?? job.definition.tables ?? {}));
    session.accumulators.host(accumulatorsOf(job.script?.exports ?? {}));
    const { previews, ...outcome } = await execution.execute(job, sinks);
    const taskId = await sinks.commit({ ...session.eventLog.report(), ...outcome }, execution.requireOwn);
    const report = await session.finish({ ...outcome, taskId }, async (last) => {
      await sinks.publish(last);
      await execution.close(true);
    });
    return { report, previews, folder: job.spec.output?.path };
  } catch (thrown) {
    const error = (await fenceOf(execution)) ?? thrown;
    const report = await session.fail(program?.script?.explain(error) ?? error, async (last) => {
      await Promise.all([sinks.abort(last), execution.close(false)]);
    });
    return { report, previews: [] };
  }
}

/** A failure is in the report, and is not thrown. `signal` cancels a batch job up to its commit, and stops a stream. */
export async function runJob(
  session: Session,
  load: LoadProgram,
  launch: RunRequest,
  signal: AbortSignal,
): Promise<RunResult> {
  const run = (execution: Execution): Promise<RunResult> => runWith(session, load, launch, execution);
  if (isStream(launch.spec))
    return run((await import('./stream-execution.ts')).streamExecution(session, launch, signal));
  // A batch job is one query, since a failed action fails the job. Its rows on the driver last until that is closed.
  return session.withQuery({ seed: seedOf(launch) }, (query) => run(batchExecution(session, query, launch, signal)));
}
