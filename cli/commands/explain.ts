// `quern explain`

import { settingsOf } from '../../api/settings.ts';
import { isStream } from '../../api/stream-spec.ts';
import { JobError } from '../../common/errors.ts';
import { Kernel } from '../../runtime/kernel/kernel.ts';
import { explainText } from '../../runtime/observe/explain-text.ts';
import { eventsIn } from '../../runtime/observe/replay.ts';
import type { RunEvent } from '../../runtime/protocol/events.ts';
import { CONNECTORS, readParams } from '../../runtime/run/connectors.ts';
import { bindJob } from '../../runtime/sdk/job/binding.ts';
import { explainJob } from '../../runtime/session/explain.ts';
import { isOfRun, openEventLog } from '../event-log.ts';
import { whyOneProcess } from '../local/one-process.ts';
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
  const job = bindJob(program, spec, await readParams(spec, signal));
  const whyAlone = await whyOneProcess(program, spec);
  const settings = settingsOf(whyAlone ? { ...spec, executors: 0 } : spec);
  return withScratch(async (scratch) => {
    const kernel = await Kernel.open({
      threads: 1,
      memory: settings.driver,
      scratch,
      timeZone: settings.timeZone,
      now: spec.runTime,
    });
    const place = { connectors: CONNECTORS, kernel, settings, warn: printWarning, signal };
    const { events, isWhole } = await explainJob(job, place).finally(() => kernel.close());
    return [...(whyAlone ? [whyAlone, ''] : []), ...explainText(events), ...(isWhole ? [] : [CUT_SHORT]), ESTIMATED];
  });
}

async function measured(place: string): Promise<string[]> {
  const events: RunEvent[] = [];
  for await (const event of eventsIn(...(await openEventLog(place))))
    if (event.kind !== 'taskFinished') events.push(event);
  return explainText(events);
}

export async function explain(file: string, flags: ManifestFlags): Promise<void> {
  const isRun = await isOfRun(file);
  if (isRun && flags.set) throw new JobError('InvalidSpec', '--set needs a manifest, and this is the output of a run.');
  const lines = await (isRun ? measured(file) : planned(file, flags));
  process.stdout.write(`${lines.map(printable).join('\n')}\n`);
}
