// `quern explain`
import { stat } from 'node:fs/promises';
import { isS3 } from '../../api/fields.ts';
import { isStream } from '../../api/stream-spec.ts';
import { JobError } from '../../common/errors.ts';
import { explainProgram, explainRun } from '../../runtime/run/index.ts';
import { withScratch } from '../local/scratch.ts';
import { loadJob, type ManifestFlags } from '../manifest.ts';
import { stopSignal } from '../signals.ts';
import { printWarning } from '../terminal/failure.ts';
import { printable } from '../terminal/printable.ts';

const ESTIMATED =
  "Sizes are upper estimates, and a run chooses again from those that it measures. For a run's own, explain its output folder.";
const CUT_SHORT = 'The script collects rows here, and the rest of its plan may depend on them.';

async function planned(file: string, flags: ManifestFlags): Promise<string[]> {
  const { program, spec } = await loadJob(file, flags);
  if (isStream(spec))
    throw new JobError('InvalidSpec', "A stream's stages depend on its state. Run it, and explain its output folder.");
  if (spec.spark)
    throw new JobError('InvalidSpec', 'Spark plans this job. Its own pages show the plans while it runs.');
  const signal = stopSignal();
  const { lines, isWhole } = await withScratch((scratch) =>
    explainProgram(program, spec, { scratch, signal, warn: printWarning }),
  );
  return [...lines, ...(isWhole ? [] : [CUT_SHORT]), ESTIMATED];
}

/** Whether it names a run's output folder or its log, and not a manifest. */
async function isOfRun(place: string): Promise<boolean> {
  if (isS3(place) || place.endsWith('.jsonl')) return true;
  return (await stat(place).catch(() => undefined))?.isDirectory() ?? false;
}

export async function explain(file: string, flags: ManifestFlags): Promise<void> {
  const isRun = await isOfRun(file);
  if (isRun && flags.set) throw new JobError('InvalidSpec', '--set needs a manifest, and this is the output of a run.');
  const lines = await (isRun ? explainRun(file) : planned(file, flags));
  process.stdout.write(`${lines.map(printable).join('\n')}\n`);
}
