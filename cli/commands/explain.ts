// `quern explain`
import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { JobError } from '../../api/errors.ts';
import { settingsOf } from '../../api/settings.ts';
import { isStream } from '../../api/stream-spec.ts';
import { EVENT_LOG_VERSION, type RunEvent } from '../../runtime/events/event.ts';
import { storyOf } from '../../runtime/events/story.ts';
import { bindJob } from '../../runtime/job/binding.ts';
import { explainJob } from '../../runtime/job/explain.ts';
import { Kernel } from '../../runtime/kernel/kernel.ts';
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
  const signal = stopSignal();
  const { mysql } = spec.output ?? {};
  const taskParams =
    mysql?.taskId === undefined
      ? {}
      : await (await import('../../runtime/io/mysql/output.ts')).storedParams(mysql, signal);
  const job = bindJob(program, spec, taskParams);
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
    const { events, isWhole } = await explainJob(job, { kernel, settings, warn: printWarning, signal }).finally(() =>
      kernel.close(),
    );
    return [...(whyAlone ? [whyAlone, ''] : []), ...storyOf(events), ...(isWhole ? [] : [CUT_SHORT]), ESTIMATED];
  });
}

async function measured(log: string): Promise<string[]> {
  const text = await readFile(log, 'utf8').catch(() => {
    throw new JobError(
      'InvalidSpec',
      `Cannot read ${log}. A run that failed has its log in _failed, and one that was stopped has none.`,
    );
  });
  const lines = text.split('\n');
  const events = lines.flatMap((line): RunEvent[] => {
    try {
      return [JSON.parse(line)];
    } catch {
      return []; // The log of a run that was killed may end in half a line.
    }
  });
  const [start] = events;
  if (start?.kind !== 'runStarted') throw new JobError('InvalidSpec', `${log} is not the event log of a run.`);
  if (start.version > EVENT_LOG_VERSION) throw new JobError('InvalidSpec', `A newer release of Quern wrote ${log}.`);
  return storyOf(events);
}

export async function explain(file: string, flags: ManifestFlags): Promise<void> {
  const log = (await stat(file).catch(() => undefined))?.isDirectory() ? join(file, 'events.jsonl') : file;
  if (log.endsWith('.jsonl') && flags.set)
    throw new JobError('InvalidSpec', '--set needs a manifest, and this is the output of a run.');
  const lines = await (log.endsWith('.jsonl') ? measured(log) : planned(file, flags));
  process.stdout.write(`${lines.map(printable).join('\n')}\n`);
}
