// `quern run`
import type { JobSpec } from '../../api/analysis-job.ts';
import { LAUNCH_VERSION } from '../../api/launch.ts';
import type { Report } from '../../api/report.ts';
import { settingsOf } from '../../api/settings.ts';
import { counted, shownBytes } from '../../api/words.ts';
import { runJob } from '../../runtime/driver/run-job.ts';
import { shownPath } from '../../runtime/io/input/listing.ts';
import { launchLocally } from '../local/launcher.ts';
import { loadJob, type ManifestFlags } from '../manifest.ts';
import { exitCodeOf, printFailure } from '../terminal/failure.ts';
import { printable } from '../terminal/printable.ts';
import { printTables } from '../terminal/tables.ts';

function summaryOf({ metrics, warnings, taskId }: Report, spec: JobSpec): string[] {
  const { executors } = settingsOf(spec);
  const where = executors === 0 ? 'in one process' : `on ${counted(executors, 'executor')}`;
  const places = [spec.output?.path && shownPath(spec.output.path), taskId && `MySQL as task ${taskId}`].filter(
    Boolean,
  );
  return [
    ...warnings.map((warning) => `Warning: ${warning}`),
    `Read ${counted(metrics.inputRows, 'row')} in ${process.uptime().toFixed(1)} s ${where}: ${counted(metrics.tasks, 'task')}, ` +
      `${shownBytes(metrics.shuffleBytes)} shuffled, ${shownBytes(metrics.spillBytes)} spilled.`,
    `The results are in ${places.join(', and in ')}.`,
  ];
}

export async function run(file: string, flags: ManifestFlags): Promise<void> {
  const { definition, spec, metadata } = await loadJob(file, flags);
  const { name, namespace = 'default' } = metadata;
  const { report, previews } = await launchLocally(
    { name, settings: settingsOf(spec), outputFolder: spec.output?.path },
    (driver, signal) =>
      runJob(
        driver,
        definition,
        { version: LAUNCH_VERSION, runId: driver.options.runId, name, namespace, spec },
        signal,
      ),
  );
  if (report.failure) {
    printFailure(report.failure);
    process.exitCode = exitCodeOf(report.failure);
    return;
  }
  printTables(previews);
  process.stderr.write(`${summaryOf(report, spec).map(printable).join('\n')}\n`);
}
