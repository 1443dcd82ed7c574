// `quern run`
import { writeFile } from 'node:fs/promises';
import { z } from 'zod';
import type { JobSpec } from '../../api/analysis-job.ts';
import { LAUNCH_VERSION } from '../../api/launch.ts';
import { SCHEDULE_LABEL } from '../../api/schedule.ts';
import { settingsOf } from '../../api/settings.ts';
import { isEndless, isStream } from '../../api/stream-spec.ts';
import { codeOf, JobError, messageOf } from '../../common/errors.ts';
import { counted, shownBytes } from '../../common/words.ts';
import { PAGE, type RunResult, runJob, shownPath, whySingleProcess } from '../../runtime/run/index.ts';
import { launchLocally } from '../local/launcher.ts';
import { loadJob, type ManifestFlags } from '../manifest.ts';
import { printAdvice } from '../terminal/advice.ts';
import { exitCodeOf, INTERRUPTED, printFailure, printWarning } from '../terminal/failure.ts';
import { printable } from '../terminal/printable.ts';
import { streamTotals } from '../terminal/progress.ts';
import { printTables } from '../terminal/tables.ts';

/** A job that `quern backfill` printed has it. */
const scheduleLabel = z.object({ [SCHEDULE_LABEL]: z.string() });

function summaryOf({ report: { metrics, taskId, stream }, folder }: RunResult, spec: JobSpec): string[] {
  const { executors } = settingsOf(spec);
  const here = executors === 0 ? 'in one process' : `on ${counted(executors, 'executor')}`;
  const where = spec.spark ? `on Spark at ${spec.spark.connect}` : here;
  const places = [folder && shownPath(folder), taskId && (stream ? 'MySQL' : `MySQL as task ${taskId}`)].filter(
    Boolean,
  );
  return [
    `Read ${counted(metrics.inputRows, 'row')} in ${process.uptime().toFixed(1)} s ${where}: ${counted(metrics.tasks, 'task')}, ` +
      `${shownBytes(metrics.shuffleBytes)} shuffled, ${shownBytes(metrics.spillBytes)} spilled.`,
    ...(stream ? [`${stream.isStopped ? 'Stopped' : 'Drained'} after ${streamTotals(stream)}.`] : []),
    `The results are in ${places.join(', and in ')}.`,
    ...(folder
      ? [`Their charts and the run's timeline are in ${shownPath(`${folder.replace(/\/$/, '')}/${PAGE}`)}.`]
      : []),
  ];
}

/** It never replaces a file. */
async function createLog(path: string): Promise<void> {
  await writeFile(path, '', { flag: 'wx' }).catch((error: unknown) => {
    const cause = codeOf(error) === 'EEXIST' ? 'it exists already' : messageOf(error);
    throw new JobError('InvalidSpec', `--events cannot make ${path}: ${cause}.`);
  });
}

export async function run(file: string, flags: ManifestFlags & { readonly events?: string }): Promise<void> {
  const { program, spec: written, metadata, hasDefaultOutput } = await loadJob(file, flags);
  // Nobody has chosen who may read these results, so only this account may.
  if (hasDefaultOutput) process.umask(0o077);
  const { name, namespace = 'default' } = metadata;
  const schedule = scheduleLabel.safeParse(metadata.labels).data?.[SCHEDULE_LABEL];
  const whyAlone = await whySingleProcess(program, written);
  const spec = whyAlone ? { ...written, executors: 0 } : written;
  if (flags.events) await createLog(flags.events);
  const local = { name, settings: settingsOf(spec), now: spec.runTime, eventLogPath: flags.events };
  const result = await launchLocally(local, (session, signal) => {
    // A stream's end may be far off.
    if (isStream(spec))
      session.eventLog.on('event', (event) => event.kind === 'warning' && printWarning(event.message));
    if (whyAlone) session.record({ kind: 'decision', choice: 'oneProcess', stages: [], message: whyAlone });
    return runJob(
      session,
      () => program,
      { version: LAUNCH_VERSION, runId: session.options.runId, name, namespace, schedule, spec },
      signal,
    );
  });
  const { report, previews } = result;
  printTables(previews, report.accumulators);
  // How an input was read, such as a guess at its encoding, may explain why that failed.
  const isRelevant = !report.failure || report.failure.reason.endsWith('Input') || program.script !== undefined;
  for (const warning of isRelevant && !isStream(spec) ? report.warnings : []) printWarning(warning);
  if (report.failure) {
    printFailure(report.failure);
    printAdvice(report.advice);
    process.exitCode = exitCodeOf(report.failure);
    return;
  }
  process.stderr.write(`${summaryOf(result, spec).map(printable).join('\n')}\n`);
  printAdvice(report.advice);
  if (report.stream?.isStopped && !isEndless(spec)) process.exitCode = INTERRUPTED;
}
