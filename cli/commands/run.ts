// `quern run`
import type { JobSpec } from '../../api/analysis-job.ts';
import { LAUNCH_VERSION } from '../../api/launch.ts';
import { settingsOf } from '../../api/settings.ts';
import { counted, shownBytes } from '../../api/words.ts';
import { type RunResult, runJob } from '../../runtime/driver/run-job.ts';
import { shownPath } from '../../runtime/io/storage/file.ts';
import { launchLocally } from '../local/launcher.ts';
import { loadJob, type ManifestFlags } from '../manifest.ts';
import { exitCodeOf, printFailure } from '../terminal/failure.ts';
import { printable } from '../terminal/printable.ts';
import { printTables } from '../terminal/tables.ts';

function summaryOf({ report: { metrics, taskId }, folder }: RunResult, spec: JobSpec): string[] {
  const { executors } = settingsOf(spec);
  const where = executors === 0 ? 'in one process' : `on ${counted(executors, 'executor')}`;
  const places = [folder && shownPath(folder), taskId && `MySQL as task ${taskId}`].filter(Boolean);
  return [
    `Read ${counted(metrics.inputRows, 'row')} in ${process.uptime().toFixed(1)} s ${where}: ${counted(metrics.tasks, 'task')}, ` +
      `${shownBytes(metrics.shuffleBytes)} shuffled, ${shownBytes(metrics.spillBytes)} spilled.`,
    `The results are in ${places.join(', and in ')}.`,
  ];
}

export async function run(file: string, flags: ManifestFlags): Promise<void> {
  const { definition, spec, metadata } = await loadJob(file, flags);
  const { name, namespace = 'default' } = metadata;
  const result = await launchLocally({ name, settings: settingsOf(spec) }, (driver, signal) =>
    runJob(driver, definition, { version: LAUNCH_VERSION, runId: driver.options.runId, name, namespace, spec }, signal),
  );
  const { report, previews } = result;
  printTables(previews);
  // How an input was read, such as a guess at its encoding, may explain why that failed.
  const isRelevant = !report.failure || report.failure.reason.endsWith('Input');
  for (const warning of isRelevant ? report.warnings : []) process.stderr.write(`Warning: ${printable(warning)}\n`);
  if (report.failure) {
    printFailure(report.failure);
    process.exitCode = exitCodeOf(report.failure);
    return;
  }
  process.stderr.write(`${summaryOf(result, spec).map(printable).join('\n')}\n`);
}
