// One run of a stream: until it is drained, is told to stop, or fails.

import { addAbortListener } from 'node:events';
import type { Launch } from '../../api/launch.ts';
import type { Report } from '../../api/report.ts';
import { JobError } from '../../common/errors.ts';
import { type BoundJob, bindJob, type Program } from '../sdk/job/binding.ts';
import { accumulatorsOf } from '../sdk/script/exports.ts';
import { filesOf } from '../session/destinations.ts';
import { recordJob } from '../session/job-events.ts';
import type { Session } from '../session/session.ts';
import { MicroBatchLoop } from '../stream/micro-batch-loop.ts';
import { type OpenStream, openStream } from '../stream/opening.ts';
import { publishWithResults } from '../stream/set-aside/places.ts';
import { taskParams } from '../stream/task-params.ts';
import type { RunResult } from './run-job.ts';

/** For the last batch and the files. It is within the grace period of a stream's driver pod. */
const STOP_MS = 100_000;
const STOP_CHECK_MS = 500;

/** A batch that cannot end soon is given up. It is in the log, so the next run does it again. */
function limitStop(session: Session, stop: AbortSignal): Disposable {
  let timer: NodeJS.Timeout | undefined;
  const listener = addAbortListener(stop, () => {
    const end = performance.now() + STOP_MS;
    timer = setInterval(() => {
      const isAlone = session.settings.executors > 0 && session.pool.status().executors.length === 0;
      if (isAlone || performance.now() > end) session.cancel(stop.reason);
    }, STOP_CHECK_MS);
  });
  return { [Symbol.dispose]: () => [clearInterval(timer), listener[Symbol.dispose]()] };
}

/** A driver that was taken over may first stumble on its successor's work, such as a state file that has gone. */
async function fenceOf(stream: OpenStream | undefined): Promise<JobError | undefined> {
  const error: unknown = await stream?.log.requireOwn().catch((fault: unknown) => fault);
  return error instanceof JobError && error.reason === 'Fenced' ? error : undefined;
}

/** A failure is in the report, and is not thrown. */
export async function runStream(
  session: Session,
  load: () => Promise<Program> | Program,
  launch: Launch,
  stop: AbortSignal,
): Promise<RunResult> {
  const { kernel, eventLog, signal, warn } = session;
  const place = {
    launch,
    kernel,
    eventLog,
    onStaging: undefined,
    signal: new AbortController().signal,
  };
  const { mysql } = launch.spec.output ?? {};
  const task =
    mysql &&
    new (await import('../connectors/mysql/output.ts')).MysqlOutput(mysql, launch.runId, signal, { isImpatient: true });
  const stopping = limitStop(session, stop);
  let program: Program | undefined;
  let job: BoundJob | undefined;
  let stream: OpenStream | undefined;
  try {
    program = await load();
    job = bindJob(program, launch.spec, task && (await taskParams(task, { session, launch, stop, warn })));
    const folder = job.spec.output?.path;
    recordJob(session, job);
    session.accumulators.host(accumulatorsOf(job.script?.exports ?? {}));
    await (await filesOf(job, place))?.begin(Object.keys(job.definition.stream?.state ?? {}));
    const owner = {
      name: launch.name,
      namespace: launch.namespace,
      type: job.definition.name ?? 'script',
      params: job.params,
    };
    stream = await openStream({ session, job, launch, stop, warn }, async () => task?.beginAnew(owner));

    const loop = new MicroBatchLoop(stream);
    const isDrained = await loop.run();
    const { previews, tables, publish } = await loop.snapshot();
    await loop.healMysql();
    stream.figures.change({ isStopped: !isDrained });
    const { params } = job;
    await stream
      .waitOut(async () => task?.complete(params))
      .catch(() => warn("The task's row in MySQL does not show that the stream has ended."));
    const opened = stream;
    const publishAll = (report: Report): Promise<void> =>
      publish(report).then(() => publishWithResults(opened, opened.setAside));
    return { report: await session.finish({ tables, taskId: task?.taskId }, publishAll), previews, folder };
  } catch (thrown) {
    const error = (await fenceOf(stream)) ?? thrown;
    const report = await session.fail(program?.script?.explain(error) ?? error, async (last) => {
      // The task's row now belongs to the driver that took over.
      const own = last.failure?.reason === 'Fenced' ? undefined : task;
      await Promise.allSettled([(await filesOf(job, place))?.recordFailure(last), own?.recordFailure()]);
    });
    return { report, previews: [] };
  } finally {
    stopping[Symbol.dispose]();
    await stream?.source.close?.();
  }
}
