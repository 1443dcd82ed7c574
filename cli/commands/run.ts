// `quern run`
import type { JobSpec } from '../../api/analysis-job.ts';
import { LAUNCH_VERSION } from '../../api/launch.ts';
import { settingsOf } from '../../api/settings.ts';
import { isEndless, isStream } from '../../api/stream-spec.ts';
import { counted, shownBytes } from '../../api/words.ts';
import { type RunResult, runJob } from '../../runtime/driver/run-job.ts';
import { shownPath } from '../../runtime/io/storage/file.ts';
import { launchLocally } from '../local/launcher.ts';
import { whyOneProcess } from '../local/one-process.ts';
import { loadJob, type ManifestFlags } from '../manifest.ts';
import { exitCodeOf, INTERRUPTED, printFailure, printWarning } from '../terminal/failure.ts';
import { printable } from '../terminal/printable.ts';
import { streamTotals } from '../terminal/progress.ts';
import { printTables } from '../terminal/tables.ts';

function summaryOf({ report: { metrics, taskId, stream }, folder }: RunResult, spec: JobSpec): string[] {
  const { executors } = settingsOf(spec);
  const where = executors === 0 ? 'in one process' : `on ${counted(executors, 'executor')}`;
  const places = [folder && shownPath(folder), taskId && (stream ? 'MySQL' : `MySQL as task ${taskId}`)].filter(
    Boolean,
  );
  return [
    `Read ${counted(metrics.inputRows, 'row')} in ${process.uptime().toFixed(1)} s ${where}: ${counted(metrics.tasks, 'task')}, ` +
      `${shownBytes(metrics.shuffleBytes)} shuffled, ${shownBytes(metrics.spillBytes)} spilled.`,
    ...(stream ? [`${stream.isStopped ? 'Stopped' : 'Drained'} after ${streamTotals(stream)}.`] : []),
    `The results are in ${places.join(', and in ')}.`,
  ];
}

export async function run(file: string, flags: ManifestFlags): Promise<void> {
  const { program, spec: written, metadata } = await loadJob(file, flags);
  const { name, namespace = 'default' } = metadata;
  const whyAlone = await whyOneProcess(program, written);
  const spec = whyAlone ? { ...written, executors: 0 } : written;
  const result = await launchLocally({ name, settings: settingsOf(spec), now: spec.runTime }, (driver, signal) => {
    // A stream's end may be far off.
    if (isStream(spec)) driver.journal.on('event', (event) => event.kind === 'warning' && printWarning(event.message));
    if (whyAlone) driver.record({ kind: 'decision', choice: 'oneProcess', stages: [], message: whyAlone });
    return runJob(
      driver,
      () => program,
      { version: LAUNCH_VERSION, runId: driver.options.runId, name, namespace, spec },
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
    process.exitCode = exitCodeOf(report.failure);
    return;
  }
  process.stderr.write(`${summaryOf(result, spec).map(printable).join('\n')}\n`);
  if (report.stream?.isStopped && !isEndless(spec)) process.exitCode = INTERRUPTED;
}
